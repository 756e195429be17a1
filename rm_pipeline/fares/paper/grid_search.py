"""Good starts for the fare problem, by dynamic programming on a grid of fares.

Revenue rises with both expected fare and total demand, so the best schedule lies on their
frontier. For a given price of demand, expected fare + price x demand is a sum over booking days,
once the logit's denominator is held at its last value, and a sum over days is maximised exactly
by dynamic programming. Sweeping the price traces the frontier's convex hull.
"""

import math

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.best_paths import best_paths
from rm_pipeline.fares.paper.problem import FareProblem
from rm_pipeline.fares.rules import FareRules

_GRID_POINTS = 48
_MAX_GRID_POINTS = 400
# The price of demand, as a multiple of its value where capacity does not bind.
_PRICES = np.array([0.0, 0.03, 0.08, 0.17, 0.3, 0.5, 0.7, 0.85, 1.0, 1.2, 1.7, 3.0])
_ROUNDS = 3


def frontier(problem: FareProblem, start: Floats) -> Floats:
    """(schedules, days): feasible schedules along the frontier, dearest first."""
    grid = _grid(problem.rules)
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
        value += price[:, None, None] * demand
        schedules = best_paths(value.swapaxes(0, 1), grid, problem.rules)
    return schedules


def _grid(rules: FareRules) -> Floats:
    """Ascending fares, a whole number of which make the largest rise."""
    if rules.max_step_pct is None:
        return _even_grid(rules.floor, rules.ceiling, rules.max_step)
    logs = _even_grid(math.log(rules.floor), math.log(rules.ceiling), math.log(rules.most[0]))
    return np.clip(np.exp(logs), rules.floor, rules.ceiling)


def _even_grid(low: float, high: float, max_step: float) -> Floats:
    span = high - low
    if max_step * _MAX_GRID_POINTS <= span:
        return np.linspace(low, high, _MAX_GRID_POINTS)
    step = min(max_step, span)
    reach = math.ceil(step * _GRID_POINTS / span)
    below_ceiling = np.arange(math.ceil(span * reach / step), -1, -1) * (step / reach)
    return np.maximum(high - below_ceiling, low)
