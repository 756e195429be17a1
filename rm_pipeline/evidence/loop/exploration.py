"""How far a station's arms lie from its recommended fares: as far as the knowledge is worth.

An elasticity that is off by e costs about e^2 / 2b of revenue, where b is the bend of revenue in
the log fare. A month of wider arms costs revenue now, and saves some of that in the months after.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.paths import PricePoints
from rm_pipeline.fares.recommended.decision import JUDGING
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.models.response.prior import LEVEL_SPREAD
from rm_pipeline.models.response.station_response import INTERVAL, StationResponse

SIGNS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
"""Each arm's level and tilt."""

_BEND, _MONTHS_OF_USE, _DEPARTURES = 1.3, 6, 28
# The tilt's move over the level's, for the mean booking. It tells movers from passengers lost.
_TILT = 0.5
_SIZES, _DRAWS = 5, 48


@dataclass(frozen=True)
class Arms:
    """Fares are by weekday and booking day, and revenues those of one departure by weekday."""

    fares: Floats
    """For each of `SIGNS`."""
    size: float
    """Half of the log gap between the high and the low arms, for the mean booking."""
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
    model, doubt = _beliefs(response, capacity)
    usual, weight = model.fare[0], (model.bookings * model.fare)[0]
    moves = SIGNS[:, :1, None] + _TILT * SIGNS[:, 1:, None] * _slope(weight.sum(axis=0))
    least = min(design.least_explore_pct, design.explore_pct)
    sizes = np.unique([0, *np.log1p(np.linspace(least, design.explore_pct, _SIZES) / 100)])
    paths = points.nearest(
        recommended * np.exp(sizes[:, None, None, None] * moves), usual, weight, design.max_change
    )
    revenues = np.array([[model.revenue(arm).mean(axis=0) for arm in each] for each in paths]).mean(
        axis=1
    )
    gaps = weighted_mean(
        np.tensordot(SIGNS[:, 0] / 4, np.log(paths), (0, 1)), weight, (1, 2)
    ).ravel()
    costs = 1 - ratio(revenues.sum(axis=1), revenues[0].sum(keepdims=True), 1)
    left = 1 / (1 / doubt + _DEPARTURES * gaps**2 / max(noise, 0.01) ** 2)
    regret = costs + _MONTHS_OF_USE * left / (2 * _BEND)
    affordable = (gaps > 1e-9) & (100 * costs <= design.max_cost_pct)
    best = np.where(affordable, regret, np.inf).argmin()
    usual_revenue = model.current_revenue().mean(axis=0)
    return Arms(paths[best], float(gaps[best]), usual_revenue, revenues[0], revenues[best])


def _beliefs(response: StationResponse, capacity: float | None) -> tuple[RevenueModel, float]:
    """The model and its elasticity's variance. Unmeasured fares are taken to be about right."""
    model = RevenueModel.of(response, capacity)
    if not response.identified:
        return replace(model, lost=np.ones_like(model.lost)), LEVEL_SPREAD**2
    overall = response.price_response.iloc[0]
    width = overall["elasticity_high"] - overall["elasticity_low"]
    doubt = (width / 2 / NormalDist().inv_cdf(INTERVAL[1])) ** 2
    return model.with_draws(slice(JUDGING.start, JUDGING.start + _DRAWS)), max(doubt, 1e-4)


def _slope(weight: Floats) -> Floats:
    """By booking day: rises evenly over the bookings, with a mean of 0 and a variance near 1."""
    share = ratio(weight, weight.sum(keepdims=True))
    return np.asarray((np.cumsum(share) - share / 2 - 0.5) * 12**0.5)
