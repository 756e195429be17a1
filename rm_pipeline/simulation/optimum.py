"""The best schedules for someone who knows the truth, for all stations and weekdays at once.

Arrays run over station, weekday and booking day. Each round builds a quadratic model of revenue
that is separable by day, maximises it under the rules by dynamic programming, and moves toward
that point as far as true revenue likes. The rules are convex, so every point on the way obeys them.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from rm_pipeline.common.arrays import Floats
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
    grid, spacing = np.linspace(rules.floor, rules.ceiling, _GRID_POINTS, retstep=True)
    reach = int(min(rules.max_step / spacing, _GRID_POINTS)) if spacing else 0
    values = -weights.T[..., None] * (grid - peaks.T[..., None]) ** 2
    for day in range(1, len(values)):
        values[day] += maximum_filter1d(
            values[day - 1], reach + 1, mode="nearest", origin=reach // 2
        )
    path = [values[-1].argmax(axis=-1)]
    for earlier in values[-2::-1]:
        rise = path[-1][:, None] - np.arange(_GRID_POINTS)
        path.append(np.where((rise >= 0) & (rise <= reach), earlier, -np.inf).argmax(axis=-1))
    return grid[np.array(path[::-1]).T]
