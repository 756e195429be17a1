"""Give every slot on sale its demand from the month's fit, also where the timetable has changed.

A slot that the fit lacks, such as that of a new or renumbered train, borrows from the fitted slot
in its market that is most like it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, sums_by, totals
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.collection_points import CollectionPoints
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.panel import Panel

# What counts against a lender, in hours between the two departures: no market in common; another
# weekday; and still running beside the new train, so that it cannot be the one replaced.
_OTHER_STOPS, _OTHER_WEEKDAY, _STILL_RUNS = 2.0, 1.5, 1.0
# The demand in a market that was never on sale, as a share of the mean slot's.
_UNSEEN = 0.02


class UsualWeek(NamedTuple):
    """By slot and data collection point."""

    bookings: Floats
    position: Floats
    """Of the fares at which so many book."""
    was_fitted: Bools
    """By slot: whether these are its own."""
    is_a_guess: Bools
    """By slot: whether no train had its market, so that there was nothing to borrow."""


class _Fitted(NamedTuple):
    """The slots of `line_week`."""

    train: Ints
    """A place in the supply's trains, or beyond them for a train that it lacks."""
    market: Ints
    weekday: Ints
    minute: Floats
    bookings: Floats


def usual_week(rows: pd.DataFrame, panel: Panel, model: LineModel) -> UsualWeek:
    """`rows` are this class's `line_week`, in which each slot has a row for every point."""
    supply, slots, count = panel.supply, panel.slots, len(panel.points)
    heads = rows.iloc[::count]
    names = pd.Index(heads["train"].unique()).map(supply.inventory.names.train)
    fitted = _Fitted(
        train=supply.inventory.names.find(heads["train"], supply.trains.append(names).unique()),
        market=supply.markets_named(heads),
        weekday=heads["weekday"].to_numpy(np.int64) - 1,
        minute=heads["departure_minute"].to_numpy(float),
        bookings=rows["bookings"].to_numpy().reshape(-1, count),
    )
    own = slots.find(fitted.train, fitted.market, fitted.weekday)
    source = np.full(len(slots), -1)
    source[own[own >= 0]] = np.flatnonzero(own >= 0)
    was_fitted = source >= 0
    source[~was_fitted] = _lenders(np.flatnonzero(~was_fitted), panel, fitted, own)

    by_weekday = sums_by(fitted.weekday, fitted.bookings.sum(axis=1), WEEK)
    by_weekday = ratio(by_weekday, np.bincount(fitted.weekday, minlength=WEEK), np.nan)
    for_weekday = np.nan_to_num(
        by_weekday[slots.weekday] / by_weekday[fitted.weekday[source]], nan=1
    )
    position = (
        np.log(rows["fare"].to_numpy().reshape(-1, count)[source])
        - panel.middle[slots.market, None]
    )
    is_known = source[:, None] >= 0
    return UsualWeek(
        np.where(
            is_known,
            fitted.bookings[source] * for_weekday[:, None],
            _UNSEEN * fitted.bookings.mean(axis=0),
        ),
        np.where(is_known, position, model.usual_position[panel.points.middles]),
        was_fitted,
        source < 0,
    )


def _lenders(new: Ints, panel: Panel, fitted: _Fitted, own: Ints) -> Ints:
    """For each new slot, the fitted one that is most like it, or -1. `own` is each one's slot."""
    slots, supply = panel.slots, panel.supply
    last_day = np.full(len(slots) + 1, -1)
    first_day = np.full(len(slots), supply.day.max())
    np.maximum.at(last_day, slots.of_itinerary, supply.day)
    np.minimum.at(first_day, slots.of_itinerary, supply.day)
    stops_differ = _dissimilarity(panel, fitted)
    in_market = pd.Series(fitted.market).groupby(fitted.market).indices
    found = np.full(len(new), -1)
    for market, places in pd.Series(new).groupby(slots.market[new]).indices.items():
        if (lenders := in_market.get(market)) is None:
            continue
        slot = new[places, None]
        hours = np.nan_to_num(
            np.abs((slots.minute[slot] - fitted.minute[lenders] + 720) % 1440 - 720) / 60
        )
        is_another = slots.train[slot] != fitted.train[lenders]
        distance = (
            hours
            + _OTHER_STOPS * stops_differ[slots.train[slot], fitted.train[lenders]]
            + _OTHER_WEEKDAY * (slots.weekday[slot] != fitted.weekday[lenders])
            + _STILL_RUNS * is_another * (last_day[own[lenders]] >= first_day[slot])
        )
        found[places] = lenders[distance.argmin(axis=1)]
    return found


def _dissimilarity(panel: Panel, fitted: _Fitted) -> Floats:
    """(trains on sale, fitted trains): the share of their markets that only one of them serves."""
    slots, known = panel.slots, fitted.market >= 0
    shape = max(len(panel.supply.trains), fitted.train.max() + 1), len(panel.middle)
    new, old = (
        1.0 * (totals((train, market), np.ones(len(train)), shape) > 0)
        for train, market in (
            (slots.train, slots.market),
            (fitted.train[known], fitted.market[known]),
        )
    )
    common = new @ old.T
    return 1 - ratio(common, new.sum(axis=1)[:, None] + old.sum(axis=1) - common)


def by_day(week: pd.DataFrame, model: LineModel) -> pd.DataFrame:
    """Rows of one class's `line_week`, with each point's bookings shared among its days."""
    points = CollectionPoints(len(model.day_shares))
    slot, day = np.indices((len(week) // len(points), points.horizon)).reshape(2, -1)
    rows = week.take(slot * len(points) + points.of_day[day])
    return rows.assign(days_ahead=day, bookings=rows["bookings"] * model.day_shares[day])
