"""How far a station's arms lie from its recommended fares: as far as the knowledge is worth.

There are two directions, the level of a sale's fares and their tilt. In each, wider arms cost
revenue this month, and let the months after choose better. Both are read from the same draws of
the response, on fares that obey the rules, so nothing is paid to learn what a bound makes useless.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.paths import PricePoints
from rm_pipeline.fares.recommended.decision import JUDGING
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.models.response.prior import LEVEL_SPREAD
from rm_pipeline.models.response.station_response import StationResponse

SIGNS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
"""Each arm's level and tilt."""

_MONTHS_OF_USE, _DEPARTURES, _DRAWS = 9, 28, 48
# How fast the slope of revenue falls with the log fare, near its peak.
_BEND = 1.5
# The log moves that are weighed, as arms and as what later months might choose.
_LEVELS, _TILTS = np.array([0.02, 0.045, 0.075, 0.11, 0.18]), np.array([0.02, 0.045])
# Bounds may hold most days still, but the mean booking moves by this share of the least move.
_LEAST_SHARE = 0.25


@dataclass(frozen=True)
class Arms:
    """Fares are by weekday and booking day, and revenues those of one departure by weekday."""

    fares: Floats
    """For each of `SIGNS`."""
    size: float
    """Half of the log gap between the high and the low arms, for the mean booking."""
    tilted: bool
    usual_revenue: Floats
    recommended_revenue: Floats
    revenue: Floats
    """The mean over the arms."""


def choose_arms(
    response: StationResponse,
    capacity: float | None,
    recommended: Floats,
    points: PricePoints,
    noise: float,
    design: LoopDesign,
) -> Arms:
    """`noise` is the standard error of one departure's revenue, as a share of it."""
    model = beliefs(response, capacity)
    usual, weight = model.fare[0], (model.bookings * model.fare)[0]

    def lawful(moves: Floats) -> Floats:
        return points.nearest(recommended * np.exp(moves), usual, weight, design.max_change)

    def half_gap(low: Floats, high: Floats) -> Floats:
        return weighted_mean(np.log(high / low) / 2, weight, (-2, -1)).ravel()

    middle = lawful(np.zeros(1))
    base, usual_revenue = model.revenue(middle), model.current_revenue().mean(axis=0)
    plain = Arms(np.tile(middle, (4, 1, 1)), 0, False, usual_revenue, *[base.mean(axis=0)] * 2)
    if not design.explore_pct or not base.any():
        return plain

    def weigh(moves: Floats) -> tuple[Floats, Floats, Floats]:
        """The gaps, costs and net worth of (2, options, 7, days) of low and high moves."""
        paths = lawful(moves)
        totals = np.array([[model.revenue(each).sum(axis=1) for each in side] for side in paths])
        gains = (totals - base.sum(axis=1)) / base.sum(axis=1).mean()
        costs = -gains.mean(axis=(0, 2))
        return half_gap(*paths), costs, _MONTHS_OF_USE * _worth_of_seeing(gains, noise) - costs

    most, least = np.log1p(np.array([design.explore_pct, design.least_explore_pct]) / 100)
    least, budget = min(least, most), design.max_cost_pct / 100
    sides, push = np.array([-1, 1])[:, None, None, None], _push(model, middle, lawful)
    sizes = np.unique(
        [*_LEVELS[(1.2 * least < _LEVELS) & (abs(_LEVELS / most - 1) > 0.2)], least, most]
    )
    # The last option moves the days at a bound too, in case those are all.
    levels = sides * np.append(sizes, least)[:, None, None] + np.multiply.outer(
        np.arange(len(sizes) + 1) < len(sizes), push
    )
    gaps, costs, worth = weigh(levels)
    allowed = (np.append(sizes, least) <= most) & (costs <= budget) & (gaps > 1e-9)
    if not allowed.any():
        return plain
    enough = allowed & (gaps >= min(_LEAST_SHARE * least, gaps[allowed].max()))
    best = np.where(enough, worth, -np.inf).argmax()

    slope = _slope(weight.sum(axis=0))
    _, more, worth = weigh(sides * _TILTS[:, None, None] * slope + push)
    room = most - np.append(sizes, least)[best]
    tilts = np.append(0, np.minimum(_TILTS, room / np.abs(slope).max()))
    tilt = tilts[np.append(0, np.where(costs[best] + more <= budget, worth, -np.inf)).argmax()]
    fares = lawful(levels[(SIGNS[:, 0] + 1) // 2, best] + tilt * SIGNS[:, 1, None, None] * slope)
    return replace(
        plain,
        fares=fares,
        size=float(half_gap(fares[:2], fares[2:]).mean()),
        tilted=bool(tilt),
        revenue=np.mean([model.revenue(arm).mean(axis=0) for arm in fares], axis=0),
    )


def _worth_of_seeing(gains: Floats, noise: float) -> Floats:
    """By option: what a month of it adds to a later month, from (2, options, draws) of gains.

    A month settles some share of the doubt. The later choice among all options then sees each
    draw's distance from the mean, shrunk by the root of that share.
    """
    signal = ((gains[1] - gains[0]) / 2).var(axis=1)
    settled = signal / (signal + max(noise, 0.01) ** 2 / _DEPARTURES)
    choices = np.vstack([*gains, np.zeros(gains.shape[2])])
    mean = choices.mean(axis=1, keepdims=True)
    seen = mean + np.sqrt(settled)[:, None, None] * (choices - mean)
    return np.asarray(seen.max(axis=1).mean(axis=1) - mean.max())


def _push(model: RevenueModel, fares: Floats, lawful: Callable[[Floats], Floats]) -> Floats:
    """The log move beyond a bound that each day would take if it could.

    Leaving such a bound costs at first order, so arms move the other days first.
    """
    push, revenue = np.zeros_like(fares), model.revenue(fares).mean(axis=0)
    takings = model.demand(fares).mean(axis=0) * fares
    for side, furthest in zip((-1, 1), lawful(np.array([-1, 1])[:, None, None]), strict=True):
        held = np.isclose(fares, furthest)
        gain = model.revenue(fares * np.exp(0.01 * side * held)).mean(axis=0) - revenue
        slope = ratio(np.maximum(gain, 0) / 0.01, (takings * held).sum(axis=1))
        push += side * held * slope[:, None] / _BEND
    return push


def beliefs(response: StationResponse, capacity: float | None) -> RevenueModel:
    """The model of revenue by which a file is planned and valued.

    Where the response is not measured, fares are about right on average, and in wide doubt.
    """
    model = RevenueModel.of(response, capacity)
    if response.identified:
        return model.with_draws(slice(JUDGING.start, JUDGING.start + _DRAWS))
    level, tilt = np.random.default_rng(0).standard_normal((2, _DRAWS, 1, 1))
    lost = np.exp(LEVEL_SPREAD * (level + tilt * np.linspace(-1, 1, response.horizon)))
    lost = np.repeat(lost / lost.mean(axis=0), 7, axis=1)
    return replace(model, lost=lost, curvature=(1 + lost) / 2)


def _slope(weight: Floats) -> Floats:
    """By booking day: rises evenly over the bookings, with a mean of 0 and a variance near 1."""
    share = ratio(weight, weight.sum(keepdims=True))
    return np.asarray((np.cumsum(share) - share / 2 - 0.5) * 12**0.5)
