"""Passengers who take another train: for a lower fare, or because theirs is closed.

Arrays have the services on their last axis but two.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.models.line.timetable import Timetable


@dataclass(frozen=True)
class Neighbours:
    """How the trains of one date share their passengers."""

    nearness: Floats
    """(services, services): 1 for a train itself, and 0 for the other direction."""
    moved: float
    """Percent of a train's bookings that move when its fare rises 1% against those near it."""
    recapture: float
    """The share of a closed train's passengers who take another."""

    @classmethod
    def of(cls, timetable: Timetable, moved: float, recapture: float) -> Self:
        """Nearness fades over the usual time between two trains. Without times, all are near."""
        nearness = np.where(timetable.direction[:, None] == timetable.direction, 1.0, 0.0)
        for direction in 0, 1:
            own = timetable.direction == direction
            minutes, daily = timetable.minutes[own], timetable.runs[:, own].sum(axis=1)
            if daily.max(initial=0) > 1 and np.ptp(minutes) > 0:
                headway = np.ptp(minutes) / (daily.max() - 1)
                gaps = (minutes[:, None] - minutes) / headway
                nearness[np.ix_(own, own)] = np.exp(-(gaps**2) / 2) + 1e-6
        return cls(nearness, moved, recapture)

    def pull(self, size: Floats, position: Floats) -> Floats:
        """The factor on each train's bookings for its fare beside those of the trains on sale."""
        appeal = np.exp(-self.moved * position)
        return appeal * ratio(_near(self.nearness, size), _near(self.nearness, size * appeal), 1)

    def against(self, size: Floats, change: Floats) -> Floats:
        """Each train's change less the mean of those near it."""
        return change - ratio(_near(self.nearness, size * change), _near(self.nearness, size))

    def turned_away(self, size: Floats, closed: Floats) -> Floats:
        """The share by which each train's bookings would grow, if all who were refused moved."""
        others = self.nearness - np.diag(self.nearness.diagonal())
        return _near(others, ratio(size * closed, _near(others, size)))


def _near(nearness: Floats, values: Floats) -> Floats:
    flat = values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])
    return np.asarray((nearness @ flat).reshape(values.shape))
