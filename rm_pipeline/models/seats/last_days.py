"""How likely each sale's last days are if its seats ran out, and if they did not.

A sale that reached its limit ends on a short day, and then falls silent. Both are judged against a
negative binomial forecast from the days before.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.models.sales.usual_levels import SHOCK

# The prior probability that a sale stops although seats are left.
_STOPPED = 0.002
# A typical variance of a day's log demand, beyond what the days before it foretell.
_LATE_SHOCK = 0.03


@dataclass(frozen=True)
class Endings:
    """How each sale of some pools ended. Arrays are (pools, dates)."""

    totals: Floats
    """Seats taken. Zero where nothing ran."""
    demand: Floats
    """Mean demand, counted as `totals` is. Zero where nothing ran."""
    last: Ints
    """The last block with a sale."""
    if_full: Floats
    """The log-likelihood if the total was the limit, relative to a sale that nothing stopped."""
    if_open: Floats
    """The same if the limit was not reached. The sale may still have stopped."""


def judge_endings(
    bookings: Floats, expected: Floats, open_to_end: Floats, party: float
) -> tuple[Endings, ...]:
    """The stations' endings, and the whole train's.

    `open_to_end` is (stations, dates): how far each sale is believed to have kept its seats.
    Parties book together, which makes a run of empty days likelier.
    """
    totals, demand, last = bookings.sum(axis=2), expected.sum(axis=2), _last_sale(bookings)
    mean, doubt = _forecast(bookings, expected)
    pace = ratio(mean, expected, 1)
    mean = expected * pace ** _persistence(bookings, expected, pace, open_to_end) + 1e-9
    doubt *= _inflation(bookings, mean, doubt, party, open_to_end)
    later = (np.cumsum(expected[..., ::-1], axis=2)[..., ::-1] - expected) * ratio(mean, expected)
    excess = later * doubt + party - 1
    silence = later * ratio(np.log1p(excess), excess, 1)
    if_full = _if_full(last, bookings, mean, doubt, party, silence) * (totals > 0)
    if_open = np.logaddexp(0, if_full + np.log(_STOPPED / (totals + 1))) * (totals > 0)
    own = Endings(totals, demand, last, if_full, if_open)

    bookings, mean, silence, totals, demand, if_open = (
        part.sum(axis=0)[None] for part in (bookings, mean, silence, totals, demand, if_open)
    )
    last, doubt = _last_sale(bookings), np.full_like(mean, _LATE_SHOCK / 3)
    doubt *= _inflation(bookings, mean, doubt, party, open_to_end.min(axis=0)[None])
    if_full = _if_full(last, bookings, mean, doubt, party, silence)
    return own, Endings(totals, demand, last, if_full, if_open)


def turned_away(bookings: Floats, expected: Floats, chance: Floats) -> Floats:
    """Passengers expected beyond those booked, given the `chance` that the cell sold out."""
    cells = (chance > 1e-3) & (expected > 0)
    mean, doubt = (part[cells] for part in _forecast(bookings, expected))
    sold, shape = bookings[cells], 1 / doubt
    wanted = ratio(
        mean * _at_least(sold - 1, mean * (1 + doubt), shape + 1), _at_least(sold, mean, shape)
    )
    more = np.zeros_like(bookings)
    more[cells] = chance[cells] * np.maximum(wanted - sold, 0)
    return more


def _forecast(bookings: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Each cell's mean demand given the cells before it, and the variance of that mean's log."""
    sold, due = (np.cumsum(part, axis=2) - part + 1 / SHOCK for part in (bookings, expected))
    return expected * sold / due + 1e-9, 1 / sold + _LATE_SHOCK


def _persistence(bookings: Floats, expected: Floats, pace: Floats, used: Floats) -> float:
    """The power of its pace that a sale keeps on the day of departure. It is usually near 1.

    Where passengers only vary in when they book it is negative, and that is no sign of a limit.
    """
    powers = np.linspace(-3, 1, 17)
    sold, usual = bookings[..., -1], expected[..., -1]
    means = usual * pace[..., -1] ** powers[:, None, None] + 1e-9
    fit = used * (sold * np.log(means) - means) / (1 + _LATE_SHOCK * usual)
    return float(powers[(fit.sum(axis=(1, 2)) - 0.5 * (powers - 1) ** 2).argmax()])


def _inflation(bookings: Floats, mean: Floats, doubt: Floats, party: float, used: Floats) -> float:
    """The multiple of `doubt` that the days of departure show.

    A forecast that is too wide would make every ordinary day look as if something had capped it.
    """
    sold, mean, unit = bookings[..., -1], mean[..., -1], (doubt * mean**2)[..., -1]
    multiple = 1.0
    for _ in range(3):
        weight = used * unit / (party * mean + multiple * unit) ** 2
        found = (weight * ((sold - mean) ** 2 - party * mean)).sum()
        # A little belief in the typical figure, for extracts that show nothing.
        multiple = float(np.clip((found + 0.1) / ((weight * unit).sum() + 0.1), 0.02, 5))
    return multiple


def _if_full(
    last: Ints, bookings: Floats, mean: Floats, doubt: Floats, party: float, silence: Floats
) -> Floats:
    """log P(demand >= sold) / P(demand = sold) on the last day, less log P(silence after it)."""
    sold, mean, doubt, silence = (
        np.take_along_axis(part, last[..., None], axis=2)[..., 0]
        for part in (bookings, mean, doubt, silence)
    )
    shape = mean / (party - 1 + mean * doubt)
    exactly = -scipy.special.betaln(sold + 1, shape) - np.log(sold + shape)
    exactly -= shape * np.log1p(mean / shape) + sold * np.log1p(shape / mean)
    at_least = _at_least(sold, mean, shape)
    short = np.where(at_least > 1e-200, np.log(at_least + 1e-200) - exactly, 0)
    return np.asarray(short + silence)


def _at_least(count: Floats, mean: Floats, shape: Floats) -> Floats:
    """The probability that a negative binomial variable reaches `count`."""
    return np.where(
        count > 0, scipy.special.betainc(np.maximum(count, 1), shape, mean / (mean + shape)), 1.0
    )


def _last_sale(bookings: Floats) -> Ints:
    return np.asarray(((bookings > 0) * np.arange(bookings.shape[2])).max(axis=2))
