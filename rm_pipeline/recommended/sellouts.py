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
_FEWEST_SEATS = 5


@dataclass(frozen=True)
class SellOuts:
    """Where sales were cut short."""

    departures: Bools
    """(stations, dates)."""
    last_open: Bools
    """(stations, dates, blocks): the cell in which the last seat went."""
    closed: Bools
    """(stations, dates, blocks): the cells after it."""
    seats: Floats
    """(stations, 7): the most that a departure can sell within the horizon, or infinity."""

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
    totals = panel.bookings.sum(axis=2) + panel.early_bookings
    own = _full(panel, panel.bookings, panel.early_bookings, expected) | (
        totals >= capacity[:, None]
    )
    by_weekday = _full_by_weekday(panel, totals, expected, own)
    own = (own | by_weekday) & panel.running
    train = [array.sum(axis=0)[None] for array in (panel.bookings, panel.early_bookings, expected)]
    shared = _full(panel, *train) & panel.running
    block = np.arange(len(panel.blocks))
    last = np.minimum(
        np.where(own, _last_sale(panel.bookings), len(block)),
        np.where(shared, _last_sale(train[0]), len(block)),
    )[..., None]
    seats = _seats(panel, own | shared, bool(by_weekday.any()))
    return SellOuts(own | shared, block == last, block > last, seats)


def _seats(panel: Panel, sold_out: Bools, vary_by_weekday: bool) -> Floats:
    """What sold-out departures sold. A weekday with none is given the seats of the others."""
    totals, count = panel.bookings.sum(axis=2), sold_out.astype(float)
    unit = np.ones((len(totals), 7))
    if vary_by_weekday:
        unit = ratio(panel.by_weekday(totals), panel.by_weekday(panel.running.astype(float))) + 1e-9
    others = ratio((count * totals / unit[:, panel.weekday]).sum(axis=1), count.sum(axis=1), np.inf)
    busiest = (totals[..., None] * np.eye(7)[panel.weekday]).max(axis=1)
    own = ratio(panel.by_weekday(totals * count), panel.by_weekday(count))
    return np.where(own > 0, own, np.maximum(others[:, None] * unit, busiest))


def _full(panel: Panel, bookings: Floats, early: Floats, expected: Floats) -> Bools:
    """(pools, dates): departures that fell silent, or that pile up at one highest total."""
    within = bookings.sum(axis=2)
    totals = within + early
    silent = _fell_silent(bookings, expected)
    # Whatever reached the total of a silent departure of its weekday was full too.
    limit = np.where(silent[:, None] & panel.same_weekday, totals[:, None], np.inf).min(axis=2)
    return silent | (totals >= limit) | _piled_up(totals) | _piled_up(within)


def _full_by_weekday(panel: Panel, totals: Floats, expected: Floats, known: Bools) -> Bools:
    """(stations, dates): departures that reached a limit which differs from weekday to weekday.

    Four or five dates prove nothing, so ties for a weekday's highest total are counted over all
    stations. If there are too many, a lone highest total counts too where its last day fell short.
    """
    peers = np.where(panel.same_weekday, totals[:, None], 0)
    top = peers.max(axis=2)
    at_top = (totals == top) & (top >= _FEWEST_SEATS)
    ties = (peers == top[..., None]).sum(axis=2)
    # A limit that is the same on every weekday has been found already.
    tested = at_top & ~(known & (top == totals.max(axis=1, keepdims=True)))
    # The gap between the two highest of a few Poisson counts is about 0.7 standard deviations.
    by_chance = (tested / ties / (1 + 1.4 * np.sqrt(top))).sum()
    if _at_least((tested * (ties - 1) / ties).sum(), by_chance) >= _BY_CHANCE:
        return np.zeros_like(at_top)
    pace = ratio(panel.bookings[..., :-1].sum(axis=2), expected[..., :-1].sum(axis=2))
    return np.asarray(at_top & ((ties > 1) | (panel.bookings[..., -1] < pace * expected[..., -1])))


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
    return np.asarray(at_top & (chance < 10 * _BY_CHANCE) & (top >= _FEWEST_SEATS))


def _last_sale(bookings: Floats) -> Floats:
    return np.asarray(((bookings > 0) * np.arange(bookings.shape[2])).max(axis=2))


def _at_least(count: Floats, mean: Floats) -> Floats:
    """The probability that a Poisson variable reaches `count`."""
    return np.where(count > 0, gammainc(np.maximum(count, 1), mean), 1.0)
