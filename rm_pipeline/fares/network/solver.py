"""Solve one network in full: a bound on its revenue, and bid prices for every period."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from rm_pipeline.common.arguments import whole_number
from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.errors import InputError
from rm_pipeline.fares.network import arguments
from rm_pipeline.fares.network.displacement import seat_prices
from rm_pipeline.fares.network.frontier import efficient_frontier
from rm_pipeline.fares.network.leg_demand import LegDemand
from rm_pipeline.fares.network.legs import PriceTable
from rm_pipeline.fares.network.linear_programme import plan_sales
from rm_pipeline.fares.network.relaxation import lagrangian_bound

_FEWEST_ITERATIONS, _MOST_ITERATIONS = 2, 20
_WORK = 20_000_000
"""The states and demands that the default iterations visit, over all periods."""


@dataclass(frozen=True, eq=False)
class NetworkSolution:
    """What `solve_network` found."""

    bound: float
    """No policy's expected revenue exceeds this. It is at most the deterministic LP's."""
    _seats: Ints = field(repr=False)
    _periods: int = field(repr=False)
    _highest_fare: float = field(repr=False)
    _table: PriceTable | None = field(repr=False)
    """None if nothing can be sold."""

    def bid_prices(self, period: int, seats_left: ArrayLike) -> Floats:
        """The value of a seat on each leg, for a request in that period, counted from 0.

        `seats_left` has a number for each leg, or rows of them, and the result has its shape.
        A leg with no seats left is priced at the highest fare, which closes its trips.
        """
        period = whole_number("period", period, 0)
        if period >= self._periods:
            raise InputError(
                f"`period` is {period}. Give one below {self._periods}, the number of periods "
                "in `chance`: they are counted from 0."
            )
        left = arguments.seats_within(seats_left, self._seats)
        prices = 0.0 if self._table is None else self._table.at(period + 1, left)
        return np.where(left > 0, prices, self._highest_fare)


def solve_network(
    seats: ArrayLike,
    uses: ArrayLike,
    fares: ArrayLike,
    chance: ArrayLike,
    *,
    iterations: int | None = None,
) -> NetworkSolution:
    """Value the seats of legs that trips share, over periods with at most one sale each.

    `seats` is by leg, and `uses` says by trip and leg whether the trip takes a seat there.
    `fares` holds each trip's price points, of which one or none is offered at a time. `chance` is
    that of a sale if the point is offered, by period, trip and point. `iterations` defaults to 20,
    and to as few as 2 on a large problem.
    """
    seats = arguments.seat_counts("seats", seats, legs=None)
    uses = arguments.legs_used(uses, len(seats))
    fares = arguments.amounts("fares", fares, trips=len(uses), points=None)
    chance = arguments.chances(chance, *fares.shape)
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1)
    periods, highest_fare = len(chance), float(fares.max(initial=0))
    frontier = efficient_frontier(seats, uses, fares, chance)
    if not frontier.sales.any():
        return NetworkSolution(0.0, seats, periods, highest_fare, None)
    plan = plan_sales(seats, uses, frontier)
    demand = LegDemand(uses, frontier)
    if iterations is None:
        size = demand.sales.size + periods * int(np.minimum(seats, periods).sum())
        iterations = min(max(_WORK // size, _FEWEST_ITERATIONS), _MOST_ITERATIONS)
    bound = min(plan.bound, lagrangian_bound(seats, demand, plan.prices, iterations))
    table = seat_prices(seats, np.ones(periods, np.int64), demand, plan, iterations)
    return NetworkSolution(bound, seats, periods, highest_fare, table)
