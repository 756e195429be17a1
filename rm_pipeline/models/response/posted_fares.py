"""The posted fare of every cell, sold or not, and how much of it answered bookings on hand."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats, apply, ratio, weighted_mean
from rm_pipeline.models.response.reaction import estimate_reaction
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.shrinkage import shrink
from rm_pipeline.models.sales.usual_levels import usual_log_fare
from rm_pipeline.models.sales.variance_components import (
    Variation,
    fit_variation,
    inverse_variance,
    marginal_precision,
)


@dataclass(frozen=True)
class PostedFares:
    """Log fares as usual level + reaction + free move. Arrays are (stations, dates, blocks)."""

    usual: Floats
    """(stations, 7, blocks)."""
    reaction: Floats
    """The part that answered unexpected bookings on hand. All zero where none was detected."""
    move: Floats
    """The expected value of the rest, given the fares paid."""
    lasting_move: Floats
    """The part of `move` that lasted for more than one block."""
    uncertainty: Floats
    """(stations, dates, blocks, blocks): the covariance of the true move around `move`."""
    variation: Variation
    scale: Floats
    """(stations,): each station's multiple of `variation`."""
    clarity: float
    """`variation` in standard errors: how sure it is that fares moved at all."""


def estimate_posted_fares(
    panel: Panel, expected: Floats, selection: Floats, party: float
) -> PostedFares:
    """Smooth the fares paid into posted fares.

    `expected` is the bookings that each cell should have had at its fares. `selection` is how far
    a cell's sales say that its fare was from the usual one: cheap days sell more, so the fares that
    were paid are on average below those that were posted. `party` is the typical number of
    passengers who book together, and so tell the fare only once.
    """
    seen = np.maximum(panel.bookings / party, np.minimum(panel.bookings, 1))
    precision = np.minimum(seen, panel.parties) / panel.noise
    weight = precision / (1 + 0.003 * precision)
    # A fare of ours is known. It neither moved nor reacted, and says nothing of those that do.
    own, reaction = np.where(panel.changes.posted < 0.5, 1.0, 0.0), np.zeros_like(precision)
    for sweep in range(2):
        usual, leverage = usual_log_fare(panel, panel.log_fare - selection - reaction, weight)
        gap = panel.log_fare - usual[:, panel.weekday]
        if sweep == 0:
            weight = inverse_variance(gap - weighted_mean(gap, weight, 2), precision)
            reaction = own * estimate_reaction(panel, expected, gap, own * weight)
    precision, weight = own * precision, own * weight
    residual = np.where(precision > 0, gap - reaction, 0)
    # Fitting the usual fare took up some of the noise; the variance components need it back.
    restored = panel.restore_levels(residual / np.sqrt(1 - np.minimum(leverage, 0.5)), weight)
    variation = fit_variation(restored, precision, panel.blocks)
    scale, clarity = _station_scale(restored, precision, variation)
    covariance = scale[:, None, None, None] * variation.total * own[..., None] * own[:, :, None]
    inverse = marginal_precision(covariance, precision)
    surprise = apply(inverse, residual) * scale[:, None, None]
    return PostedFares(
        usual=usual,
        reaction=reaction,
        move=own * (surprise @ variation.total),
        lasting_move=own * (surprise @ variation.lasting),
        uncertainty=covariance - covariance @ inverse @ covariance,
        variation=variation,
        scale=scale,
        clarity=clarity,
    )


def _station_scale(
    residual: Floats, precision: Floats, variation: Variation
) -> tuple[Floats, float]:
    """How much each station's fares move beside the rest's, and the clarity of all moves."""
    covariance = variation.total
    inverse = marginal_precision(covariance, precision)
    surprise, gain = apply(inverse, residual), inverse @ covariance
    score = ((surprise @ covariance) * surprise).sum(axis=2) - np.einsum("sdtt->sd", gain)
    information = np.einsum("sdtu,sdut->s", gain, gain)
    excess = ratio(score.sum(axis=1), information)
    excess -= weighted_mean(excess, information, 0)
    return np.maximum(1 + shrink(excess, information / 2), 0), float(np.sqrt(information.sum() / 2))
