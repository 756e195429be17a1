"""Solve many departures of one line quickly, for their opening bid prices only.

Periods may be as long as days. Each passes in as many steps as its busiest leg needs, and legs
that are unlikely to fill are left out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rm_pipeline.common.arguments import numbers, whole_number
from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.fares.network import arguments
from rm_pipeline.fares.network.displacement import seat_prices
from rm_pipeline.fares.network.frontier import Frontier, efficient_frontier
from rm_pipeline.fares.network.leg_demand import LegDemand
from rm_pipeline.fares.network.legs import PriceTable
from rm_pipeline.fares.network.linear_programme import Plan, plan_sales

_LP_ROUNDS = 2
_SALES_A_STEP = 0.75
"""The most that a leg expects in one step. Longer steps understate the variance of its sales."""


@dataclass(frozen=True)
class Openings:
    """Each departure as its sale stands now."""

    bid_prices: Floats
    """The value of the last seat left, by departure, leg and seats left from 0 to the most of all.

    It is the highest fare with no seats left, and otherwise 0 on a leg that was left out. Beyond a
    leg's own seats, its last price repeats.
    """
    load: Floats
    """The further seats that the deterministic LP sells, by departure and leg."""
    bound: Floats
    """The LP's upper bound on each departure's further revenue."""


def solve_departures(
    seats: ArrayLike, uses: ArrayLike, fares: ArrayLike, demand: ArrayLike, *, iterations: int = 1
) -> Openings:
    """Value the seats left, which are by departure and leg.

    `demand` holds the expected sales if a point is offered throughout a period, by departure,
    period, trip and point. Periods run toward departure, and those with no demand cost nothing.
    `fares` is by trip and point, or by departure, trip and point.
    """
    seats = arguments.seat_counts("seats", seats, departures=None, legs=None)
    departures, legs = seats.shape
    uses = arguments.legs_used(uses, legs)
    each = {"departures": departures} if numbers("fares", fares).ndim == 3 else {}
    fares = arguments.amounts("fares", fares, **each, trips=len(uses), points=None)
    points = fares.shape[-1]
    fares = np.broadcast_to(fares, (departures, len(uses), points))
    demand = arguments.amounts(
        "demand", demand, departures=departures, periods=None, trips=len(uses), points=points
    )
    iterations = whole_number("iterations", iterations, 1)
    seats_left = np.arange(seats.max(initial=0) + 1)[:, None]
    prices = np.zeros((departures, legs, len(seats_left)))
    load, bound = np.zeros((departures, legs)), np.zeros(departures)
    for at, (left, ladder, expected) in enumerate(zip(seats, fares, demand, strict=True)):
        frontier = efficient_frontier(left, uses, ladder, expected[expected.any(axis=(1, 2))])
        plan = plan_sales(left, uses, frontier, _LP_ROUNDS)
        load[at], bound[at] = plan.load, plan.bound
        if (tight := plan.may_fill).any():
            table = _prices(left[tight], uses[:, tight], frontier, plan.on(tight), iterations)
            prices[at, tight] = table.at(0, seats_left).T
        prices[at, :, 0] = prices[at, left == 0] = ladder.max(initial=0)
    return Openings(prices, load, bound)


def _prices(
    seats: Ints, uses: Floats, frontier: Frontier, plan: Plan, iterations: int
) -> PriceTable:
    demand = LegDemand(uses, frontier)
    busiest = demand.sales.sum(axis=(2, 3)).max(axis=1)
    steps = np.maximum(np.ceil(busiest / _SALES_A_STEP), 1).astype(np.int64)
    return seat_prices(seats, steps, demand, plan, iterations)
