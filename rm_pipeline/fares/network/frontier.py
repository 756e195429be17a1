"""A trip's price points as independent demands, each with its marginal revenue.

A lower fare also sells to those who would have paid more. So a point is worth the revenue that it
adds for each sale that it adds, along the upper concave hull of (sales, revenue). At any cost of
a seat, the best point earns `sum(sales * max(worth - cost, 0))` over the hull's segments.
"""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio


@dataclass(frozen=True)
class Frontier:
    """The hull's rising segments, by period, trip and segment. Zeros pad the shorter hulls."""

    sales: Floats
    """The expected sales that the segment adds."""
    worth: Floats
    """The revenue that each of them adds."""


def efficient_frontier(seats: Ints, uses: Floats, fares: Floats, demand: Floats) -> Frontier:
    """Walk up each hull from "closed". `demand` is by period, trip and point, in any order."""
    can_sell = uses @ (seats == 0) == 0
    # Points come first, because NumPy is slow to reduce a short last axis.
    sold = np.ascontiguousarray(np.moveaxis(demand, -1, 0)) * can_sell
    earned = sold * fares.T[:, None, :]
    at_sold, at_earned = np.zeros((2, *sold.shape[1:]))
    sales, worth = [], []
    steepest = np.full_like(at_sold, np.inf)
    for _ in range(len(sold)):
        slope = ratio(earned - at_earned, sold - at_sold)
        best = slope.max(axis=0, initial=0)
        if not best.any():
            break
        reached = (slope == best) & (best > 0)
        next_sold = np.where(reached, sold, at_sold).max(axis=0)
        # Rounding can make the slope between two close points steeper than the one before.
        steepest = np.minimum(best, steepest)
        sales.append(next_sold - at_sold)
        worth.append(steepest)
        at_sold, at_earned = next_sold, np.where(reached, earned, at_earned).max(axis=0)
    if not sales:
        return Frontier(at_sold[..., None], at_earned[..., None])
    return Frontier(np.stack(sales, axis=-1), np.stack(worth, axis=-1))
