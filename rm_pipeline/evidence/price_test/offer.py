"""One station's test: its arms on every weekday, and what they are expected to cost."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK
from rm_pipeline.evidence.price_test.arm_fares import Exemption, arm_fares
from rm_pipeline.evidence.price_test.design import Design
from rm_pipeline.evidence.price_test.history import History

COSTED_ELASTICITIES = np.array([-1.0, -0.5, -1.5])
"""Where today's fares are the best, too low and too high. The truth is what the test is to find."""


@dataclass(frozen=True)
class Offer:
    """Arrays run over weekday and tested booking day."""

    today: Floats
    low: Floats
    high: Floats
    bookings: Floats
    """The mean on one departure."""
    revenue: Floats
    """What they pay today, after discounts."""
    exemptions: frozenset[Exemption]

    @classmethod
    def of(cls, history: History, place: int, design: Design) -> Self:
        """The test for the station at this place in the history."""
        today, bookings = history.today[place], history.usual_bookings(place)
        limits, average_fares = design.limits[history.stations[place]], history.average_fares[place]
        weekdays = [
            arm_fares(fares, average_fares, design.policy, limits, design.change_pct)
            for fares in today
        ]
        at_posted_fares = (history.bookings[place] * today[history.days % WEEK]).sum()
        return cls(
            today=today,
            low=np.array([weekday.low for weekday in weekdays]),
            high=np.array([weekday.high for weekday in weekdays]),
            bookings=bookings,
            revenue=bookings * today * history.revenue[place].sum() / at_posted_fares,
            exemptions=frozenset().union(*(weekday.exemptions for weekday in weekdays)),
        )

    @property
    def gap(self) -> float:
        """The logarithm of the high arm over the low arm, for the mean booking."""
        return float(np.average(np.log(self.high / self.low), weights=self.bookings))

    @property
    def rises(self) -> Floats:
        """Each arm's fares over today's, less one."""
        return np.array([self.low, self.high]) / self.today - 1

    def costs(self, days: Ints) -> Floats:
        """Revenue given up on these dates at each costed elasticity, if demand is linear."""
        sales = np.maximum(1 + COSTED_ELASTICITIES[:, None, None, None] * self.rises, 0)
        kept = sales * (1 + self.rises)
        return (self.revenue * (1 - kept.mean(axis=1)))[:, days % WEEK].sum(axis=(1, 2))
