"""Find the departures that ran out of seats, and keep them from looking like low demand."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from rm_pipeline.arrays import Bools, Floats
from rm_pipeline.recommended.baseline import usual_bookings
from rm_pipeline.recommended.panel import Panel
from rm_pipeline.recommended.variation import ratio

# How improbable a pattern must be, without a limit on seats, to count as a sell-out.
_BY_CHANCE = 1e-3


@dataclass(frozen=True)
class SellOuts:
    """Where sales were cut short."""

    departures: Bools
    """(stations, dates)."""
    last_open: Bools
    """(stations, dates, blocks): the cell in which the last seat went."""
    closed: Bools
    """(stations, dates, blocks): the cells after it."""

    def demand(self, bookings: Floats, expected: Floats) -> Floats:
        """Bookings, with those turned away on the day of the sell-out added in expectation."""
        before = ~(self.last_open | self.closed)
        # Five bookings' worth of belief that a departure is an ordinary one.
        pace = ((bookings * before).sum(axis=2) + 5) / ((expected * before).sum(axis=2) + 5)
        mean, sold = (expected * pace[..., None])[self.last_open], bookings[self.last_open]
        tail = ratio(mean * _at_least(sold - 1, mean), _at_least(sold, mean))
        demand = np.where(self.closed, 0, bookings)
        demand[self.last_open] = np.maximum(tail, sold)
        return demand


def find_sell_outs(panel: Panel, capacity: Floats) -> SellOuts:
    """Sell-outs of a station's own seats or of seats that all stations share.

    `capacity` is each station's, where the analyst gave it, and otherwise infinite.
    """
    expected = usual_bookings(panel, panel.bookings, panel.exposure)[:, panel.weekday]
    expected = expected * panel.exposure
    own = _full(panel, panel.bookings, panel.early_bookings, expected)
    own |= panel.bookings.sum(axis=2) + panel.early_bookings >= capacity[:, None]
    train = [array.sum(axis=0)[None] for array in (panel.bookings, panel.early_bookings, expected)]
    shared = _full(panel, *train)
    end = len(panel.blocks)
    last = np.minimum(
        np.where(own, _last_sale(panel.bookings), end), np.where(shared, _last_sale(train[0]), end)
    )[..., None]
    running = panel.running[..., None]
    block = np.arange(end)
    return SellOuts((own | shared) & panel.running, (block == last) & running, block > last)


def seats_within_horizon(panel: Panel, sold_out: Bools) -> Floats:
    """(stations, 7): the most that a departure can sell. Infinite where none sold out."""
    totals = panel.bookings.sum(axis=2)
    count = sold_out.astype(float)
    station = ratio((totals * count).sum(axis=1), count.sum(axis=1), np.inf)[:, None]
    busiest = (totals[..., None] * np.eye(7)[panel.weekday]).max(axis=1)
    weekday = ratio(panel.by_weekday(totals * count), panel.by_weekday(count))
    return np.where(weekday > 0, weekday, np.maximum(station, busiest))


def _full(panel: Panel, bookings: Floats, early: Floats, expected: Floats) -> Bools:
    """(pools, dates): departures that fell silent, or that pile up at one highest total."""
    within = bookings.sum(axis=2)
    totals = within + early
    silent = _fell_silent(bookings, expected)
    # Whatever reached the total of a silent departure of its weekday was full too.
    same_weekday = panel.weekday[:, None] == panel.weekday
    limit = np.where(silent[:, None, :] & same_weekday, totals[:, None, :], np.inf).min(axis=2)
    return silent | (totals >= limit) | _piled_up(totals) | _piled_up(within)


def _fell_silent(bookings: Floats, expected: Floats) -> Bools:
    after = np.arange(bookings.shape[2]) > _last_sale(bookings)[..., None]
    sold = bookings.sum(axis=2)
    fitted = expected * ratio(sold, expected.sum(axis=2))[..., None]
    # Parties book together, which makes a run of empty days likelier than for single passengers.
    lumpiness = max(((bookings - fitted) ** 2 * ~after).sum() / (fitted * ~after).sum(), 1)
    share_before = ratio((expected * ~after).sum(axis=2), expected.sum(axis=2), 1)
    chance = share_before ** (sold / lumpiness)
    busy = sold >= 0.9 * expected.sum(axis=2)
    return np.asarray((chance < _BY_CHANCE / 5) & busy)


def _piled_up(totals: Floats) -> Bools:
    top = totals.max(axis=1, keepdims=True)
    at_top = totals == top
    width = np.ceil(2 * np.sqrt(top)) + 1
    nearby = ((totals >= top - width) & ~at_top).sum(axis=1, keepdims=True)
    ties = at_top.sum(axis=1, keepdims=True) - 1.0
    # Totals thin out toward their highest, so the density just below it is a generous guess.
    chance = _at_least(ties, (nearby + 1) / width / 2)
    return np.asarray(at_top & (chance < 10 * _BY_CHANCE) & (top >= 5))


def _last_sale(bookings: Floats) -> Floats:
    return np.asarray(((bookings > 0) * np.arange(bookings.shape[2])).max(axis=2))


def _at_least(count: Floats, mean: Floats) -> Floats:
    """The probability that a Poisson variable reaches `count`."""
    return np.where(count > 0, gammainc(np.maximum(count, 1), mean), 1.0)
