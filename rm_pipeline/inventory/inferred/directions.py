"""Which way each sale's train was going, and the order in which it passes its stops."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.runs import transitive_closure

# A train that is seen going one way on so many dates, and the other way once, has a row backwards.
_ESTABLISHED_DATES = 4


def directions_of(sold: pd.DataFrame, geography: Geography, stated_stops: Ints) -> Ints:
    """For one train's sales: 0, 1, or -1 for a row that fits neither direction.

    A number may serve both directions. But a train from one branch to another also seems to, and
    is told by never carrying anyone back to a stop that it has passed.
    """
    origin = sold["origin"].to_numpy()
    destination = sold["destination"].to_numpy()
    direction = geography.direction_of(origin, destination)
    if len(stated_stops):
        place = pd.Index(stated_stops)
        first, last = place.get_indexer(origin), place.get_indexer(destination)
        as_stated = (first >= 0) & (first < last)
        return np.where(as_stated, stated_direction(stated_stops, geography), direction)
    dates = np.array([sold["day"][direction == way].nunique() for way in (0, 1)])
    main = int(dates.argmax())
    if dates.min() == 1 and dates.max() >= _ESTABLISHED_DATES:
        return np.where(direction == main, main, -1)
    if dates.min() > 1 and not _rides(sold, len(geography.stops)).diagonal().any():
        return np.full(len(sold), main)
    return direction


def stated_direction(stops: Ints, geography: Geography) -> int:
    """The direction of a train with these stops: that from its first to its last."""
    return max(int(geography.direction_of(stops[:1], stops[-1:])[0]), 0)


def in_order_of_travel(stops: Ints, sold: pd.DataFrame, usual: Bools) -> Ints:
    """A service's stops as its sales order them, and as `usual` does where they do not."""
    rides = _rides(sold, len(usual))[np.ix_(stops, stops)]
    precedes = (rides & ~rides.T) | (usual[np.ix_(stops, stops)] & ~rides.T)
    return stops[np.argsort(precedes.sum(axis=0), kind="stable")]


def _rides(sold: pd.DataFrame, stop_count: int) -> Bools:
    """(stops, stops): whether the sales show that the train goes from the one to the other."""
    direct = np.zeros((stop_count, stop_count), dtype=bool)
    direct[sold["origin"], sold["destination"]] = True
    used = np.flatnonzero(direct.any(axis=0) | direct.any(axis=1))
    direct[np.ix_(used, used)] = transitive_closure(direct[np.ix_(used, used)])
    return direct
