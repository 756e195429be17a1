"""The paper's fare problem (equations 6 to 11) for one station and departure weekday."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.models.choice.day_choice import DayChoice


@dataclass(frozen=True)
class FareProblem:
    """Maximise min(total demand, capacity) x expected fare, within the rules.

    The methods take fares of shape (..., days), so they score many schedules at once.
    """

    demand_intercept: Floats
    demand_slope: Floats
    capacity: float
    choice: DayChoice
    rules: FareRules

    def daily_demand(self, fares: Floats) -> Floats:
        """Bookings on each day, floored at zero."""
        return np.maximum(self.demand_intercept + self.demand_slope * fares, 0.0)

    def bookings(self, fares: Floats) -> Floats:
        """Total demand, up to capacity: what equations 7 and 8 say with a binary variable."""
        return np.minimum(self.daily_demand(fares).sum(axis=-1), self.capacity)

    def expected_fare(self, fares: Floats) -> Floats:
        """The fare that a passenger pays on average, given their choice of day."""
        return (self.choice.shares(fares) * fares).sum(axis=-1)

    def revenue(self, fares: Floats) -> Floats:
        """The objective, equation 6."""
        return self.bookings(fares) * self.expected_fare(fares)

    def expected_fare_and_gradient(self, fares: Floats) -> tuple[float, Floats]:
        """For one schedule."""
        shares = self.choice.component_shares(fares)
        paid = shares @ fares
        gradient = shares * (1 + self.choice.fare_slope * (fares - paid[:, None]))
        return float(self.choice.weights @ paid), self.choice.weights @ gradient
