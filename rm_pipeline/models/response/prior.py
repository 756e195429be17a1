"""What is believed before the data are seen, written as a function of standard normal variables.

The beliefs are wide, and centred on fares that are about right.
"""

from functools import cache

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response.substitution import TERMS
from rm_pipeline.models.sales.blocks import KNOTS

# The probabilities that fares follow unseen demand of a cell, of a run of days, of a sale's early
# and late days, of a whole departure, and of a date at all stations.
_INFORMED = np.array([0.1, 0.06, 0.06, 0.06, 0.22, 0.28])

PARAMETERS = TERMS + len(_INFORMED)
HIDDEN = slice(TERMS, PARAMETERS)
"""How closely fares follow each kind of unseen demand."""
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
    return np.hstack([lost, by_reach.reshape(len(latent), -1), sees * closeness])


@cache
def moments() -> tuple[Floats, Floats]:
    """The mean and the covariance of the parameters."""
    draws = parameters(np.random.default_rng(0).standard_normal((4000, LATENTS)))
    return draws.mean(axis=0), np.cov(draws.T)


def pilot_estimate(gram: Floats) -> Floats:
    """The posterior mean if the prior were normal: quick, and good enough to linearise around."""
    mean, covariance = moments()
    information, score = gram[:-1, :-1], gram[:-1, -1]
    system = np.eye(PARAMETERS) + covariance @ information
    return np.asarray(mean + np.linalg.solve(system, covariance @ (score - information @ mean)))
