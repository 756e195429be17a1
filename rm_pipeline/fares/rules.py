"""The rules that fares obey: the paper's, the operator's and an analyst's for one station."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats


@dataclass(frozen=True)
class Limits:
    """What an analyst knows of one station. Only the recommended method and tests obey it."""

    floor: float | None = None
    ceiling: float | None = None
    capacity: float | None = None
    ladder: tuple[float, ...] = ()
    frozen_dates: tuple[date, ...] = ()


@dataclass(frozen=True)
class Policy:
    """The operator's rules for all stations."""

    max_step: float
    floor: float | None = None
    ceiling: float | None = None

    def rules(self, average_fares: Floats) -> "FareRules":
        """A station's rules. The paper's bounds are its lowest and highest average fare."""
        paper = FareRules(float(average_fares.min()), float(average_fares.max()), self.max_step)
        return paper.bounded(self)


@dataclass(frozen=True)
class FareRules:
    """Fares stay within bounds, never fall, and rise by at most `max_step` a day."""

    floor: float
    ceiling: float
    max_step: float

    def bounded(self, bounds: Policy | Limits) -> Self:
        """The rules with an analyst's bounds, which win where the two conflict."""
        floor = bounds.floor or min(self.floor, bounds.ceiling or self.floor)
        ceiling = bounds.ceiling or max(self.ceiling, floor)
        return type(self)(floor, ceiling, self.max_step)

    def allow(self, fares: Floats, tolerance: float = 1e-9) -> bool:
        """Whether a schedule, by booking day, obeys equations 9, 10 and 11."""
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
