"""Where two neighbouring price points are too close to call, a lot decides between them.

That costs least where it teaches most, and happens less as the response becomes known. One lot
holds for all of a date's trains, so it measures the passengers who are lost. On a few dates
neighbouring trains get opposite lots, which measures those who move.
"""

from typing import NamedTuple

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.price_test.assignment import arms, control_lots, partners
from rm_pipeline.models.line.timetable import Timetable

_ALTERNATING = 0.12


class Explored(NamedTuple):
    """By date, service and trip."""

    offered: Ints
    other: Ints
    """The point of the opposite arm, or -1."""
    cost: float
    """Expected, for today's sales."""


def explore(
    timetable: Timetable,
    days: Ints,
    margins: Floats,
    sales: Floats,
    doubt: Floats,
    free: Bools,
    design: LoopDesign,
) -> Explored:
    """`margins` and `sales` are today's by date, service, trip and point.

    A lot is drawn if the runner-up would be best at an elasticity `doubt` away. Only `free` offers
    move.
    """
    fares = np.broadcast_to(np.nan_to_num(timetable.line.fares[timetable.direction]), sales.shape)
    best = margins.argmax(axis=3)

    def at(values: Floats, points: Ints) -> Floats:
        padded = np.pad(values, [(0, 0)] * 3 + [(1, 1)])
        return np.take_along_axis(padded, points[..., None] + 1, 3)[..., 0]

    second = best + np.where(at(margins, best + 1) > at(margins, best - 1), 1, -1)
    gap = np.abs(np.log(ratio(at(fares, second), at(fares, best)).clip(1e-9)))
    able = free & (at(margins, second) > 0) & (design.explore_pct > 0)
    revenue = at(sales * fares, best)
    regret = (at(margins, best) - at(margins, second)) * able
    plausible = revenue * gap * np.maximum(doubt, design.least_explore_pct / 100) * able

    of_direction = np.where(timetable.direction == np.arange(2)[:, None], 1.0, 0.0)
    cost, worth = of_direction @ regret / 2, of_direction @ plausible / 2
    order = np.argsort(ratio(cost, worth, np.inf), axis=None, kind="stable")
    spent = np.empty(cost.size)
    spent[order] = cost.ravel()[order].cumsum()
    budget = design.max_cost_pct / 100 * revenue[free].sum()
    chosen = (cost < worth) & (spent.reshape(cost.shape) <= budget)
    drawn = chosen[:, timetable.direction] & able

    signs = _lots(timetable, days, design.seed)
    offered = np.where(drawn & (signs == second - best), second, best)
    other = np.where(drawn, best + second - offered, -1)
    return Explored(offered, other, float(cost[chosen].sum()))


def _lots(timetable: Timetable, days: Ints, seed: int) -> Ints:
    """+1 or -1 by date, service and trip. Trips stand where a station does in `to_post.csv`."""
    line = timetable.line
    trips = np.arange(len(line.uses))
    signs, alternating = [], []
    for way in 0, 1:
        names = [
            f"{a}|{b}"
            for a, b in zip(*line.trip_names(0 * trips + way, trips).values(), strict=True)
        ]
        signs.append(arms(f"{seed}:level", names, days).T)
        # Both dates of a pair alternate, or neither.
        first = np.minimum(days, partners(days))
        alternating.append(control_lots(seed + 1, names, first).T < _ALTERNATING)
    sign = np.stack(signs, axis=1)[:, timetable.direction]
    alternates = np.stack(alternating, axis=1)[:, timetable.direction]
    odd = timetable.runs[days - timetable.days[0]].cumsum(axis=1) % 2 == 1
    return np.where(alternates & odd[..., None], -sign, sign)
