"""Where two neighbouring price points are too close to call, a lot decides between them.

That costs least where it teaches most, and happens less as the response becomes known. One lot
holds for all of a date's trains and classes, so it measures the passengers who are lost. On a few
dates neighbouring trains get opposite lots, which measures those who move.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.price_test.assignment import arms, control_lots, partners
from rm_pipeline.inventory.supply import Supply

_ALTERNATING = 0.12


class Choices(NamedTuple):
    """Today's, for some itineraries. All but the first are also by point."""

    itinerary: Ints
    fares: Floats
    """Padded with zeros."""
    sales: Floats
    margins: Floats
    """The revenue of those sales, less the bid prices of their seats."""


class Explored(NamedTuple):
    """For the same itineraries."""

    offered: Ints
    other: Ints
    """The point of the opposite arm, or -1."""
    cost: float
    """Expected, for today's sales."""


def at_point(values: Floats, points: Ints) -> Floats:
    """Each row's value at its point, and zero where the point does not exist."""
    exists = (points >= 0) & (points < values.shape[1])
    return np.where(exists, values[np.arange(len(points)), points * exists], 0)


def explore(
    supply: Supply, choices: Choices, doubt: Floats, free: Bools, design: LoopDesign
) -> Explored:
    """A lot is drawn if the runner-up would be best at an elasticity `doubt` away.

    Only `free` offers move. The cheapest lessons are taken first, up to the budget.
    """
    itinerary, fares, sales, margins = choices
    best = margins.argmax(axis=1)
    second = best + np.where(at_point(margins, best + 1) > at_point(margins, best - 1), 1, -1)
    gap = np.abs(np.log(ratio(at_point(fares, second), at_point(fares, best)).clip(1e-9)))
    able = free & (at_point(margins, second) > 0) & (design.explore_pct > 0)
    revenue = at_point(sales, best) * at_point(fares, best)
    regret = (at_point(margins, best) - at_point(margins, second)) * able
    plausible = revenue * gap * np.maximum(doubt, design.least_explore_pct / 100) * able

    day, market = supply.of_run("day")[itinerary], supply.market[itinerary]
    lot = pd.factorize(day * len(supply.points.origin) + market)[0]
    cost = np.bincount(lot, regret) / 2
    worth = np.bincount(lot, plausible) / 2
    order = np.argsort(ratio(cost, worth, np.inf), kind="stable")
    spent = np.empty(len(cost))
    spent[order] = cost[order].cumsum()
    chosen = (cost < worth) & (spent <= design.max_cost_pct / 100 * revenue[free].sum())
    drawn = chosen[lot] & able

    signs = _lots(supply, itinerary, lot, design.seed)
    offered = np.where(drawn & (signs == second - best), second, best)
    other = np.where(drawn, best + second - offered, -1)
    return Explored(offered, other, float(cost[chosen].sum()))


def _lots(supply: Supply, itinerary: Ints, lot: Ints, seed: int) -> Ints:
    """+1 or -1 for each itinerary. Markets stand where a station does in `to_post.csv`."""
    days, date = np.unique(supply.of_run("day")[itinerary], return_inverse=True)
    points, market = supply.points, supply.market[itinerary]
    # Arms are balanced among a direction's markets. Taking all with price points keeps an
    # itinerary's arm the same from night to night, whatever runs.
    direction = supply.line.geography.direction_of(points.origin, points.destination).clip(0)
    sign, alternates = np.ones((2, len(direction), len(days)), dtype=np.int64)
    for way in np.unique(direction):
        markets = np.flatnonzero(direction == way)
        names = [f"{a}|{b}" for a, b in zip(*supply.market_names(markets).values(), strict=True)]
        sign[markets] = arms(f"{seed}:level", names, days)
        # Both dates of a pair alternate, or neither.
        alternates[markets] = (
            control_lots(seed + 1, names, np.minimum(days, partners(days))) < _ALTERNATING
        )
    times = pd.Series(supply.itineraries["elapsed"].to_numpy()[itinerary]).fillna(0)
    is_odd = times.groupby(lot).rank(method="first").to_numpy() % 2 == 1
    return np.where(alternates[market, date] & is_odd, -1, 1) * sign[market, date]
