"""Fare plans and peak trains: why two passengers pay differently for one posted fare."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.simulation.kinds import MarketSpec
from rm_pipeline.simulation.travellers import DAYS_AHEAD


@dataclass(frozen=True)
class Plan:
    """A fare plan, and who is offered it."""

    name: str
    factor: float
    """The price over the posted fare."""
    reach: tuple[float, float]
    """Leisure and business travellers on this plan for each one on the standard plan."""
    cancelling: float
    """The odds of cancelling, relative to the standard plan's."""
    notice: int = 0
    """The fewest days before departure on which it is sold."""


_STANDARD = Plan("standard", 1.0, (1.0, 1.0), 1.0)
_PLANS = {
    "none": (_STANDARD,),
    "modest": (
        _STANDARD,
        Plan("senior", 0.85, (0.12, 0.02), 0.45),
        Plan("corporate", 0.9, (0.01, 0.12), 1.9),
    ),
    "heavy": (
        _STANDARD,
        Plan("senior", 0.85, (0.25, 0.03), 0.45),
        Plan("corporate", 0.8, (0.02, 0.4), 1.9),
        Plan("promotion", 0.7, (0.3, 0.05), 0.25, notice=3),
    ),
}
_PEAK_SHARES = np.array([0.3, 0.6])
_HEAVY_REACH_SPREAD = 0.5


@dataclass(frozen=True)
class Products:
    """Every fare plan on off-peak trains and then, if they cost more, on peak trains."""

    plans: tuple[Plan, ...]
    peak: tuple[bool, ...]
    factors: Floats
    reach_spread: float

    @classmethod
    def of(cls, spec: MarketSpec) -> Self:
        """The products of a kind of market."""
        trains = (False, True) if spec.peak_supplement else (False,)
        pairs = [(plan, peak) for peak in trains for plan in _PLANS[spec.discounts]]
        plans, peaks = zip(*pairs, strict=True)
        factors = np.array([plan.factor * (1 + spec.peak_supplement * on) for plan, on in pairs])
        return cls(plans, peaks, factors, _HEAVY_REACH_SPREAD * (spec.discounts == "heavy"))

    def shares(self, campaign: Floats) -> Floats:
        """Who is offered what, given a standard normal push to discounts by station and date."""
        weights = np.array([plan.reach for plan in self.plans]).T
        if any(self.peak):
            weights = weights * np.where(
                self.peak, _PEAK_SHARES[:, None], 1 - _PEAK_SHARES[:, None]
            )
        on_sale = DAYS_AHEAD[:, None, None] >= np.array([plan.notice for plan in self.plans])
        discounted = np.array([plan.factor < 1 for plan in self.plans])
        push = np.exp(self.reach_spread * campaign[..., None, None, None] * discounted)
        weights = weights * on_sale * push
        return weights / weights.sum(axis=-1, keepdims=True)
