"""Solve the paper's fare problem, whose objective is neither concave nor smooth."""

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.paper.grid_search import frontier
from rm_pipeline.fares.paper.problem import FareProblem

_BLENDS = np.linspace(0, 1, 17)[:, None, None]
_CLOSE = 3e-4


def optimise_fares(problem: FareProblem) -> Floats:
    """The best schedule found, which obeys every rule.

    SLSQP polishes the best schedule on the frontier. Where capacity binds, the optimum can lie
    inside the frontier's hull, out of the grid search's sight; more starts are then tried.
    """
    rules, days = problem.rules, len(problem.demand_slope)
    ramps = _ramps(problem, days)
    best_ramp = ramps[problem.revenue(ramps).argmax()]
    if rules.ceiling - rules.floor < 1e-9:
        return best_ramp

    hull = frontier(problem, best_ramp)
    blends = (hull[:-1] + _BLENDS * np.diff(hull, axis=0)).reshape(-1, days)
    starts = np.vstack([blends, best_ramp])
    found = [polish(problem, starts[problem.revenue(starts).argmax()])]

    bound, edge = _hull_bound(problem, hull)
    # For a mixture of logits the grid search is approximate, so its bound proves nothing.
    unproven = len(problem.choice.weights) > 1 and problem.bookings(hull[-1]) == problem.capacity
    if unproven or problem.revenue(found[0]) < bound * (1 - _CLOSE):
        found += [polish(problem, start) for start in (hull[edge], hull[edge + 1], best_ramp)]
    return max(found, key=lambda fares: float(problem.revenue(fares)))


def _ramps(problem: FareProblem, days: int) -> Floats:
    """Plain schedules: flat, or rising as fast as allowed toward departure."""
    rules = problem.rules
    levels = np.linspace(rules.floor, rules.ceiling, 25)[:, None]
    (factor, step), ahead = rules.most, np.arange(1.0 - days, 1)
    ramps = levels * factor**ahead + step * ahead
    return np.vstack([levels + 0 * ahead, np.maximum(ramps, rules.floor)])


def _hull_bound(problem: FareProblem, hull: Floats) -> tuple[float, int]:
    """The most revenue on the straight edges between frontier points, and that edge."""
    points = np.array([problem.daily_demand(hull).sum(axis=-1), problem.expected_fare(hull)])
    along = np.linspace(0, 1, 201)[:, None, None]
    demand, fare = (points[:, :-1] + along * np.diff(points)).transpose(1, 0, 2)
    revenue = (np.minimum(demand, problem.capacity) * fare).max(axis=0)
    return float(revenue.max()), int(revenue.argmax())


def polish(problem: FareProblem, start: Floats) -> Floats:
    """A local optimum from a feasible start, feasible and no worse than it.

    The variables are the fares and the seats sold, which may exceed neither demand nor capacity;
    that takes the kink out of the minimum. SLSQP stops at once on a badly scaled problem and may
    end outside its constraints, so everything is scaled and its answer is repaired and rescored.
    """
    rules, days = problem.rules, len(start)
    revenue, seats = float(problem.revenue(start)), float(problem.bookings(start))
    if revenue <= 0:
        return start
    # In these units both kinds of variable, and the objective, move by about one in a step.
    fare_unit, seat_unit, revenue_unit = rules.ceiling / 30, seats / 30, revenue / 3000
    units = np.append(np.full(days, fare_unit), seat_unit)
    (factor, step), today, tomorrow = (
        rules.most,
        np.eye(days - 1, days + 1),
        np.eye(days - 1, days + 1, 1),
    )
    falls, rises = tomorrow - rules.least * today, tomorrow - factor * today
    limits = np.vstack([falls, -rises, np.zeros(days + 1)])

    def loss(x: Floats) -> tuple[float, Floats]:
        fare, gradient = problem.expected_fare_and_gradient(x[:-1] * fare_unit)
        sold = x[-1] * seat_unit
        return -sold * fare / revenue_unit, -np.append(sold * gradient, fare) * units / revenue_unit

    def slack(x: Floats) -> Floats:
        spare = problem.daily_demand(x[:-1] * fare_unit).sum() / seat_unit - x[-1]
        return np.concatenate([falls @ x, step / fare_unit - rises @ x, [spare]])

    def slack_gradient(x: Floats) -> Floats:
        selling = problem.daily_demand(x[:-1] * fare_unit) > 0
        limits[-1] = np.append(selling * problem.demand_slope * fare_unit / seat_unit, -1)
        return limits

    bounds = [(rules.floor, rules.ceiling)] * days + [(0, problem.capacity)]
    result = scipy.optimize.minimize(
        loss,
        np.append(start, seats) / units,
        jac=True,
        method="SLSQP",
        bounds=np.array(bounds) / units[:, None],
        constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
        options={"maxiter": 60, "ftol": 3e-3},
    )
    fares = rules.repair(result.x[:-1] * fare_unit)
    return fares if problem.revenue(fares) > revenue else start
