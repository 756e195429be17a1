"""The building blocks, against closed forms and plain versions."""

import numpy as np
import pytest
from scipy import stats

from rm_pipeline.models.response.sampler import sample
from rm_pipeline.models.response.substitution import LOST, MOVED, response_operators
from rm_pipeline.models.response.weekday_levels import chance_part
from rm_pipeline.models.sales.blocks import Blocks
from rm_pipeline.models.sales.variance_components import fit_variation, marginal_precision


def test_the_sampler_gives_the_conjugate_posterior():
    rng = np.random.default_rng(0)
    design, outcome = 4 * rng.normal(size=(6, 12)), 4 * rng.normal(size=6)
    draws = sample(lambda z: -0.5 * ((z @ design.T - outcome) ** 2).sum(axis=1), 12, rng)
    covariance = np.linalg.inv(np.eye(12) + design.T @ design)
    assert draws.mean(axis=0) == pytest.approx(covariance @ design.T @ outcome, abs=0.1)
    assert np.cov(draws.T) == pytest.approx(covariance, abs=0.1)


def test_the_sampler_weighs_a_spike_against_a_slab():
    def log_likelihood(latent):
        return stats.norm.logpdf(1.5, 2.0 * (latent[:, 0] > 1))

    slab, spike = stats.norm.sf(1) * stats.norm.pdf(0.5), stats.norm.cdf(1) * stats.norm.pdf(1.5)
    draws = sample(log_likelihood, 5, np.random.default_rng(0))
    assert (draws[:, 0] > 1).mean() == pytest.approx(slab / (slab + spike), abs=0.04)


def test_movers_add_nobody_and_ignore_a_change_in_every_fare():
    bookings = np.random.default_rng(0).uniform(1, 20, 31)
    operators = response_operators(bookings, Blocks(31))
    assert np.allclose(bookings @ operators[MOVED], 0)
    assert np.allclose(operators[MOVED].sum(axis=2), 0)
    assert np.allclose(operators[LOST].sum(axis=0), -np.eye(31))


def test_blocks_cover_any_horizon():
    for horizon in range(2, 732):
        widths = Blocks(horizon).widths
        assert (widths.sum(), len(widths)) == (horizon, min(horizon, 31))
        assert widths.min() >= 1


def test_variance_components_are_recovered_through_noise_and_gaps():
    rng = np.random.default_rng(0)
    precision = 100.0 * rng.poisson(2, (2000, 31))
    signal = rng.normal(0, 0.06, (2000, 1)) + rng.normal(0, 0.04, precision.shape)
    seen = (signal + rng.normal(size=signal.shape) / np.sqrt(precision.clip(1))) * (precision > 0)
    found = fit_variation(seen, precision, Blocks(31))
    assert np.sqrt([found.lasting.mean(), found.cell]) == pytest.approx([0.06, 0.04], rel=0.06)


def test_a_missing_cell_drops_out_of_the_precision():
    covariance, precision = 0.5 + np.eye(3), np.array([2.0, 0.0, 4.0])
    expected, seen = np.zeros((3, 3)), np.ix_([0, 2], [0, 2])
    expected[seen] = np.linalg.inv(covariance[seen] + np.diag([1 / 2, 1 / 4]))
    assert marginal_precision(covariance, precision) == pytest.approx(expected)


@pytest.mark.parametrize("spread", [0, 0.05, 0.5])
def test_pooling_weekdays_removes_as_much_error_as_theory_allows(spread):
    rng, noise = np.random.default_rng(0), 0.05
    truth = rng.normal(size=(3000, 1)) + rng.normal(size=7) + rng.normal(0, spread, (3000, 7))
    levels = truth + rng.normal(0, noise, truth.shape)
    pooled = levels - chance_part(levels, np.full(truth.shape, noise**-2))
    # A station's mean keeps its noise; the other six parts in seven shrink as normal means do.
    left = 1 / 7 + 6 / 7 * spread**2 / (spread**2 + noise**2)
    assert ((pooled - truth) ** 2).mean() == pytest.approx(left * noise**2, rel=0.1)


def test_one_stations_own_weekday_is_not_pooled_away():
    levels = np.random.default_rng(0).normal(0, 0.02, (15, 7))
    levels[3, 4] += 0.2
    assert chance_part(levels, np.full(levels.shape, 0.02**-2))[3, 4] == 0
