"""The posted fare of every cell, sold or not, and how much of it answered bookings on hand."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.arrays import Floats
from rm_pipeline.recommended.baseline import usual_log_fare
from rm_pipeline.recommended.panel import Panel
from rm_pipeline.recommended.variation import (
    Variation,
    apply,
    fit_variation,
    inverse_variance,
    marginal_precision,
    ratio,
    shrink,
    weighted_mean,
)

# Standard errors by which fares must rise with bookings on hand to count as reacting.
_REACTION_T = 3.0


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


def estimate_posted_fares(panel: Panel, expected: Floats, selection: Floats) -> PostedFares:
    """Smooth the fares paid into posted fares.

    `expected` is the bookings that each cell should have had at its fares. `selection` is how far
    a cell's sales say that its fare was from the usual one: cheap days sell more, so the fares that
    were paid are on average below those that were posted.
    """
    precision = panel.bookings / panel.noise
    weight = precision / (1 + 0.003 * precision)
    reaction = np.zeros_like(precision)
    for sweep in range(2):
        usual, leverage = usual_log_fare(panel, panel.log_fare - selection - reaction, weight)
        gap = panel.log_fare - usual[:, panel.weekday]
        if sweep == 0:
            weight = inverse_variance(gap - weighted_mean(gap, weight, 2), precision)
            reaction = _reaction(panel, expected, gap, weight)
    residual = np.where(precision > 0, gap - reaction, 0)
    # Fitting the usual fare took up some of the noise; the variance components need it back.
    restored = residual / np.sqrt(1 - np.minimum(leverage, 0.5))
    variation = fit_variation(restored, precision, panel.blocks, known_sampling=True)
    scale = _station_scale(restored, precision, variation)
    covariance = scale[:, None, None, None] * variation.total
    inverse = marginal_precision(covariance, precision)
    surprise = apply(inverse, residual) * scale[:, None, None]
    return PostedFares(
        usual=usual,
        reaction=reaction,
        move=surprise @ variation.total,
        lasting_move=surprise @ variation.lasting,
        uncertainty=covariance - covariance @ inverse @ covariance,
        variation=variation,
        scale=scale,
    )


def _station_scale(residual: Floats, precision: Floats, variation: Variation) -> Floats:
    """How much each station's fares move beside the rest's. Some stations' may not move at all."""
    covariance = variation.total
    inverse = marginal_precision(covariance, precision)
    surprise, gain = apply(inverse, residual), inverse @ covariance
    score = ((surprise @ covariance) * surprise).sum(axis=2) - np.einsum("sdtt->sd", gain)
    information = np.einsum("sdtu,sdut->s", gain, gain)
    excess = ratio(score.sum(axis=1), information)
    excess -= weighted_mean(excess, information, 0)
    return np.maximum(1 + shrink(excess, information / 2), 0)


def _reaction(panel: Panel, expected: Floats, gap: Floats, weight: Floats) -> Floats:
    """The part of the fare that unexpected bookings on hand explain, within departures.

    Comparing days of one departure keeps a fare that was set high from the start, with or without
    knowledge of demand, from passing for a reaction.
    """
    measures = _bookings_on_hand(panel, expected)
    flexible = (measures[..., None] * panel.blocks.tents.T[:, None]).reshape(*gap.shape, -1)
    centred_gap = gap - weighted_mean(gap, weight, 2)

    def within(columns: Floats) -> Floats:
        return columns - weighted_mean(columns, weight[..., None], 2)

    scores = np.einsum("sdtk,sdt->sdk", within(measures), weight * centred_gap)
    strength = ratio(scores.sum(axis=(0, 1)), np.sqrt((scores**2).sum(axis=(0, 1))))
    if strength.max() < _REACTION_T:
        return np.zeros_like(gap)
    design = within(flexible).reshape(gap.size, -1)
    weighted = design * weight.reshape(-1, 1)
    gram = weighted.T @ design
    ridge = np.diag(1e-3 * np.diag(gram) + 1.0)
    return np.asarray(flexible @ np.linalg.solve(gram + ridge, weighted.T @ centred_gap.ravel()))


def _bookings_on_hand(panel: Panel, expected: Floats) -> Floats:
    """(stations, dates, blocks, measures): ways of saying how far ahead of plan a sale is."""
    sold, due = (np.cumsum(array, axis=2) - array for array in (panel.bookings, expected))
    early = panel.early_bookings
    usual_early = ratio(panel.by_weekday(early), panel.by_weekday(panel.running.astype(float)))
    size = weighted_mean(expected.sum(axis=2), panel.running.astype(float), 1)[..., None] + 1
    measures = np.broadcast_arrays(
        (sold - due) / size,
        np.log((sold + 1) / (due + 1)),
        np.log((sold + 10) / (due + 10)),
        np.tanh(4 * (sold - due) / (due + 3)),
        (sold - due).sum(axis=0) / size.sum(),
        (sold - due) / size * sold / size,
        (early - usual_early[:, panel.weekday])[..., None]
        / (due + early.mean(1)[:, None, None] + 3),
    )
    stacked = np.stack(measures, axis=-1)
    return stacked - weighted_mean(stacked, panel.running[..., None, None].astype(float), 1)
