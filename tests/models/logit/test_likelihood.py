import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rm_pipeline.models.logit import likelihood
from rm_pipeline.models.logit.likelihood import Mixture
from rm_pipeline.models.logit.problem import ChoiceProblem


def random_mixture(seed, components, covariates):
    """A model with every feature at once, a point, and the raw attributes."""
    random = np.random.default_rng(seed)
    attributes = random.normal(size=(7, 4, 3))
    available = (random.random((7, 4)) < 0.7) | [True, False, False, False]
    counts = random.poisson(2, (7, 4)) * available
    problem = ChoiceProblem.from_counts("abc", attributes, counts, available, random.random(7))
    size = 5 + covariates * (components - 1)
    model = Mixture(
        problem=problem,
        names=tuple(map(str, range(size))),
        columns=np.array([0, 1, 2, 0, 2]),
        loadings=np.hstack([np.ones((components, 2)), random.normal(size=(components, 3))]),
        covariates=random.normal(size=(7, covariates)),
    )
    return model, random.normal(0, 0.5, size), attributes


def plain_log_probabilities(model, point, attributes):
    components = len(model.loadings)
    result = np.zeros(model.problem.counts.shape)
    share_coefficients = point[5:].reshape(components - 1, model.covariates.shape[1])
    for n, offered in enumerate(model.problem.available):
        shares = np.exp([0, *share_coefficients @ model.covariates[n]])
        probability = np.zeros(offered.sum())
        for c in range(components):
            beta = np.bincount(model.columns, model.loadings[c] * point[:5])
            odds = np.exp(attributes[n, offered] @ beta)
            probability += shares[c] / shares.sum() * odds / odds.sum()
        result[n, offered] = np.log(probability)
    return result


def slopes(function, point, step=1e-5):
    moves = step * np.eye(len(point))
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in moves])


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(0, 2))
def test_the_likelihood_and_its_derivatives_match_a_plain_version(seed, components, covariates):
    model, point, attributes = random_mixture(seed, components, covariates)
    counts, weights = model.problem.counts, model.problem.weights[:, None]
    logs = plain_log_probabilities(model, point, attributes)
    scores = slopes(lambda at: plain_log_probabilities(model, at, attributes), point)
    found = model.derivatives(point)

    assert model.log_likelihood(point) == pytest.approx((counts * weights * logs).sum())
    assert found.gradient == pytest.approx((scores * counts * weights).sum(axis=(1, 2)), abs=1e-6)
    assert found.hessian == pytest.approx(
        slopes(lambda at: model.derivatives(at).gradient, point), abs=1e-6
    )
    assert found.score_products == pytest.approx(
        np.einsum("pnj,qnj,nj->pq", scores, scores, counts * weights**2), abs=1e-6
    )


def test_working_in_blocks_changes_nothing(monkeypatch):
    whole, point, _ = random_mixture(1, 3, 2)
    height, hessian = whole.log_likelihood(point), whole.derivatives(point).hessian
    monkeypatch.setattr(likelihood, "_BLOCK_SIZE", 45)
    in_blocks, _, _ = random_mixture(1, 3, 2)
    assert in_blocks.log_likelihood(point) == pytest.approx(height)
    assert in_blocks.derivatives(point).hessian == pytest.approx(hessian)


def test_an_impossible_choice_gives_minus_infinity_without_a_warning(recwarn):
    model, point, _ = random_mixture(1, 1, 0)
    assert model.log_likelihood(point * 1e6) == -np.inf
    assert not recwarn
