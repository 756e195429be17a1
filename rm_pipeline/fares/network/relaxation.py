"""Topaloglu's Lagrangian relaxation: split each fare among its legs, and let each leg sell alone.

Any split gives an upper bound. The bound is least where all legs of a trip are equally likely to
accept their shares, so that the shares are one and the same quantile of the legs' bid prices. A
split is therefore held as a curve of quantiles for each period and leg. Each iteration solves
the legs, and moves the curves toward the quantiles that result.
"""

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.fares.network.leg_demand import LegDemand
from rm_pipeline.fares.network.legs import SOLD_OUT, Legs

_LEVELS = (np.arange(32) + 0.5) / 32


def lagrangian_bound(seats: Ints, demand: LegDemand, duals: Floats, iterations: int) -> float:
    """The least bound found, where a period has at most one sale.

    The first split gives each leg at least its dual price, or each leg at most that. Its bound is
    therefore no looser than the LP's.
    """
    steps = np.ones(len(demand.sales), np.int64)
    curves = np.zeros((len(steps), len(seats), len(_LEVELS) + 2))
    curves[..., -1] = SOLD_OUT
    quantiles = curves[..., 1:-1]
    quantiles[:] = np.minimum(duals / demand.unit, SOLD_OUT)[:, None]
    bounds = []
    for iteration in range(1, iterations + 1):
        legs = Legs(seats, steps, demand.sales, _shares(curves, demand))
        bounds.append(legs.revenue())
        if iteration < iterations:
            quantiles += 2 / (iteration + 2) * (legs.price_quantiles(_LEVELS) - quantiles)
        del legs  # Or two sets would be in memory at once.
    return min(bounds) * demand.unit


def _shares(curves: Floats, demand: LegDemand) -> Floats:
    """Read each leg's curve at the level where the curves of a trip's legs sum to its worth."""
    periods, legs, levels = curves.shape
    totals = demand.uses @ curves
    below = np.zeros(demand.worth.shape, np.int8)
    for level in range(1, levels - 1):
        below += totals[..., level, None] < demand.worth
    at = below + levels * np.arange(totals.size // levels).reshape(periods, -1, 1)
    low = totals.take(at)
    part = ratio(demand.worth - low, totals.take(at + 1) - low)
    at = below[:, demand.trips] + levels * np.arange(periods * legs).reshape(periods, legs, 1, 1)
    low = curves.take(at)
    return low + part[:, demand.trips] * (curves.take(at + 1) - low)
