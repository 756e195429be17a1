"""Draws of every station's response, given the likelihoods of history and of fares drawn by lot."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response import prior
from rm_pipeline.models.response.prior import BEND, CURVATURES, HIDDEN, LATENTS, PARAMETERS
from rm_pipeline.models.response.sampler import sample
from rm_pipeline.models.response.substitution import LOST, MOVED, TERMS
from rm_pipeline.models.sales.blocks import KNOTS

DRAWS = 400
# Prior standard deviations of the relative change in the response at weekends, and for a station
# whose fares are e times as high.
_CONTRASTS = np.array([0.2, 0.35])
# Candidates for the relative spread between stations, of the whole response and of losses alone.
_SPREADS = np.array(list(product([0.04, 0.1, 0.2, 0.35], [0.04, 0.12, 0.22, 0.35])))
# No amount of data makes the model exact: this share of each term stays in doubt.
_MODEL_ERROR = 0.06


@dataclass(frozen=True)
class Posterior:
    """Draws that are aligned across stations."""

    responses: Floats
    """(stations, 2, draws, terms): on working days, then at weekends."""
    curvature: Floats
    """(draws,): 0 for a constant elasticity, and 1 for linear demand."""
    informed: float
    """The probability that fares follow demand which the extract does not show."""
    unresolved: float
    """The share of the prior's variance of the overall elasticity that the data leave standing."""


def draw_posterior(by_station: Floats, shared: Floats, log_fares: Floats, leak: float) -> Posterior:
    """Pool the stations, by as much as their likelihoods agree.

    `by_station` and `shared` are likelihoods as in `MonthFit`. `log_fares` is each station's level,
    and `leak` the standard error that a reaction to bookings adds to the overall elasticity.
    """
    generator = np.random.default_rng(0)
    pilot = prior.pilot_estimate(by_station.sum(axis=(0, 1)) + shared)
    direction = np.zeros(PARAMETERS)
    direction[:TERMS] = np.maximum(pilot[:TERMS], 0.02)
    designs = _designs(direction, log_fares - log_fares.mean())
    grams = (designs.swapaxes(2, 3) @ by_station @ designs).sum(axis=1)
    extra = np.insert(np.eye(PARAMETERS + 1), [PARAMETERS] * 2, 0, axis=1)
    shared = extra.T @ shared @ extra
    loadings = _station_loadings(direction, _station_spreads(grams, shared, direction))
    pooled = _integrate(grams, loadings)[0].sum(axis=0) + shared
    with_bend = _integrate(pooled, _pooled_doubts(direction, leak))[0]
    pooled = _integrate(with_bend, prior.BEND_SPREAD * np.eye(len(pooled))[:, [BEND]])[0]

    def log_likelihood(latent: Floats) -> Floats:
        residual = _extended(latent)
        return np.asarray(-0.5 * ((residual @ pooled) * residual).sum(axis=1))

    latent = sample(log_likelihood, LATENTS + len(_CONTRASTS), generator)
    draws = _extended(latent[:DRAWS])
    draws[:, BEND] = _bends(with_bend, draws)
    stations = draws + _station_deviations(grams, loadings, draws, generator)
    responses = np.einsum("swpk,sdk->swdp", designs, stations, optimize=True)[..., :TERMS]
    responses[..., LOST] = np.maximum(responses[..., LOST], 0.02)
    values = _extended(latent)
    informed = float((values[:, HIDDEN][:, 1:] > 0).any(axis=1).mean())
    spread = np.log(values[:, LOST].mean(axis=1)).std() / prior.LEVEL_SPREAD
    curvature = draws[:, BEND] + np.mean(CURVATURES)
    return Posterior(np.maximum(responses, 0), curvature, informed, float(min(spread**2, 1)))


def shared_doubts() -> tuple[Floats, Floats]:
    """Draws that all stations share: a uniform one for the bend, and two normal ones."""
    generator = np.random.default_rng(1)
    return generator.random(DRAWS), generator.standard_normal((2, DRAWS))


def _bends(gram: Floats, draws: Floats) -> Floats:
    """Each draw's bend, given its other parameters, under a uniform prior."""
    edges = np.linspace(*CURVATURES, 41) - np.mean(CURVATURES)
    bends = (edges[1:] + edges[:-1]) / 2
    deviances = gram[BEND, BEND] * bends**2 + 2 * np.outer(draws @ gram[BEND], bends)
    below = np.pad(scipy.special.softmax(-deviances / 2, axis=1).cumsum(axis=1), [(0, 0), (1, 0)])
    return np.array(list(map(np.interp, shared_doubts()[0], below, [edges] * DRAWS)))


