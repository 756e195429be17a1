"""Data collection points: the spans of days before departure over which bookings are counted.

They are single days in the last week, where most happens, and ever longer before it. A sale of a
month has 15 and one of a year has 28, so the work hardly grows with the length of the sale.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio

_DAILY = 8
# Each band is about half as long again as the one before. A point beyond the daily ones is half
# a band.
_BANDS_A_LOG_UNIT = 2.6


def bands(days_ahead: Ints) -> Ints:
    """Coarser spans for what needs more data than a point has: 0, 1-2, 3-4, 5-7, 8-11 and so on."""
    return np.asarray(_place(days_ahead).astype(np.int64))


def _place(days_ahead: Ints) -> Floats:
    return np.asarray(_BANDS_A_LOG_UNIT * np.log1p(days_ahead / 2) + 1e-9)


@dataclass(frozen=True)
class CollectionPoints:
    """Those of a sale of `horizon` days. Point 0 is the day of departure."""

    horizon: int

    @cached_property
    def of_day(self) -> Ints:
        """By days ahead: the point that the day belongs to."""
        days = np.arange(self.horizon)
        begins = (days <= _DAILY) | (np.diff(np.floor(2 * _place(days)), prepend=0) > 0)
        return np.asarray(begins.cumsum() - 1)

    @cached_property
    def starts(self) -> Ints:
        """Each point's fewest days ahead."""
        return np.unique(self.of_day, return_index=True)[1]

    @cached_property
    def widths(self) -> Ints:
        """Each point's number of days."""
        return np.bincount(self.of_day)

    @cached_property
    def middles(self) -> Ints:
        """The day that stands for each point."""
        return np.asarray(self.starts + (self.widths - 1) // 2)

    def __len__(self) -> int:
        return len(self.starts)

    def totals(self, by_day: Floats) -> Floats:
        """Values by days ahead, on the last axis, summed within each point."""
        return np.add.reduceat(by_day, self.starts, axis=-1)

    def day_shares(self, daily_rate: Floats) -> Floats:
        """By days ahead: the day's share of its point's bookings, from each point's daily rate.

        Between the points' middles the rate changes by the same factor from day to day.
        """
        middles, known = self.starts + (self.widths - 1) / 2, daily_rate > 0
        if not known.any():
            return 1 / self.widths[self.of_day]
        rate = np.exp(np.interp(np.arange(self.horizon), middles[known], np.log(daily_rate[known])))
        return ratio(rate, self.totals(rate)[self.of_day])
