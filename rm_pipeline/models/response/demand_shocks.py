"""Demand that nothing in the model explains, and how it would show if the operator saw it coming.

Each term for such hidden demand is scaled so that its coefficient is r / sqrt(1 - r^2), where r is
the correlation of the fare with that demand. One prior then suits every market.
"""

from dataclasses import dataclass, replace

import numpy as np

from rm_pipeline.common.arrays import Floats, weighted_mean
from rm_pipeline.models.response.posted_fares import PostedFares
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.variance_components import Variation, fit_variation

# The least hidden demand, as a standard deviation of its log, that is ever assumed for a departure.
_LEAST_SHOCK = 0.03
# Moves in log fares that are much smaller than this cannot be following much demand.
_LEAST_MOVE = 0.005


@dataclass(frozen=True)
class Shocks:
    """The variance of unexplained log demand."""

    variation: Variation
    common: float
    """The variance of the part of a departure's level that all stations share."""

    @property
    def own(self) -> Variation:
        """What is the station's own."""
        return replace(self.variation, level=max(self.variation.level - self.common, 0))


def fit_shocks(residual: Floats, expected: Floats, panel: Panel, party: float) -> Shocks:
    """The shocks behind relative residuals, of shape (stations, dates, blocks)."""
    residual = panel.restore_levels(residual, expected)
    variation = fit_variation(residual, expected / party, panel.blocks)
    level, size = weighted_mean(residual, expected, 2)[..., 0], expected.sum(axis=2)
    weight = size / (party + variation.lasting.mean() * size)
    products = ((weight * level).sum(axis=0) ** 2 - ((weight * level) ** 2).sum(axis=0)).sum()
    pairs = (weight.sum(axis=0) ** 2 - (weight**2).sum(axis=0)).sum()
    common = max(products / pairs, 0) if pairs > 1e-9 else 0.0
    return Shocks(variation, float(common))


def hidden_demand(fares: PostedFares, shocks: Shocks, expected: Floats) -> tuple[Floats, Floats]:
    """The terms for each kind of hidden demand, in the order of `prior.HIDDEN`.

    All but the last are operators on a departure's fare moves, (stations, terms, blocks, blocks).
    The last, for a date, depends on all stations, so it is a column, (stations, dates, blocks, 1).
    """
    moves, identity = fares.variation, np.eye(expected.shape[2])
    weight = np.sqrt(expected.sum(axis=2, keepdims=True))
    shared = weighted_mean(fares.lasting_move.mean(axis=2, keepdims=True), weight, 0)
    of_date = shared * _scale(shocks.common + _LEAST_SHOCK**2, shared.var())

    lasting = moves.lasting @ np.linalg.inv(moves.total + 1e-9 * identity)
    of_cell = (identity - lasting) * _scale(shocks.variation.cell, moves.cell)
    level = moves.lasting.mean()
    own = max(level - shared.var(), 0.3 * level) if len(expected) > 1 else level
    of_departure = lasting.mean(axis=0) * _scale(shocks.own.lasting.mean() + _LEAST_SHOCK**2, own)
    share = expected.sum(axis=(0, 1)) / expected.sum()
    drift, fare_drift = (_within(part.drift, share) for part in (shocks.variation, moves))
    of_run = (lasting - share @ lasting) * _scale(drift + _LEAST_SHOCK**2, fare_drift)
    # An operator who sees late bookers coming steepens the fares, and flattens them for early ones.
    late = np.cumsum(share) - share / 2
    slope = share * (late - 0.5) / max(share @ (late - 0.5) ** 2, 1e-9)
    demand_slope, fare_slope = (slope @ part.drift @ slope for part in (shocks.variation, moves))
    steeper = slope @ lasting * _scale(demand_slope + 4 * _LEAST_SHOCK**2, fare_slope)
    of_late, of_early = np.outer(late, steeper), np.outer(late - 1, steeper)
    terms = np.broadcast_arrays(of_cell, of_run, of_early, of_late, of_departure)
    operators = np.tile(terms, (len(expected), 1, 1, 1))
    return operators, np.broadcast_to(of_date, expected.shape)[..., None]


def _within(covariance: Floats, share: Floats) -> float:
    """The variance of a booking's deviation from its departure's mean."""
    return max(float(share @ np.diag(covariance) - share @ covariance @ share), 0)


def _scale(demand_variance: float, fare_variance: float) -> float:
    return float(np.sqrt(demand_variance / (fare_variance + _LEAST_MOVE**2)))
