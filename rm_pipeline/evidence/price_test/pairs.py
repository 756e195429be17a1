"""Bookings on pairs of departures a week apart, and the noise in their difference.

Planning runs this on past dates and the analysis on tested ones, so that the precision that is
promised belongs to the estimator that is used. Arrays run over station and pair.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.common.days import day_numbers

MIN_BOOKINGS = 30
"""A station with fewer is neither tested nor given an estimate."""

_SHOCK_SIZE = 100.0
"""The bookings on a date from which demand shocks, of about 10%, outweigh the luck of counts."""
_PRIOR_PAIRS = 10
"""The weight, in pairs, of the other stations' noise in judging one station's."""


@dataclass(frozen=True)
class Pairs:
    """Bookings on each pair's earlier and later date. Both are 0 where there is no pair."""

    earlier: Floats
    later: Floats
    signs: Floats
    """+1 where the earlier date has the high arm, -1 where the later has, and 0 for no pair."""

    @property
    def sizes(self) -> Floats:
        """The mean bookings on a date of the pair."""
        return (self.earlier + self.later) / 2

    def differences(self) -> Floats:
        """High-arm less low-arm bookings, net of the change that the other stations saw.

        That change is the mean over two groups, those with each sign, so their own test cancels.
        """
        sizes = self.sizes
        change = ratio(self.earlier - self.later, sizes)
        weights = sizes / (sizes + _SHOCK_SIZE)
        groups = weights * np.array([self.signs > 0, self.signs < 0])
        other_weights, other_changes = (
            values.sum(axis=1, keepdims=True) - values for values in (groups, groups * change)
        )
        both_seen = (other_weights > 1e-9).all(axis=0)
        shared = ratio(other_changes, other_weights).mean(axis=0) * both_seen
        slope = ratio((weights * shared * change).sum(), (weights * shared**2).sum())
        return self.signs * sizes * (change - np.clip(slope, 0, 1) * shared)


def expected_squares(residuals: Floats, sizes: Floats) -> Floats:
    """Each station's sum of squared residuals, steadied by what the others suggest.

    They suggest the luck of counts plus shocks that are one share of bookings everywhere.
    """
    luck = 2 * sizes.sum(axis=1)
    squares, scale = (residuals**2).sum(axis=1), (sizes**2).sum(axis=1)
    typical = ratio(scale, sizes.sum(axis=1))
    weights = (typical / (typical + _SHOCK_SIZE)) ** 2 * (sizes > 0).sum(axis=1)
    shock = ratio(weights @ ratio(squares - luck, scale), weights.sum())
    suggested = luck + np.maximum(shock, 0) * scale
    own = effective_pairs(sizes)
    return (own * squares + _PRIOR_PAIRS * suggested) / (own + _PRIOR_PAIRS)


def effective_pairs(sizes: Floats) -> Floats:
    """How many pairs of equal size would tell as much about the variance. Busy ones dominate."""
    variances = sizes + sizes**2 / _SHOCK_SIZE
    return ratio(variances.sum(axis=1) ** 2, (variances**2).sum(axis=1))


def critical_t(degrees: Floats | float, tail: Floats | float) -> Floats:
    """The value that Student's t exceeds with chance `tail`."""
    return -scipy.special.stdtrit(np.maximum(degrees, 1), tail)


def covered_days(daily_bookings: pd.DataFrame) -> Ints:
    """The day numbers from each month's first departure with a sale to its last."""
    dates = daily_bookings["departure_date"].drop_duplicates()
    days = pd.Series(day_numbers(dates)).groupby(dates.to_numpy().astype("datetime64[M]"))
    spans = [np.arange(month.min(), month.max() + 1) for _, month in days]
    return np.concatenate([np.empty(0, dtype=np.int64), *spans])