def _extended(latent: Floats) -> Floats:
    """The parameters, the contrasts and -1: the vector whose quadratic form is the deviance."""
    values = prior.parameters(latent[:, :LATENTS]), latent[:, LATENTS:] * _CONTRASTS
    return np.hstack([*values, -np.ones((len(latent), 1))])


def _designs(direction: Floats, log_fares: Floats) -> Floats:
    """(stations, 2, parameters + 1, parameters + 3): from the pooled vector to a station's."""
    identity = np.insert(np.eye(PARAMETERS + 1), [PARAMETERS] * 2, 0, axis=1)
    designs = np.tile(identity, (len(log_fares), 2, 1, 1))
    designs[:, :, :-1, PARAMETERS] = np.array([-2 / 7, 5 / 7])[:, None] * direction
    designs[:, :, :-1, PARAMETERS + 1] = log_fares[:, None, None] * direction
    return designs


def _station_loadings(direction: Floats, spreads: Floats) -> Floats:
    """How stations differ: in the whole response, in losses, in movers, and in their timing."""
    loadings = np.zeros((PARAMETERS + 3, 4))
    loadings[:PARAMETERS, 0] = spreads[0] * direction
    loadings[LOST, 1] = spreads[1] * direction[LOST]
    loadings[MOVED, 2] = 0.5 * spreads[0] * direction[MOVED]
    tilt = np.tile(np.linspace(0.5, -0.5, KNOTS), TERMS // KNOTS)
    loadings[:TERMS, 3] = spreads.mean() * direction[:TERMS] * tilt
    return loadings


def _pooled_doubts(direction: Floats, leak: float) -> Floats:
    """Errors that all stations share: in each term, and in the response to a departure's level."""
    doubts = np.zeros((PARAMETERS + 3, TERMS + 1))
    doubts[:TERMS, :TERMS] = np.diag(_MODEL_ERROR * (direction[:TERMS] + 0.3))
    doubts[: 2 * KNOTS, TERMS] = np.repeat([leak, -leak], KNOTS)
    return doubts


def _integrate(grams: Floats, loadings: Floats) -> tuple[Floats, Floats]:
    """Likelihoods with standard normal effects along `loadings` integrated out; their log dets."""
    cross = grams @ loadings
    inner = np.eye(loadings.shape[1]) + loadings.T @ cross
    reduced = grams - cross @ np.linalg.solve(inner, cross.swapaxes(-1, -2))
    return reduced, np.linalg.slogdet(inner)[1]


def _station_spreads(grams: Floats, shared: Floats, direction: Floats) -> Floats:
    """The posterior mean of the spreads between stations."""
    mean, covariance = prior.moments()
    centre = np.concatenate([mean, np.zeros(len(_CONTRASTS)), [-1]])
    root = np.zeros((len(centre), len(centre) - 1))
    root[:PARAMETERS, :PARAMETERS] = np.linalg.cholesky(covariance)
    root[PARAMETERS:-1, PARAMETERS:] = np.diag(_CONTRASTS)
    deviances = []
    for spreads in _SPREADS:
        reduced, stations = _integrate(grams, _station_loadings(direction, spreads))
        marginal, pooled = _integrate(reduced.sum(axis=0) + shared, root)
        deviances.append(centre @ marginal @ centre + stations.sum() + pooled)
    return np.asarray(scipy.special.softmax(-0.5 * np.array(deviances)) @ _SPREADS)


def _station_deviations(
    grams: Floats, loadings: Floats, draws: Floats, generator: np.random.Generator
) -> Floats:
    """(stations, draws, parameters + 3): each station's own part, given the pooled draws."""
    cross = grams @ loadings
    covariance = np.linalg.inv(np.eye(loadings.shape[1]) + loadings.T @ cross)
    noise = generator.standard_normal((len(grams), len(draws), loadings.shape[1]))
    effects = -draws @ cross @ covariance + noise @ np.linalg.cholesky(covariance).swapaxes(1, 2)
    return np.asarray(effects @ loadings.T)
