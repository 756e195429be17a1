"""The fare rules of equations 9 to 11."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.arrays import Floats
from rm_pipeline.config.fares import FareBounds


@dataclass(frozen=True)
class FareRules:
    """Fares stay within bounds, never fall, and rise by at most `max_step` a day."""

    floor: float
    ceiling: float
    max_step: float

    @classmethod
    def from_average_fares(cls, average_fares: Floats, max_step: float) -> Self:
        """The paper's rules: between the station's lowest and highest average fare."""
        return cls(float(average_fares.min()), float(average_fares.max()), max_step)

    def bounded(self, bounds: FareBounds) -> Self:
        """The rules with an analyst's bounds, which win where the two conflict."""
        floor = bounds.floor or min(self.floor, bounds.ceiling or self.floor)
        ceiling = bounds.ceiling or max(self.ceiling, floor)
        return type(self)(floor, ceiling, self.max_step)

    def allow(self, fares: Floats, tolerance: float = 1e-9) -> bool:
        """Whether a schedule, by booking day, obeys every rule."""
        rises = np.diff(fares)
        return bool(
            np.all((fares >= self.floor - tolerance) & (fares <= self.ceiling + tolerance))
            and np.all((rises >= -tolerance) & (rises <= self.max_step + tolerance))
        )

    def repair(self, fares: Floats) -> Floats:
        """A schedule near `fares` that obeys every rule. The last axis is the booking day."""
        repaired = np.clip(fares, self.floor, self.ceiling)
        # From departure backwards, because the last days sell the most and should move least.
        for day in range(repaired.shape[-1] - 2, -1, -1):
            following = repaired[..., day + 1]
            repaired[..., day] = np.clip(repaired[..., day], following - self.max_step, following)
        return repaired
