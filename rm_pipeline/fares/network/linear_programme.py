"""The deterministic LP, in which every demand equals its mean.

It has a variable for each period, trip and segment, but only a row for each leg. So segments of
one trip and of like worth are pooled. Each round splits the pools at and near their trip's bid
price, and once no pool lies on both sides of that price the pooled solution is the exact one.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.fares.network.frontier import Frontier

_FIRST_POOLS = 16
_CUTS = np.array([-0.02, -0.01, 0, 0.01, 0.02])
"""Where pools are split, as margins over the bid price in shares of the trip's highest worth."""
_TOLERANCE = 1e-12
_DEVIATIONS = 3.0
"""A leg may fill if its seats are within this many standard deviations of its load, and one."""


@dataclass(frozen=True)
class Plan:
    """The LP's solution."""

    bound: float
    """The dual objective, which bounds expected revenue after any number of rounds."""
    prices: Floats
    """The dual price of a seat on each leg."""
    load: Floats
    """The seats sold on each leg."""
    may_fill: Bools
    """Whether chance could well fill each leg."""

    def on(self, legs: Bools) -> "Plan":
        """The same plan, seen on some of its legs."""
        return Plan(self.bound, self.prices[legs], self.load[legs], self.may_fill[legs])


def plan_sales(seats: Ints, uses: Floats, frontier: Frontier, rounds: int = 100) -> Plan:
    """Solve with HiGHS, at most `rounds` times."""
    wanted = frontier.sales.sum(axis=(0, 2)) @ uses
    if (wanted <= seats).all():
        revenue = float((frontier.sales * frontier.worth).sum())
        return Plan(revenue, np.zeros(len(seats)), wanted, may_fill(seats, wanted))
    sells = frontier.sales > 0
    trip, sales, worth = np.nonzero(sells)[1], frontier.sales[sells], frontier.worth[sells]
    highest = frontier.worth.max(axis=(0, 2))[trip]
    pool = trip * (_FIRST_POOLS + 1) + (_FIRST_POOLS * worth / highest).astype(int)
    for _ in range(rounds):
        pool = (np.cumsum(np.bincount(pool) > 0) - 1)[pool]
        size = np.asarray(np.bincount(pool, sales), float)
        pool_trip = np.zeros(len(size), int)
        pool_trip[pool] = trip
        mean_worth = np.bincount(pool, sales * worth) / size
        prices, sold = _solve(seats, uses[pool_trip], size, mean_worth)
        margin = worth - (uses @ prices)[trip]
        surplus = sales @ np.maximum(margin, 0)
        pooled_surplus = np.maximum(np.bincount(pool, sales * margin), 0).sum()
        bound = float(seats @ prices + surplus)
        if surplus - pooled_surplus <= _TOLERANCE * bound:
            break
        pool = (len(_CUTS) + 1) * pool + _CUTS.searchsorted(margin / highest)
    load = np.maximum(sold, 0) @ uses[pool_trip]
    return Plan(bound, prices, load, may_fill(seats, load))


def may_fill(seats: Ints, load: Floats) -> Bools:
    """Whether chance could well fill legs that expect these loads."""
    return (load > 0) & (seats <= load + _DEVIATIONS * np.sqrt(load) + 1)


def _solve(seats: Ints, uses: Floats, size: Floats, worth: Floats) -> tuple[Floats, Floats]:
    """Each leg's dual price and each pool's sales."""
    unit = worth.max()
    result = scipy.optimize.linprog(
        -worth / unit,
        A_ub=uses.T,
        b_ub=seats,
        bounds=np.column_stack([np.zeros_like(size), size]),
        method="highs-ds",
        options={"presolve": False, "dual_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise RuntimeError(f"HiGHS did not solve the deterministic LP: {result.message}")
    return np.maximum(-result.ineqlin.marginals, 0) * unit, result.x
