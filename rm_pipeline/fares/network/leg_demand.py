"""The trips' demands, arranged by the legs that they take."""

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.network.frontier import Frontier


class LegDemand:
    """A frontier as each leg sees it, with money in units of the highest worth."""

    def __init__(self, uses: Floats, frontier: Frontier) -> None:
        self.uses = uses
        self.unit = float(frontier.worth.max())
        self.worth = frontier.worth / self.unit
        """By period, trip and segment."""
        self.trips = np.argsort(-uses.T, axis=1, kind="stable")[:, : int(uses.sum(axis=0).max())]
        """Each leg's trips. Others pad the shorter rows, and have no sales there."""
        on_leg = np.take_along_axis(uses.T, self.trips, axis=1)
        self.sales = frontier.sales[:, self.trips] * on_leg[..., None]
        """By period, leg, the leg's trip and segment."""

    def on_other_legs(self, values: Floats) -> Floats:
        """Sum values by period and leg over each trip's other legs, to broadcast with `sales`."""
        return ((values @ self.uses.T)[:, self.trips] - values[..., None])[..., None]
