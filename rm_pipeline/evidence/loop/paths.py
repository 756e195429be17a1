"""Fares that can be posted: round amounts or ladder points that keep to the rules every day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.fares.best_paths import best_paths
from rm_pipeline.fares.rules import FareRules

_ROUND_AMOUNTS = np.outer(10.0 ** np.arange(-2, 9), [1, 5]).ravel().round(2)
# A round amount is at most this share of the median fare, and one above a unit the second.
_COARSEST, _COARSEST_ABOVE_ONE = 0.04, 0.01
_MOST_POINTS, _TOLERANCE = 600, 1e-9


@dataclass(frozen=True)
class PricePoints:
    """One station's choice of fares."""

    rules: FareRules
    allowed: Floats
    """Within all bounds."""
    tolerated: Floats
    """Within those that the operator set. An open sale may need them when default bounds move."""

    @classmethod
    def of(
        cls,
        rules: FareRules,
        hard: FareRules,
        ladder: tuple[float, ...],
        usual: Floats,
        step: float | None,
    ) -> Self:
        """The ladder's points, or else the multiples of `step` or of a round amount."""
        if ladder:
            points = np.unique(np.round(ladder, 2))
        else:
            low, high = np.clip(
                [usual.min() / 2, usual.max() * 2], rules.floor / 2, rules.ceiling * 2
            )
            low, high = min(low, rules.ceiling), max(high, rules.floor)
            step = step or _round_amount(usual, rules)
            points = (step * np.arange(max(low // step, 1), high // step + 2)).round(2)

        def within(bounds: FareRules) -> Floats:
            return points[
                (points >= bounds.floor - _TOLERANCE) & (points <= bounds.ceiling + _TOLERANCE)
            ]

        allowed = within(rules)
        return cls(rules, allowed[:: len(allowed) // _MOST_POINTS + 1], within(hard))

    def nearest(self, wanted: Floats, usual: Floats, weight: Floats, max_change: float) -> Floats:
        """The lawful schedules nearest to (..., 7, days) of fares, by `weight` of (7, days)."""
        shape, weight = wanted.shape, weight / max(weight.sum(), 1e-12) + 1e-6
        excess = np.maximum(np.abs(self.allowed / usual[..., None] - 1) - max_change, 0)
        gaps = np.log(self.allowed) - np.log(wanted)[..., None]
        values = -weight[..., None] * gaps**2 - excess - (excess > 0)
        tables = values.reshape(-1, *values.shape[-2:]).swapaxes(0, 1)
        return best_paths(tables, self.allowed, self.rules).reshape(shape)

    def can_follow(self, before: Floats) -> Bools:
        """Whether some fare within all bounds is a lawful step from each of these."""
        first, last = self._steps(self.allowed, before)
        return np.asarray(first <= last)

    def continued(self, wanted: Floats, before: Floats) -> Floats:
        """(departures, days): each day's fare as near to `wanted` as the day before's allows.

        `wanted` is NaN for days that have passed, and `before` is each sale's fare on the last of
        those. Where the operator's own bounds leave no lawful step, the bounds win.
        """
        fares = wanted.copy()
        for today in fares.T:
            first, last = self._steps(self.tolerated, before)
            place = np.searchsorted(self.tolerated, today - _TOLERANCE).clip(first, last)
            stepping = ~np.isnan(today + before)
            today[stepping] = self.tolerated.take(place[stepping], mode="clip")
            before = np.where(np.isnan(today), before, today)
        return fares

    def _steps(self, points: Floats, before: Floats) -> tuple[Ints, Ints]:
        most = before + self.rules.largest_rise(before)
        return (
            np.searchsorted(points, before * self.rules.least - _TOLERANCE),
            np.searchsorted(points, most + _TOLERANCE) - 1,
        )


def _round_amount(usual: Floats, rules: FareRules) -> float:
    """Whole units of the currency, unless fares are very small or large, or may rise only less."""
    fare = float(np.median(usual))
    most = min(_COARSEST * fare, max(_COARSEST_ABOVE_ONE * fare, 1))
    most = min(most, rules.largest_rise(float(usual.min())) or most)
    return float(_ROUND_AMOUNTS[most >= _ROUND_AMOUNTS].max(initial=0.01))
