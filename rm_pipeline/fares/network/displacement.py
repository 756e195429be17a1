"""Bid prices, from legs that each earn a whole fare less what it displaces on the other legs.

The relaxation credits a leg with only a share of a trip's margin, and its own prices earn less
for it. But legs that carry the same passengers fill together. If each claimed the whole margin,
their prices would sum to more than the fare, so such legs share it.
"""

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.fares.network.leg_demand import LegDemand
from rm_pipeline.fares.network.legs import SOLD_OUT, Legs, PriceTable
from rm_pipeline.fares.network.linear_programme import Plan

_DAMPING = 0.5
_SHARING_POWER = 8
"""Of two legs' correlation. It is high, so that only legs with much the same trips share."""


def seat_prices(
    seats: Ints, steps: Ints, demand: LegDemand, plan: Plan, iterations: int
) -> PriceTable:
    """Solve the legs against the LP's duals, and then against each other's outlook."""
    correlation = _correlation(demand) * plan.may_fill
    np.fill_diagonal(correlation, 0)
    sharing, duals = correlation**_SHARING_POWER, plan.prices / demand.unit
    # A loss is shared by price, because a leg that costs nothing cannot bear any of it.
    of_gain, of_loss = _share(demand, sharing, np.ones_like(duals)), _share(demand, sharing, duals)

    def solve(is_open: Floats, price: Floats) -> Legs:
        """A sale needs its other legs open, and pays a leg its price and a share of the margin."""
        log_open = np.log(np.maximum(is_open, 1e-12))
        sales = demand.sales * np.exp(demand.on_other_legs(log_open))
        earns = (demand.worth - (price @ demand.uses.T)[..., None])[:, demand.trips]
        earns *= np.where(earns > 0, of_gain, of_loss)
        earns += price[..., None, None]
        return Legs(seats, steps, sales, np.clip(earns, 0, SOLD_OUT, out=earns))

    # An outlook treats its leg as independent, so it counts only as far as that is true.
    trust = 1 - correlation.max(axis=1) ** 2
    is_open, price = np.ones((len(steps), len(seats))), np.tile(duals, (len(steps), 1))
    for _ in range(iterations - 1):
        next_open, next_price = solve(is_open, price).outlook()
        is_open += _DAMPING * (1 + trust * (next_open - 1) - is_open)
        price += _DAMPING * (duals + trust * (next_price - duals) - price)
    return solve(is_open, price).price_table(demand.unit)


def _correlation(demand: LegDemand) -> Floats:
    """Between the Poisson demands for each pair of legs."""
    shared = np.einsum("lj,ljk->lk", demand.sales.sum(axis=(0, 3)), demand.uses[demand.trips])
    deviation = np.sqrt(shared.diagonal())
    return ratio(shared, np.outer(deviation, deviation))


def _share(demand: LegDemand, sharing: Floats, weights: Floats) -> Floats:
    """Each leg's part of each of its trips, beside the trip's legs that it shares with."""
    others = np.take_along_axis((sharing * weights) @ demand.uses.T, demand.trips, axis=1)
    return ratio(weights[:, None], weights[:, None] + others, default=1)[..., None]
