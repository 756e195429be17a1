"""Which departure gets which arm.

The calendar is cut into fixed fortnights. A station's two departures on one weekday of a
fortnight are a pair, and get opposite arms. On each date, half of the stations get each arm.
A price test and `to_post.csv` draw their arms here alike, and the second also its control group.
"""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK

FORTNIGHT = 14
_BLOCK = 2 * FORTNIGHT


def in_second_week(days: Ints) -> Ints:
    """1 for the later date of a pair, and 0 for the earlier."""
    return days % FORTNIGHT // WEEK


def partners(days: Ints) -> Ints:
    """The other date of each date's pair."""
    return days + WEEK - FORTNIGHT * in_second_week(days)


def arms(seed: int | str, stations: Sequence[str], days: Ints) -> Ints:
    """+1 for the high arm and -1 for the low, by station and date.

    A station's lot depends only on the seed, its name and the pair. The upper half of the lots
    go high first, so one station more or less changes at most one other's arm on a date.
    """
    pairs, places = np.unique(np.minimum(days, partners(days)), return_inverse=True)
    lots = np.array([[_lot(seed, station, pair) for pair in pairs] for station in stations])
    from_middle = 2 * lots.argsort(axis=0).argsort(axis=0) - (len(stations) - 1)
    high_first = np.where(from_middle == 0, lots >= 0.5, from_middle > 0)
    return np.where(high_first[:, places] != in_second_week(days), 1, -1)


def control_lots(seed: int, stations: Sequence[str], days: Ints) -> Floats:
    """A uniform number by station and date. Those below a share are that share's control group.

    A station's dates in a block of four weeks take one each from as many equal slices, so the
    group's size hardly varies, and a larger share only adds to it.
    """
    blocks, places = np.unique(days // _BLOCK, return_inverse=True)
    every = (blocks[:, None] * _BLOCK + np.arange(_BLOCK)).ravel()
    order, within = (
        np.array([[_lot(f"{seed}:{use}", name, day) for day in every] for name in stations])
        for use in ("order", "within")
    )
    ranks = order.reshape(len(stations), -1, _BLOCK).argsort().argsort().reshape(order.shape)
    return ((ranks + within) / _BLOCK)[:, places * _BLOCK + days % _BLOCK]


def _lot(seed: int | str, station: str, pair: int) -> float:
    digest = blake2b(f"{seed}:{pair}:{station}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) / 2**64
