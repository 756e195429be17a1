"""The operator's own fares, while most departures are sold at ours.

Each file states them, and only the departures that kept the operator's pricing move them on. So
nothing that we post can ever become the baseline. A departure that only seems overruled may have
been sold at our fares to unusual buyers, so it does not count.
"""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, weighted_mean
from rm_pipeline.common.days import WEEK
from rm_pipeline.evidence.loop.loading import Paid

# The standard deviation by which a month is expected to move any part of the log tariff.
_DRIFT = 0.007
# A change of this many standard errors is a new tariff, and is taken up almost whole, if so
# many departures show it.
_SURPRISE, _LEAST_DEPARTURES = 2.5, 3
_STRAY = 3


def updated_usual(stated: Floats, paid: Paid, own: Bools, days: Ints) -> Floats:
    """(stations, 7, booking days): the `stated` log fares, moved toward the `own` cells'."""
    weekday = days % WEEK
    gap = np.nan_to_num(paid.level - stated[:, weekday])
    precision = (own & ~np.isnan(stated[:, weekday])) / (paid.variance + paid.blur**2)
    precision *= ~_strays(gap, precision)
    # A departure's days share its level, so departures are the observations.
    levels, seen = weighted_mean(gap, precision, 2)[..., 0], precision.sum(axis=2)
    if np.count_nonzero(seen) < _LEAST_DEPARTURES:
        return stated
    spread = levels[seen > 0].var(ddof=1) + paid.blur**2
    weight = seen / (1 + spread * seen)
    # Half of the spread may be common to a date's stations.
    of_dates = weight.sum(axis=0) / (1 + spread / 2 * weight.sum(axis=0))
    date_levels = weighted_mean(levels, weight, 0)[0]
    overall = _believed(weighted_mean(date_levels, of_dates, 0), of_dates.sum(keepdims=True))
    rest = levels - weighted_mean(levels, weight, (0, 1))
    enough = np.count_nonzero(seen, axis=1) >= _LEAST_DEPARTURES
    by_station = _believed(weighted_mean(rest, weight, 1)[:, 0], weight.sum(axis=1), enough)
    of_weekdays = of_dates * (weekday == np.arange(WEEK)[:, None])
    means = weighted_mean(weighted_mean(rest, weight, 0), of_weekdays, 1)[:, 0]
    by_weekday = _believed(means, of_weekdays.sum(axis=1))
    within, cells = gap - levels[..., None], precision / (1 + spread * precision)
    by_day = _believed(weighted_mean(within, cells, (0, 1))[0, 0], cells.sum(axis=(0, 1)))
    return np.asarray(stated + overall + by_station[:, None, None] + by_weekday[:, None] + by_day)


def _strays(gap: Floats, precision: Floats) -> Bools:
    """The cells whose fares lie far from the rest of their departure's, as a party's can."""
    middle = np.ma.median(np.ma.masked_where(precision == 0, gap), axis=2, keepdims=True).filled(0)
    apart = np.abs(gap - middle)
    usually = np.average(apart, weights=precision + 1e-12)
    return np.asarray(apart > _STRAY * (usually + ratio(np.ones(1), precision) ** 0.5))


def _believed(means: Floats, precision: Floats, may_leap: Bools | bool = True) -> Floats:
    """The part of each measured change that is taken to be real."""
    signal = np.maximum(_DRIFT**2 * precision, (means**2 * precision - _SURPRISE**2) * may_leap)
    return np.asarray(means * signal / (1 + signal))


def with_baseline(curves: pd.DataFrame, usual: pd.DataFrame, loading: pd.DataFrame) -> pd.DataFrame:
    """A month's `month_curve` with the baseline for today's fare, stated as it is to be loaded."""
    keys = ["station", "weekday", "booking_day"]
    stated = curves[keys].merge(usual, how="left")["usual_fare"].to_numpy(float)
    paid = curves[["station"]].merge(loading, how="left")["paid_ratio"].fillna(1).to_numpy(float)
    return curves.assign(
        current_fare=np.where(np.isnan(stated), curves["current_fare"], stated) / paid,
        paid_share=curves["paid_share"] * paid,
        own_fare_ratio=curves["own_fare_ratio"] / paid,
        paid_ratio=paid,
    )
