"""What the fares paid show of the files, and what the baseline and the estimate make of it."""

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.settings import Settings
from testbed.closed_loop import REPRICING, Loop
from testbed.random_markets import RandomMarket
from tests.evidence.loop.played import after, sale_dates, started

pytestmark = pytest.mark.xdist_group("loop")
CELL = ["station", "departure_date", "booking_day"]

LOADS = {
    "on time": {},
    "late": {"day": 12},
    "at one station": {"keep": lambda rows: rows[rows.station == "PHL"]},
    "on working days": {"keep": lambda rows: rows[rows.departure_date.dt.day_of_week < 5]},
}


def wrongly_read(loop):
    """The share of the month's bookings whose fare was ours and is not found so, or the reverse."""
    found = loop.table("posted_fares").query("posted")[CELL].assign(found=True)
    cells = loop.table("sales_cells").dropna(subset="booking_day")
    cells = cells.merge(found, how="left").merge(loop.posted, how="left", on=CELL)
    return np.average(cells.found.notna() != cells.fare.notna(), weights=cells.bookings)


@pytest.mark.parametrize("kind", ["too_low", "unmarked_discounts"])
@pytest.mark.parametrize("how", LOADS)
def test_the_fares_paid_show_where_a_file_was_in_force(kind, how):
    loop = after(0, kind).load(**LOADS[how]).sell_and_run()
    assert wrongly_read(loop) < (0.02 if kind == "too_low" else 0.1)
    assert loop.realised is not None or how == "at one station"


def test_a_late_load_is_dated():
    loop = after(0).load(day=12).sell_and_run()
    assert set(loop.table("loading").first_sale) == {pd.Timestamp("2009-04-12")}


@pytest.mark.parametrize("kind", ["too_low", "fixed_ladder", "unmarked_discounts", "reactive"])
def test_a_file_that_was_never_loaded_is_no_evidence(kind):
    loop = after(0, kind).sell_and_run()
    assert loop.table("posted_fares").empty
    assert loop.table("loading").file.isna().all()
    assert loop.realised is None


def test_the_old_file_stays_in_force_until_the_new_one_is_loaded():
    loop = after(1).load(day=15).sell_and_run()
    assert wrongly_read(loop) < 0.02
    found = loop.table("posted_fares").query("posted").merge(loop.posted, on=CELL)
    late = found[sale_dates(found).between("2009-05-02", "2009-05-14")]
    assert (late.fare_x == late.fare_y).mean() > 0.97


def test_fares_csv_is_not_taken_for_to_post():
    loop = after(0).load("fares.csv").sell_and_run()
    assert set(loop.table("loading").file) == {"fares.csv"}
    assert wrongly_read(loop) < 0.02
    assert loop.realised is None


@pytest.mark.slow
@pytest.mark.parametrize("file", ["to_post.csv", "fares.csv"])
def test_the_baseline_and_the_default_bounds_do_not_ratchet(file):
    loop = after(0, "too_high")
    for _ in range(3):
        loop.load(file).sell_and_run()

    def change(table, column):
        first, last = (loop.tables[table][month][column].mean() for month in ("2009-03", "2009-06"))
        return last / first - 1

    assert change("daily_bookings", "mean_fare") < -0.05
    assert abs(change("demand_curve", "current_fare")) < 0.015
    assert abs(change("fare_summary", "fare_floor")) < 0.025
    assert abs(change("fare_summary", "fare_ceiling")) < 0.025


@pytest.mark.slow
def test_our_own_fares_teach_nothing_unless_drawn_by_lot():
    """The operator's fares react to sales and ours do not, which once read as weak demand."""
    loop = started("right_and_reactive", 2, recommended={"confidence": 0.5, "caution": 0})
    before = loop.table("price_response").query("period == 'all'").elasticity.to_numpy()
    loop.load("fares.csv").sell_and_run()
    assert loop.table("loading").posted_share.mean() > 0.3
    now = loop.table("price_response").query("period == 'all'").elasticity.to_numpy()
    assert now == pytest.approx(before, abs=0.06)


@pytest.mark.slow
def test_exploration_measures_a_market_whose_fares_never_moved():
    loop = after(3, "fixed_ladder")
    assert not loop.tables["price_response"]["2009-03"].identified.any()
    found = loop.table("price_response").query("period == 'all'").set_index("station")
    truth = pd.Series(loop.market.market.elasticities(loop.month).by_station)
    assert found.identified.all()
    assert (
        truth.between(found.elasticity_low[truth.index], found.elasticity_high[truth.index]).sum()
        >= 3
    )


@pytest.mark.slow
def test_exact_fares_with_nothing_left_to_explain_give_a_finite_estimate():
    found = after(2, "demo").table("price_response").query("period == 'all'")
    assert found.elasticity.between(-2.5, -0.2).all()


@pytest.mark.slow
def test_parties_at_half_fare_do_not_pull_the_baseline_down():
    loop = after(0, "school_parties")
    first = loop.files["to_post.csv"].groupby("station").usual_fare.mean()
    for _ in range(4):
        now = loop.load().sell_and_run().files["to_post.csv"].groupby("station").usual_fare.mean()
        assert (now / first).between(0.97, 1.03).all()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), [("too_low", 402), ("reactive", 406)])
def test_fares_csv_under_unmarked_discounts_is_not_taken_for_to_post(kind, seed):
    loop = Loop(RandomMarket(kind, seed), Settings(fares=REPRICING, price_test={"seed": seed}))
    loop.sell_and_run()
    for _ in range(2):
        assert loop.load("fares.csv").sell_and_run().table("loading").first_sale.isna().all()
    assert loop.realised is None
