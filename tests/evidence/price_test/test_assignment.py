import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from rm_pipeline.common.days import as_dates, day_numbers
from rm_pipeline.evidence.price_test.assignment import arms, partners

names = st.lists(st.text(max_size=5), min_size=1, max_size=9, unique=True)
DAYS = np.arange(14_000, 14_056)


def test_fortnights_start_on_mondays_and_pair_equal_weekdays():
    dates = pd.date_range("1969-12-01", periods=70)
    days = day_numbers(dates)
    assert (as_dates(days) == dates).all()
    assert (days % 7 == dates.day_of_week).all()
    assert (abs(partners(days) - days) == 7).all()
    assert (partners(partners(days)) == days).all()


@given(st.integers(), names)
def test_arms_are_balanced_within_pairs_and_across_stations(seed, stations):
    drawn = arms(seed, stations, DAYS)
    assert (drawn == -arms(seed, stations, partners(DAYS))).all()
    assert (abs(drawn.sum(axis=0)) == len(stations) % 2).all()


@given(st.integers(), names)
def test_arms_do_not_depend_on_order_or_on_the_dates_asked_for(seed, stations):
    assert (
        arms(seed, stations[::-1], DAYS[10:20])[::-1] == arms(seed, stations, DAYS)[:, 10:20]
    ).all()


@given(st.integers(), names)
def test_a_new_station_changes_at_most_one_arm_on_a_date(seed, stations):
    with_new = arms(seed, [*stations, "a new station"], DAYS)[:-1]
    assert (with_new != arms(seed, stations, DAYS)).sum(axis=0).max() <= 1


def test_every_station_goes_high_first_half_of_the_time():
    drawn = np.array([arms(seed, ["A", "B", "C"], DAYS[:7]) for seed in range(300)])
    assert abs(drawn.mean(axis=(0, 2))).max() < 0.07
