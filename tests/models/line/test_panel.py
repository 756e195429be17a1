"""Trips, seats and the timetable, against the simulator's own books."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from rm_pipeline.models.line.layout import Train

from rm_pipeline.common.days import as_date
from rm_pipeline.models.line.panel import tightest
from rm_pipeline.simulation.line.market import LineMarket
from testbed.line_loop import history, line_of, line_sales
from tests.models.line.plain import DAYS, panel_of, sales

MARKET = LineMarket("busy", 0, 9, 6, 80)
LINE = line_of(MARKET)


@pytest.fixture(scope="module")
def sold():
    selling = history(MARKET, 1)
    days = np.arange(selling.today - 28, selling.today + 31)
    return selling, line_sales(selling, days[0], days[-1]), days


def test_every_pair_of_stops_is_one_trip_over_its_own_legs():
    pairs = pd.DataFrame(permutations(LINE.stops, 2), columns=["origin", "destination"])
    direction, trip = LINE.locate(pairs.origin.str.lower(), pairs.destination)
    pd.testing.assert_frame_equal(pd.DataFrame(LINE.trip_names(direction, trip)), pairs)
    back = LINE.locate(pairs.destination, pairs.origin)
    assert (LINE.pairs[direction, trip] == LINE.pairs[back]).all()
    by_leg = np.random.default_rng(0).random((2, 8, 3))
    plain = [by_leg[:, legs > 0].min(axis=1) for legs in LINE.uses]
    assert (tightest(by_leg, LINE) == np.stack(plain, axis=1)).all()


def test_loads_revenue_and_the_timetable_are_the_simulators(sold):
    selling, rows, days = sold
    panel = panel_of(rows, days, selling.today, LINE)
    timetable, order = panel.timetable, [0, 2, 4, 1, 3, 5]
    assert list(timetable.trains) == [MARKET.trains[n] for n in order]
    assert (panel.load[..., 0] == [selling.dates[day].load[order] for day in days]).all()
    assert panel.load.max() == 80
    assert (timetable.runs == MARKET.serves[days % 7].any(axis=2)[:, order]).all()
    assert (timetable.serves == MARKET.serves[0][order]).all()
    standing = rows[rows.cancelled_days_ahead.isna() & (rows.days_ahead < 31)]
    assert panel.revenue.sum() == pytest.approx(standing.fare.sum())


def test_the_operators_timetable_comes_before_the_habit(sold):
    selling, rows, days = sold
    trains = {"new": Train(50, ["BOS", "NYP", "WAS"], [6, 7], [as_date(days[days % 7 == 5][-1])])}
    timetable = panel_of(rows, days, selling.today, replace(LINE, trains=trains)).timetable
    assert (timetable.trains[-1], timetable.direction[-1], timetable.seats[-1]) == ("new", 1, 50)
    assert timetable.serves[-1].sum() == 3
    assert timetable.runs[:, -1].sum() == (days[28:] % 7 >= 5).sum() - 1


@pytest.mark.parametrize(("undated", "held"), [(False, True), (True, False)])
def test_a_cancellation_counts_from_its_date_or_at_once_if_it_has_none(undated, held):
    rows = sales((30, 30), cancelling=1).assign(undated=undated)
    panel = panel_of(rows, cutoff=DAYS[-3])
    booked = (rows.day == DAYS[-1]) & (rows.days_ahead > 2)
    assert panel.load[-1, ..., 0].sum() == booked.sum() * held
    assert panel.sold[-1].sum() == booked.sum()
