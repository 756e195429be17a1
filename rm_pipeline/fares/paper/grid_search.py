"""Good starts for the fare problem, by dynamic programming on a grid of fares.

Revenue rises with both expected fare and total demand, so the best schedule lies on their
frontier. For a given price of demand, expected fare + price x demand is a sum over booking days,
once the logit's denominator is held at its last value, and a sum over days is maximised exactly
by dynamic programming. Sweeping the price traces the frontier's convex hull.
"""

import math

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.paper.problem import FareProblem
from rm_pipeline.fares.rules import FareRules

_GRID_POINTS = 48
_MAX_GRID_POINTS = 400
# The price of demand, as a multiple of its value where capacity does not bind.
_PRICES = np.array([0.0, 0.03, 0.08, 0.17, 0.3, 0.5, 0.7, 0.85, 1.0, 1.2, 1.7, 3.0])
_ROUNDS = 3


def frontier(problem: FareProblem, start: Floats) -> Floats:
    """(schedules, days): feasible schedules along the frontier, dearest first."""
    grid, reach = _grid(problem.rules)
    choice = problem.choice
    demand = problem.daily_demand(grid[:, None]).T
    utility = choice.base_utility[..., None] + choice.fare_slope[..., None] * grid
    peak = utility.max(axis=(1, 2))[:, None]
    odds = np.exp(utility - peak[..., None]).reshape(len(peak), -1)
    price = _PRICES * problem.expected_fare(start) / max(problem.bookings(start), 1e-9)

    schedules = np.tile(start, (len(price), 1))
    for _ in range(_ROUNDS):
        held = np.exp(choice.base_utility + choice.fare_slope * schedules[:, None] - peak)
        total = np.maximum(held.sum(axis=-1), 1e-200)
        paid = (held * schedules[:, None]).sum(axis=-1) / total
        weight = choice.weights / total
        shape = (len(price), *demand.shape)
        value = (weight @ odds).reshape(shape) * grid - ((weight * paid) @ odds).reshape(shape)
        schedules = grid[_best_paths(value + price[:, None, None] * demand, reach)]
    return schedules


def _grid(rules: FareRules) -> tuple[Floats, int]:
    """Ascending fares, and how many of them a schedule may climb in a day."""
    span = rules.ceiling - rules.floor
    if rules.max_step * _MAX_GRID_POINTS < span:
        return np.linspace(rules.floor, rules.ceiling, _MAX_GRID_POINTS), 0
    step = min(rules.max_step, span)
    reach = math.ceil(step * _GRID_POINTS / span)
    below_ceiling = np.arange(math.ceil(span * reach / step), -1, -1) * (step / reach)
    return np.maximum(rules.ceiling - below_ceiling, rules.floor), reach


def _best_paths(value: Floats, reach: int) -> np.ndarray:
    """For each (days, grid) table, the grid indices of the best path that obeys the step rule."""
    tables, days, points = value.shape
    # Padding on the left lets every point look `reach` points down.
    best = np.full((days, tables, reach + points), -np.inf)
    best[:, :, reach:] = value.transpose(1, 0, 2)
    windows = np.lib.stride_tricks.sliding_window_view(best, points, axis=-1)
    for day in range(1, days):
        best[day, :, reach:] += windows[day - 1].max(axis=1)

    paths = np.empty((tables, days), dtype=np.intp)
    paths[:, -1] = best[-1, :, reach:].argmax(axis=-1)
    table = np.arange(tables)
    for day in range(days - 2, -1, -1):
        following = paths[:, day + 1]
        paths[:, day] = following - reach + windows[day, table, :, following].argmax(axis=-1)
    return paths
