"""The file to load: what it covers, the rules that it obeys, and its lots."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.evidence.loop.paths import PricePoints
from rm_pipeline.fares.rules import FareRules
from tests.evidence.loop.played import after, sale_dates, started

pytestmark = pytest.mark.xdist_group("loop")
DEPARTURE = ["station", "departure_date"]


def departures(rows):
    return rows.groupby(DEPARTURE).last().reset_index()


def test_it_has_every_day_of_sale_until_the_next_file_comes():
    rows = after(0).files["to_post.csv"]
    sold = pd.date_range("2009-04-02", "2009-05-01")
    wanted = {(day + pd.Timedelta(days=ahead), ahead) for day in sold for ahead in range(31)}
    for _, own in rows.groupby("station"):
        assert wanted <= set(zip(own.departure_date, own.days_before_departure, strict=True))
    assert not rows.duplicated([*DEPARTURE, "booking_day"]).any()
    assert (sale_dates(rows) >= sold[0]).all()
    assert (rows.fare.isna() == (rows.arm == "usual")).all()
    assert (rows.fare.dropna() % 1 == 0).all()
    assert set(rows.arm) == {"low", "high", "usual"}


@pytest.mark.parametrize(
    "rules",
    [
        {},
        {"max_step_pct": 3, "max_fall_pct": 2},
        {"max_fall_pct": 10, "floor": 100, "ceiling": 135},
    ],
)
def test_the_fares_charged_obey_the_rules_across_the_day_of_loading(rules):
    loop = started("too_high", size=2, fares=rules).load().sell_and_run().load()
    charged = loop.posted.sort_values([*DEPARTURE, "booking_day"])
    before = charged.groupby(DEPARTURE).fare.shift()
    assert (before.notna() & (sale_dates(charged) == "2009-05-02")).sum() > 20
    most = before * 1.03 if "max_step_pct" in rules else before + 5
    assert not (charged.fare > most + 1e-9).any()
    assert not (charged.fare < before * (1 - rules.get("max_fall_pct", 0) / 100) - 1e-9).any()
    assert charged.fare.between(rules.get("floor", 0), rules.get("ceiling", np.inf)).all()


def test_a_first_file_that_cannot_show_yet_is_presumed_loaded_and_found_a_month_later():
    loop = started("too_high", size=2, fares={}).load().sell_and_run()
    assert loop.table("to_post_summary").note.str.contains("No sale shows yet").all()
    loop.load().sell_and_run()
    assert (loop.table("loading").posted_share > 0.7).all()
    assert loop.table("to_post_summary").note.isna().all()


def test_a_ladder_and_frozen_dates_are_obeyed():
    ladder, frozen = list(range(100, 200, 4)), date(2009, 5, 12)
    limits = {"NYP": {"ladder": ladder, "frozen_dates": [frozen]}}
    rows = started(size=2, stations=limits).files["to_post.csv"].query("station == 'NYP'")
    assert 3 < rows.fare.nunique() == len(set(rows.fare) & set(ladder))
    assert set(rows.why_usual[rows.departure_date == pd.Timestamp(frozen)]) == {"frozen"}


def test_arms_are_balanced_and_an_open_sale_keeps_its_lots():
    first, second = (departures(after(n).files["to_post.csv"]) for n in (0, 1))
    counts = first.groupby("station").arm.value_counts().unstack()
    assert (abs(counts["high"] - counts["low"]) <= 8).all()
    assert (first.why_usual == "control").mean() == pytest.approx(
        first.control_pct.mean() / 100, abs=0.03
    )
    both = first.merge(second, on=DEPARTURE)
    assert len(both) == 4 * 30
    assert (both.arm_x == both.arm_y).all()


def test_the_seed_alone_decides_the_lots():
    again, other = (started(price_test={"seed": seed}).files["to_post.csv"] for seed in (0, 1))
    pd.testing.assert_frame_equal(again, after(0).files["to_post.csv"])
    assert 0.3 < (again.arm == other.arm).mean() < 0.7


def test_settings_turn_exploration_and_control_off_or_bound_them():
    plain = started(size=2, loop={"explore_pct": 0, "control_pct": 0})
    assert set(plain.files["to_post.csv"].arm) == {"recommended"}
    assert not plain.table("to_post_summary").exploration_cost.any()
    assert plain.load().sell_and_run().realised is None
    assert (plain.table("loading").posted_share > 0.5).all()

    bounded = started("fixed_ladder", size=2, loop={"explore_pct": 4, "max_cost_pct": 0.1})
    rows, summary = bounded.files["to_post.csv"], bounded.table("to_post_summary")
    fresh = rows[rows.departure_date > "2009-05-02"].dropna(subset="fare")
    assert (abs(np.log(fresh.fare / fresh.recommended_fare)) < 0.05).all()
    assert (summary.explore_pct > 0).all()
    assert (summary.exploration_cost <= 0.001 * summary.revenue).all()


def test_exploration_is_wider_where_less_is_known_and_costs_what_it_says():
    unknown, known = after(0, "fixed_ladder"), after(0)
    plan = unknown.table("to_post_summary")
    assert plan.explore_pct.min() > known.table("to_post_summary").explore_pct.max() > 0
    assert (plan.expected_gain < 0).all()

    loop = started("about_right", size=2, loop={"control_pct": 0})
    rows = loop.files["to_post.csv"]
    explored, middle = (
        loop.market.revenue("2009-05", rows.assign(fare=rows[column]))[2:30].sum()
        for column in ("fare", "recommended_fare")
    )
    plan = loop.table("to_post_summary")
    said = plan.exploration_cost.sum() / plan.revenue.sum()
    assert 1 - explored / middle == pytest.approx(said, abs=0.003)


@pytest.mark.parametrize(("fare", "step"), [(2.4, 0.05), (12, 0.1), (120, 1), (14_000, 100)])
def test_round_amounts_suit_the_currency(fare, step):
    rules = FareRules(0.8 * fare, 1.2 * fare, fare)
    points = PricePoints.of(rules, rules, (), np.full((7, 3), fare), None).allowed
    assert np.diff(points) == pytest.approx(step)
