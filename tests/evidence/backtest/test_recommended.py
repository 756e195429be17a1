"""The backtest keeps forecast error out of the pricing gain."""

import pandas as pd
import pytest

from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.backtest.recommended import recommended_backtest
from rm_pipeline.fares.rules import Limits
from testbed.study import NEXT_MONTH, Study
from testbed.toy_market import Toy

DATES = dates_of(NEXT_MONTH)


def cells_of(toy):
    return toy.tables()["sales_cells"].query("station == 'S0'")


@pytest.fixture(scope="module")
def score():
    study, fitted = Study.of(Toy().tables()), cells_of(Toy())

    def scored(cells, weekdays=range(1, 8), **limits):
        schedule = study.decisions["S0"].schedule
        schedule = schedule[schedule["weekday"].isin(weekdays)]
        station = Limits(**limits)
        return recommended_backtest(study.responses["S0"], schedule, station, cells, fitted, DATES)

    return scored


@pytest.fixture(scope="module")
def april():
    return cells_of(Toy(month=NEXT_MONTH, seed=5))


def test_actuals_and_the_naive_forecast_are_plain_sums(score, april):
    rows = score(april)
    sums = april.groupby("departure_date")[["revenue", "bookings"]].sum()
    assert rows[["actual_revenue", "actual_bookings"]].to_numpy() == pytest.approx(sums.to_numpy())
    march = cells_of(Toy()).groupby("departure_date")["bookings"].sum()
    means = march.groupby(march.index.day_of_week).mean()
    assert list(rows["naive_bookings"]) == pytest.approx([means[day.weekday()] for day in DATES])


def test_knowing_the_fares_beats_last_months_weekday(score, april):
    rows = score(april)
    errors = rows[["forecast_bookings", "naive_bookings"]].sub(rows["actual_bookings"], axis=0)
    model, naive = errors.abs().mean()
    assert model < 0.8 * naive


def test_a_fall_in_demand_is_forecast_error_and_not_gain(score, april):
    usual, slump = (
        score(cells).sum(numeric_only=True)
        for cells in (april, cells_of(Toy(month=NEXT_MONTH, seed=5, bookings=140)))
    )
    assert slump["model_revenue_at_actual_fares"] > 1.3 * slump["actual_revenue"]
    for column in "model_revenue", "model_revenue_at_actual_fares":
        assert slump[column] == pytest.approx(usual[column], rel=0.005)


def test_held_and_frozen_dates_gain_nothing(score, april):
    rows = score(april, weekdays=[3], frozen_dates=(DATES[0],))
    changed = rows[rows["model_revenue"] != rows["model_revenue_at_actual_fares"]]
    assert list(changed["departure_date"]) == list(
        pd.date_range("2009-04-08", periods=4, freq="7D")
    )


def test_a_month_without_sales_is_scored_at_todays_fares(score, april):
    rows = score(april[:0])
    assert (rows["actual_revenue"] == 0).all()
    assert rows["forecast_bookings"].mean() == pytest.approx(200, rel=0.05)
