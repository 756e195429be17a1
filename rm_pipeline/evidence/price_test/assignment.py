"""Which departure gets which arm.

The calendar is cut into fixed fortnights. A station's two departures on one weekday of a
fortnight are a pair, and get opposite arms. On each date, half of the stations get each arm.
"""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints

WEEK, FORTNIGHT = 7, 14
_FIRST_MONDAY = np.datetime64("1970-01-05")


def day_numbers(dates: pd.Series | pd.DatetimeIndex) -> Ints:
    """Days since a Monday on which a fortnight began."""
    return (dates.to_numpy().astype("datetime64[D]") - _FIRST_MONDAY).astype(np.int64)


def as_dates(days: Ints) -> pd.DatetimeIndex:
    """The inverse of `day_numbers`."""
    return pd.DatetimeIndex(_FIRST_MONDAY + days)


def in_second_week(days: Ints) -> Ints:
    """1 for the later date of a pair, and 0 for the earlier."""
    return days % FORTNIGHT // WEEK


def partners(days: Ints) -> Ints:
    """The other date of each date's pair."""
    return days + WEEK - FORTNIGHT * in_second_week(days)


def arms(seed: int, stations: Sequence[str], days: Ints) -> Ints:
    """+1 for the high arm and -1 for the low, by station and date.

    A station's lot depends only on the seed, its name and the pair. The upper half of the lots
    go high first, so one station more or less changes at most one other's arm on a date.
    """
    pairs, places = np.unique(np.minimum(days, partners(days)), return_inverse=True)
    lots = np.array([[_lot(seed, station, pair) for pair in pairs] for station in stations])
    from_middle = 2 * lots.argsort(axis=0).argsort(axis=0) - (len(stations) - 1)
    high_first = np.where(from_middle == 0, lots >= 0.5, from_middle > 0)
    return np.where(high_first[:, places] != in_second_week(days), 1, -1)


def _lot(seed: int, station: str, pair: int) -> float:
    digest = blake2b(f"{seed}:{pair}:{station}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) / 2**64
