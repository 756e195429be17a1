"""Trips, seats and the timetable, against the simulator's own books."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.common.days import as_date
from rm_pipeline.inventory.trains import Train
from rm_pipeline.simulation.line.market import LineMarket
from testbed.line_loop import history, line_of, line_sales, true_supply
from tests.models.line.plain import DAYS, LINE, POINTS, panel_of, sales

MARKET = LineMarket("busy", 0, 9, 6, 80)


@pytest.fixture(scope="module")
def sold():
    selling = history(MARKET, 1)
    days = range(selling.today - 28, selling.today + 31)
    return selling, line_sales(selling, days[0], days[-1]), days


def test_every_pair_of_stops_is_one_itinerary_over_its_own_legs():
    supply, _, (train, trip) = true_supply(MARKET, 14_000)
    names, everywhere = supply.names(np.arange(len(trip))), MARKET.serves[0].all(axis=1)[train]
    ends = np.array(MARKET.stops)[MARKET.ends[:, MARKET.direction[train], trip]]
    assert (ends == names[["origin", "destination"]].to_numpy().T).all()
    assert (supply.uses.sum(axis=1) == MARKET.uses[trip].sum(axis=1))[everywhere].all()
    found = supply.find_named(names.assign(origin=names.origin.str.lower()), supply.day)
    assert (found == np.arange(len(trip))).all()
    by_leg = np.random.default_rng(0).random(len(supply.legs))
    assert supply.tightest(by_leg).tolist() == [
        by_leg[legs > 0].min() for legs in supply.uses.toarray()
    ]


def test_loads_revenue_and_the_timetable_are_the_simulators(sold):
    selling, rows, days = sold
    panel = panel_of(rows, days, selling.today, line_of(MARKET))
    names = panel.supply.names(np.arange(panel.shape[0]))
    truth = [true_supply(MARKET, day)[0] for day in days]
    true_names = pd.concat(each.names(np.arange(len(each.run))) for each in truth)
    pd.testing.assert_frame_equal(names, true_names.reset_index(drop=True))
    legs, runs = panel.supply.legs, panel.supply.runs
    along = np.where(runs.direction[legs.run], len(MARKET.stops) - 1 - legs.origin, legs.origin)
    places = zip(legs.day, runs.number[legs.run].map(MARKET.trains.index), along, strict=True)
    assert panel.on_hand.tolist() == [selling.dates[day].load[t, leg] for day, t, leg in places]
    assert panel.on_hand.max() == 80
    standing = rows[rows.cancelled_days_ahead.isna() & (rows.days_ahead < 31)]
    assert panel.revenue.sum() == pytest.approx(standing.fare.sum())


def test_the_operators_timetable_comes_before_the_habit(sold):
    selling, rows, days = sold
    saturday = next(day for day in reversed(days) if day % 7 == 5)
    trains = {"new": Train(50, ["BOS", "NYP", "WAS"], [6, 7], [as_date(saturday)])}
    supply = panel_of(rows, days, selling.today, replace(line_of(MARKET), trains=trains)).supply
    new = supply.runs[supply.runs.number == "new"]
    assert (set(new.direction), set(new.seats)) == ({1}, {50})
    assert list(new.day) == [day for day in days[28:] if day % 7 >= 5 and day != saturday]
    assert np.isin(supply.run, new.index).sum() == 3 * len(new)


@pytest.mark.parametrize(("undated", "held"), [(False, True), (True, False)])
def test_a_cancellation_counts_from_its_date_or_at_once_if_it_has_none(undated, held):
    rows = sales((30, 30), cancelling=1).assign(undated=undated)
    rows.loc[rows.days_ahead == 9, "cancelled_days_ahead"] = np.nan
    panel = panel_of(rows, cutoff=DAYS[-3])
    booked = rows[(rows.day == DAYS[-1]) & (rows.days_ahead > 2)]
    staying = booked.cancelled_days_ahead.isna().sum()
    assert panel.on_hand[panel.supply.legs.day == DAYS[-1]].sum() == (
        len(booked) if held else staying
    )
    assert panel.sold_by_run()[panel.supply.runs.day == DAYS[-1]].sum() == len(booked)


def test_a_fare_paid_is_read_against_the_price_points_of_its_own_day():
    rise, rows = DAYS[40], sales((5, 5))
    dearer = POINTS.assign(fare=1.1 * POINTS.fare, valid_from=as_date(rise))
    since = rows.day - rows.days_ahead >= rise
    rows["fare"] = np.where(since, 110, 100) * np.where(rows.index % 10, 1, 0.9)
    panel = panel_of(rows, line=LINE.priced(pd.concat([POINTS, dearer])))
    sold_on = panel.supply.day[panel.sales.itinerary] - panel.sales.ahead
    fares = np.exp(panel.sales.position + panel.middle[0])
    assert fares.to_numpy() == pytest.approx(np.where(sold_on >= rise, 110, 100))
