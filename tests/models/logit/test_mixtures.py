import numpy as np
import pandas as pd
import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.models.logit.latent_class import fit_latent_class, select_latent_class
from rm_pipeline.models.logit.mixed_logit import fit_mixed_logit, normal_draws
from rm_pipeline.models.logit.problem import ChoiceProblem
from testbed.choice_markets import logit
from testbed.xlogit_fits import swissmetro


def counted_choices(tastes, shares, people=400):
    """Simulated counts in 150 situations, from classes with these coefficients on a and b."""
    random = np.random.default_rng(0)
    attributes = random.normal(size=(150, 5, 2))
    probability = np.asarray(shares) @ logit((attributes @ np.transpose(tastes)).mT)
    return ChoiceProblem.from_counts("ab", attributes, random.multinomial(people, probability))


def assert_recovers(fit, truth):
    found = fit.coefficients.loc[list(truth)]
    assert fit.converged
    assert (abs(found.estimate - list(truth.values())) < 3.5 * found.std_error).all()
    assert (found.std_error < 0.15).all()


def test_two_classes_on_swissmetro_match_biogeme(public_data):
    fit = fit_latent_class(swissmetro(public_data), [[], ["time"]])
    tastes = fit.estimates[["train", "car", "time:class2", "cost"]]
    assert fit.log_likelihood == pytest.approx(-5208.498, abs=5e-4)
    assert list(tastes) == pytest.approx([-0.398, 0.125, -2.80, -1.26], rel=4e-3)
    assert 1 / (1 + np.exp(fit.estimates["share:class2"])) == pytest.approx(0.251, abs=5e-4)


def test_a_normal_time_coefficient_on_swissmetro_matches_biogeme(public_data):
    problem = swissmetro(public_data)
    fit = fit_mixed_logit(problem, ["time"], draws=100)
    assert list(fit.estimates) == pytest.approx([-0.403, 0.136, -2.26, -1.28, 1.65], abs=0.01)
    # Biogeme's figure carries the noise of its random draws, so the sharp check is an integral.
    assert fit.log_likelihood == pytest.approx(-5215.694, abs=1)
    grid = np.linspace(-6, 6, 241)
    means, spread = fit.estimates.to_numpy()[:4], fit.estimates["time:sd"]
    utility = problem.attributes @ (means + np.outer(spread * grid, [0, 0, 1, 0])).T
    within = logit(np.where(problem.available[:, None, :], utility.mT, -np.inf))
    exact = np.log((logit(-(grid**2) / 2) @ within)[problem.counts > 0]).sum()
    assert fit.log_likelihood == pytest.approx(exact, abs=0.1)


def test_bic_finds_three_classes_and_their_tastes():
    problem = counted_choices([[2, -1], [-2, 0], [0, 2]], [0.2, 0.5, 0.3])
    fit, tried = select_latent_class(problem, ["a", "b"], max_classes=6)
    assert [attempt.components for attempt in tried] == [1, 2, 3, 4]
    assert fit.components == 3
    tastes = {"a:class1": -2, "a:class2": 0, "a:class3": 2, "b:class2": 2, "b:class3": -1}
    assert_recovers(fit, tastes | {"share:class2": np.log(0.6), "share:class3": np.log(0.4)})


def test_classes_come_in_one_order_whatever_the_seed():
    problem = counted_choices([[2, -1], [-1, 0.5]], [0.3, 0.7])
    first, *others = (fit_latent_class(problem, ["ab"] * 2, starts=1, seed=s) for s in range(6))
    assert first.estimates["a:class1"] < first.estimates["a:class2"]
    for fit in others:
        pd.testing.assert_frame_equal(fit.coefficients, first.coefficients, atol=1e-4)


def test_two_random_coefficients_are_recovered():
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    tastes = [[1 + 0.8 * u, -0.5 + 1.2 * v] for u in nodes for v in nodes]
    problem = counted_choices(tastes, np.outer(weights, weights).ravel() / weights.sum() ** 2)
    fit = fit_mixed_logit(problem, ["a", "b"], draws=256)
    assert_recovers(fit, {"a": 1, "b": -0.5, "a:sd": 0.8, "b:sd": 1.2})


def test_a_spread_is_never_reported_as_negative():
    problem = counted_choices([[1, -1]], [1])
    for seed in range(5):
        fit = fit_mixed_logit(problem, ["a", "b"], draws=32, starts=1, seed=seed)
        assert fit.converged
        assert fit.estimates[["a:sd", "b:sd"]].between(0, 0.2).all()


def test_a_singular_hessian_gives_no_errors_for_the_terms_that_it_affects():
    attributes = [[[0, 0], [1, 0]], [[0, 0], [0, 1]]]
    problem = ChoiceProblem.from_counts("ab", attributes, [[100, 300], [200, 200]])
    fit = fit_latent_class(problem, ["a", "a"])
    assert {"a:class1", "a:class2"} <= set(fit.singular)
    assert fit.coefficients.std_error["b"] == pytest.approx(0.1)


def test_draws_are_symmetric_and_nearly_uncorrelated():
    draws = normal_draws(500, 4)
    assert draws.mean(axis=0) == pytest.approx(0, abs=1e-12)
    assert np.cov(draws.T) == pytest.approx(np.eye(4), abs=0.04)


def test_an_unknown_term_is_named():
    problem = counted_choices([[1, -1]], [1])
    with pytest.raises(InputError, match="no term 'c'"):
        fit_mixed_logit(problem, ["c"])
    with pytest.raises(InputError, match="no term 'c'"):
        fit_latent_class(problem, [["a"], ["c"]])
