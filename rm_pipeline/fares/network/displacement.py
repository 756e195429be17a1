"""Bid prices, from legs that each earn a whole fare less what it displaces on the other legs.

A request is accepted if its fare covers the sum of its legs' prices, so a leg's last seats are
worth the whole margin of the trips that want them. The relaxation credits a leg with only a share
of that margin, and its own prices earn less for it.
"""

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.fares.network.leg_demand import LegDemand
from rm_pipeline.fares.network.legs import SOLD_OUT, Legs, PriceTable

_DAMPING = 0.5


def seat_prices(
    seats: Ints, steps: Ints, demand: LegDemand, duals: Floats, iterations: int
) -> PriceTable:
    """Solve the legs against the LP's duals, and then against each other's outlook."""
    is_open = np.ones((len(steps), len(seats)))
    price = is_open * duals / demand.unit
    for _ in range(iterations - 1):
        next_open, next_price = _legs(seats, steps, demand, is_open, price).outlook()
        is_open += _DAMPING * (next_open - is_open)
        price += _DAMPING * (next_price - price)
    return _legs(seats, steps, demand, is_open, price).price_table(demand.unit)


def _legs(seats: Ints, steps: Ints, demand: LegDemand, is_open: Floats, price: Floats) -> Legs:
    """A trip reaches a leg only if its other legs are open, and pays their prices first."""
    log_open = np.log(np.maximum(is_open, 1e-12))
    sales = demand.sales * np.exp(demand.on_other_legs(log_open))
    earns = demand.worth[:, demand.trips] - demand.on_other_legs(price)
    return Legs(seats, steps, sales, np.clip(earns, 0, SOLD_OUT, out=earns))
