"""The rules that fares obey: the paper's, the operator's and an analyst's for one station."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self, TypeVar

import numpy as np

from rm_pipeline.common.arrays import Floats

Amount = TypeVar("Amount", float, Floats)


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
    """The operator's rules for all stations. `FareRules` says what each means."""

    max_step: float
    floor: float | None = None
    ceiling: float | None = None
    max_step_pct: float | None = None
    max_fall_pct: float = 0

    def rules(self, average_fares: Floats) -> "FareRules":
        """A station's rules. The paper's bounds are its lowest and highest average fare."""
        steps = self.max_step, self.max_step_pct, self.max_fall_pct
        return FareRules(float(average_fares.min()), float(average_fares.max()), *steps).bounded(
            self
        )


@dataclass(frozen=True)
class FareRules:
    """Fares stay within bounds, and move by limited steps. In the paper they never fall."""

    floor: float
    ceiling: float
    max_step: float
    """The largest rise from one booking day to the next."""
    max_step_pct: float | None = None
    """The same in percent of the day before's fare, which then applies in its place."""
    max_fall_pct: float = 0

    @property
    def most(self) -> tuple[float, float]:
        """A day's fare is at most the day before's times the first of these, plus the second."""
        return (1, self.max_step) if self.max_step_pct is None else (1 + self.max_step_pct / 100, 0)

    @property
    def least(self) -> float:
        """It is at least the day before's times this."""
        return 1 - self.max_fall_pct / 100

    @property
    def step_setting(self) -> str:
        """The limit on rises, as a message names it."""
        if self.max_step_pct is None:
            return f"max_step ({self.max_step:g})"
        return f"max_step_pct ({self.max_step_pct:g})"

    def largest_rise(self, fares: Amount) -> Amount:
        """How far each fare may rise in a day."""
        factor, step = self.most
        return fares * (factor - 1) + step

    def before(self, fares: Amount) -> tuple[Amount, Amount]:
        """The lowest and the highest fare from which each can be reached in a day."""
        factor, step = self.most
        return (fares - step) / factor, fares / self.least

    def bounded(self, bounds: Policy | Limits) -> Self:
        """The rules with an analyst's bounds, which win where the two conflict."""
        floor = bounds.floor or min(self.floor, bounds.ceiling or self.floor)
        return replace(self, floor=floor, ceiling=bounds.ceiling or max(self.ceiling, floor))

    def allow(self, fares: Floats, tolerance: float = 1e-9) -> bool:
        """Whether a schedule, by booking day, obeys equations 9, 10 and 11."""
        lowest, highest = self.before(fares[..., 1:])
        return bool(
            np.all((fares >= self.floor - tolerance) & (fares <= self.ceiling + tolerance))
            and np.all(
                (fares[..., :-1] >= lowest - tolerance) & (fares[..., :-1] <= highest + tolerance)
            )
        )

    def repair(self, fares: Floats) -> Floats:
        """A schedule near `fares` that obeys every rule. The last axis is the booking day."""
        repaired = np.clip(fares, self.floor, self.ceiling)
        # From departure backwards, because the last days sell the most and should move least.
        for day in range(repaired.shape[-1] - 2, -1, -1):
            repaired[..., day] = np.clip(repaired[..., day], *self.before(repaired[..., day + 1]))
        return repaired
