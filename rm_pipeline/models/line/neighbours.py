"""Passengers who take another train: for a lower fare, or because theirs is closed.

Arrays have the itineraries on their first axis.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.inventory.supply import Sparse, Supply

# Nearness is next to nothing a few trains away, and leaving those out keeps a busy line linear.
_REACH = 8
# Even the furthest train takes those who have no nearer one.
_LEAST_NEARNESS = 1e-6


@dataclass(frozen=True, eq=False)
class Neighbours:
    """How the trains of one market and service date share their passengers."""

    others: Sparse
    """(itineraries, itineraries): the nearness of each other train, from 0 to 1."""
    moved: float
    """Percent of a train's bookings that move when its fare rises 1% against those near it."""
    recapture: float
    """The share of a closed train's passengers who take another."""

    @classmethod
    def of(cls, supply: Supply, rows: slice, moved: float, recapture: float) -> Self:
        """Nearness fades over the mean time between trains. Without times, all are near."""
        times = supply.itineraries["elapsed"].iloc[rows].to_numpy(float)
        day = supply.runs["day"].to_numpy()[supply.run[rows]]
        group = pd.factorize(day * len(supply.points.origin) + supply.market[rows])[0]
        by_group = pd.Series(times).groupby(group)
        headway = ratio(
            (by_group.max() - by_group.min()).to_numpy(), by_group.count().to_numpy() - 1
        )

        order = np.lexsort((times, group))
        earlier = np.concatenate([order[:-step] for step in range(1, _REACH + 1)])
        later = np.concatenate([order[step:] for step in range(1, _REACH + 1)])
        compete = group[earlier] == group[later]
        earlier, later = earlier[compete], later[compete]
        gaps = np.nan_to_num(ratio(times[later] - times[earlier], headway[group[earlier]]))
        nearness = np.exp(-(gaps**2) / 2) + _LEAST_NEARNESS
        one_way = scipy.sparse.csr_array((nearness, (earlier, later)), (len(times), len(times)))
        return cls((one_way + one_way.T).tocsr(), moved, recapture)

    def pull(self, size: Floats, position: Floats) -> Floats:
        """The factor on each train's bookings for its fare beside those of the trains on sale."""
        appeal = np.exp(-self.moved * position)
        return ratio(appeal * self._around(size), self._around(size * appeal), 1)

    def against(self, size: Floats, change: Floats) -> Floats:
        """Each train's change less the mean of those near it, itself included."""
        return change - ratio(self._around(size * change), self._around(size))

    def turned_away(self, size: Floats, closed: Floats) -> Floats:
        """The share by which each train's bookings would grow, if all who were refused moved."""
        return np.asarray(self.others @ ratio(size * closed, self.others @ size))

    def _around(self, values: Floats) -> Floats:
        return np.asarray(values + self.others @ values)
