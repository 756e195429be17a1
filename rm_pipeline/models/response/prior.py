"""What is believed before the data are seen, written as a function of standard normal variables.

The beliefs are wide, and centred on fares that are about right.
"""

from functools import cache

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response.substitution import LOST, TERMS
from rm_pipeline.models.sales.blocks import KNOTS

# The probabilities that fares follow unseen demand of a cell, of a run of days, of a sale's early
# and late days, of a whole departure, and of a date at all stations.
_INFORMED = np.array([0.1, 0.06, 0.06, 0.06, 0.22, 0.28])

HIDDEN = slice(TERMS, TERMS + len(_INFORMED))
"""How closely fares follow each kind of unseen demand."""
BEND = HIDDEN.stop
"""The curvature of demand, less the middle of `CURVATURES`. It is drawn after all the others."""
PARAMETERS = BEND + 1
CURVATURES = (-0.25, 1.25)
"""Constant elasticity (0) and linear demand (1) are both plausible, so both lie well inside."""
BEND_SPREAD = (CURVATURES[1] - CURVATURES[0]) / 12**0.5
_SIZES = [KNOTS, KNOTS, 6, len(_INFORMED), len(_INFORMED), 3]
LATENTS = sum(_SIZES)
LEVEL_SPREAD = 0.42
"""The standard deviation of the logarithm of the overall elasticity."""

_EARLY = np.linspace(0.5, -0.5, KNOTS)


def parameters(latent: Floats) -> Floats:
    """(draws, parameters) from (draws, latents)."""
    groups = np.split(latent.clip(-5, 5), np.cumsum(_SIZES[:-1]), axis=1)
    lost_bends, moved_bends, single, sights, closenesses, reaches = groups
    level, tilt, movers, movers_tilt, informed, close = single.T[..., None]
    lost = np.exp(0.12 + LEVEL_SPREAD * level + (0.6 + 0.6 * tilt) * _EARLY + 0.15 * lost_bends)
    # Movers per passenger lost run from none to several.
    odds = np.maximum(np.exp(1.1 * movers) - 0.55, 0)
    moved = lost * odds * np.exp(0.6 * movers_tilt * _EARLY + 0.15 * moved_bends)
    by_reach = scipy.special.softmax(3 * reaches + [0.7, 0, 0], axis=1)[..., None] * moved[:, None]
    # An operator who sees one kind of demand probably sees the others.
    sees = 0.9 * informed + 0.436 * sights > scipy.special.ndtri(1 - _INFORMED)
    closeness = 1.2 * np.exp(0.6 * close + 0.5 * closenesses)
    return np.hstack([lost, by_reach.reshape(len(latent), -1), sees * closeness, 0 * level])


@cache
def moments() -> tuple[Floats, Floats]:
    """The mean and the covariance of the parameters."""
    draws = parameters(np.random.default_rng(0).standard_normal((4000, LATENTS)))
    covariance = np.cov(draws.T)
    covariance[BEND, BEND] = BEND_SPREAD**2
    return draws.mean(axis=0), covariance


def pilot_estimate(gram: Floats) -> Floats:
    """The posterior mean if the prior were normal: quick, and good enough to linearise around."""
    mean, covariance = moments()
    information, score = gram[:-1, :-1], gram[:-1, -1]
    system = np.eye(PARAMETERS) + covariance @ information
    return np.asarray(mean + np.linalg.solve(system, covariance @ (score - information @ mean)))


def measured_level(gram: Floats) -> tuple[float, float]:
    """What a likelihood alone says of passengers lost overall, and the precision of that.

    The prior lends the shape of the response, and nothing of its level.
    """
    mean, covariance = moments()
    level = np.zeros(PARAMETERS)
    level[LOST] = 1
    shape = np.eye(PARAMETERS) - np.outer(level, level) / KNOTS
    information, score = gram[:-1, :-1], gram[:-1, -1] - gram[:-1, :-1] @ mean
    weight = np.linalg.solve(
        np.eye(PARAMETERS) + information @ shape @ covariance @ shape,
        np.column_stack([information @ level, score]),
    )
    precision, pull = level @ weight
    return float(mean[LOST].mean() + pull / max(precision, 1e-12)), float(max(precision, 0))
