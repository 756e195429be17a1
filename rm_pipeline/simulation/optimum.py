"""The best schedules for someone who knows the truth, for all stations and weekdays at once.

Arrays run over station, weekday and booking day. Each round builds a quadratic model of revenue
that is separable by day, maximises it under the rules by dynamic programming, and moves toward
that point as far as true revenue likes. The rules are convex, so every point on the way obeys them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.best_paths import best_paths
from rm_pipeline.fares.rules import FareRules

_GRID_POINTS = 400
_ROUNDS = 12
_STRIDES = (1.0, 0.6, 0.3, 0.1)
_NUDGE = 1e-5
_ENOUGH = 2e-5
"""The search ends when a round adds less than this share to revenue."""


def best_fares(
    revenue: Callable[[Floats], Floats], start: Floats, weights: Floats, rules: Sequence[FareRules]
) -> Floats:
    """Maximise `revenue` by station and weekday. `weights` is each day's rough revenue."""
    fares = np.array([rule.repair(first) for rule, first in zip(rules, start, strict=True)])
    value = revenue(fares)
    for _ in range(_ROUNDS):
        slopes = np.stack(
            [revenue(fares + _NUDGE * day) - value for day in np.eye(fares.shape[-1])], axis=-1
        )
        bends = 1.5 * weights / fares**2
        peaks = fares + slopes / _NUDGE / bends
        target = np.array([_nearest(*each) for each in zip(peaks, bends, rules, strict=True)])
        origin, before = fares, value.sum()
        for stride in _STRIDES:
            trial = origin + stride * (target - origin)
            earned = revenue(trial)
            fares = np.where((earned > value)[..., None], trial, fares)
            value = np.maximum(earned, value)
        if value.sum() - before < _ENOUGH * before:
            break
    return fares


def _nearest(peaks: Floats, weights: Floats, rules: FareRules) -> Floats:
    """The schedules on a fine grid that obey the rules and are nearest in weighted squares."""
    grid = np.linspace(rules.floor, rules.ceiling, _GRID_POINTS)
    return best_paths(-weights.T[..., None] * (grid - peaks.T[..., None]) ** 2, grid, rules)
