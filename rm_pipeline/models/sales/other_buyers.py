"""Find the departures on which other people bought, at fares of their own.

A relief train or a school party adds sales and lowers the mean fare paid, just as a cut would. But
a cut moves everyone's fare, whereas here the ordinary fare is still paid on the same days. So the
fares within a day scatter more than they usually do, and that is what is tested.
"""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.models.sales.cell_fares import CellFares

# Standard errors by which the scatter of a departure, or of a date, must be unusual.
_SURE = 3.0
# Less is enough at a station whose departures show it together, by the sum of their squares, and
# everywhere once this share of the month's bookings is on departures that show it surely.
_LIKELY, _TOGETHER, _COMMON = 0.8, 30.0, 0.05
# So many passengers, who all paid this much less than others before and after, had their own fare.
_PARTY, _DIP = 3, 0.25
# A variance of log fares below this is rounding. A quarter of passengers paying 5% less exceed it.
_LEAST_VARIANCE = 0.0004


def with_other_buyers(fares: CellFares, weekday: Ints) -> Bools:
    """(stations, dates): whether a departure is one of those."""
    bookings, squares, freedom = fares.bookings, fares.squares, fares.freedom
    ranges, dips = np.nan_to_num(fares.highest - fares.lowest), _dips(bookings, fares.highest)
    scatter, usual, freedom = (
        squares.sum(axis=2),
        (freedom * fares.noise).sum(axis=2),
        freedom.sum(axis=2),
    )
    multiples = [
        _ordinary(row[seen]) for row, seen in zip(ratio(scatter, usual), usual > 0, strict=True)
    ]
    excess = scatter - np.array(multiples)[:, None] * usual
    # One passenger adds at most the squared range, so a few odd tickets prove nothing.
    variance = (squares * ranges**2).sum(axis=2)
    own = ratio(excess, np.sqrt(variance)) * (excess > _LEAST_VARIANCE * freedom)
    together = (own**2).sum(axis=1, keepdims=True) > _TOGETHER
    common = (freedom * (own > _SURE)).sum() > _COMMON * freedom.sum()
    found = dips | (own > np.where(together | common, _LIKELY, _SURE))

    # The stations that prove nothing alone may do so together, on a date.
    rest = [np.where(own > _SURE, 0, part).sum(axis=0) for part in (excess, variance, freedom)]
    for shared, spread, size in (
        rest,
        (excess.sum(axis=0), variance.sum(axis=0), freedom.sum(axis=0)),
    ):
        shared = shared - _ordinary(shared)
        found |= (
            (shared > _SURE * np.sqrt(spread)) & (shared > _LEAST_VARIANCE * size) & (excess >= 0)
        )

    # What happens on every date of a weekday is that weekday's usual level.
    ordinary = (~found & bookings.any(axis=2)) @ (weekday[:, None] == weekday)
    return np.asarray(found & ordinary)


def _dips(bookings: Floats, highest: Floats) -> Bools:
    """(stations, dates): where a party bought on a day on which nobody paid the ordinary fare."""
    by_day = pd.DataFrame(highest.reshape(-1, highest.shape[2]))
    before, after = by_day.ffill(axis=1).shift(1, axis=1), by_day.bfill(axis=1).shift(-1, axis=1)
    elsewhere = by_day.groupby(np.arange(len(by_day)) // highest.shape[1]).transform("median")
    around = np.fmin(np.fmin(before.to_numpy(), after.to_numpy()), elsewhere.to_numpy())
    return np.asarray(
        ((bookings >= _PARTY) & (highest < around.reshape(highest.shape) - _DIP)).any(axis=2)
    )


def _ordinary(values: Floats) -> float:
    """The level of ordinary departures, as long as a third of them are."""
    return float(np.quantile(values, 1 / 3)) if len(values) else 0.0
