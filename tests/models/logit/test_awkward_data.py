"""Separation, weights, parties, and arguments that are wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.api import (
    ChoiceProblem,
    InputError,
    Market,
    fit_demand,
    fit_latent_class,
    fit_mixed_logit,
    fit_mnl,
    load_settings,
)  # fmt: skip

MODELS = [
    fit_mnl,
    lambda problem: fit_latent_class(problem, [["cost"], []], starts=2),
    lambda problem: fit_mixed_logit(problem, ["cost"], draws=20),
]
TERMS = ["cost", "b", "c", "d"]


def choices(constants=(0, 0.5, 0, 0), people=2000):
    random = np.random.default_rng(0)
    cost = random.normal(size=(people, 4)) - [0, 0, 2, 2]
    chosen = (constants - cost + random.gumbel(size=cost.shape)).argmax(axis=1)
    return np.dstack([cost, np.broadcast_to(np.eye(4)[:, 1:], (people, 4, 3))]), chosen


VALUES, CHOSEN = choices()
PROBLEM = ChoiceProblem.from_choices(TERMS, VALUES, CHOSEN)


@pytest.mark.parametrize("fit", MODELS)
@pytest.mark.parametrize("never", [[2], [2, 3], [0]])
def test_a_separated_term_takes_its_alternatives_with_it(fit, never):
    offered = ~np.isin(np.arange(4), never)
    values, chosen = choices(np.where(offered, 0.0, -99))
    found, limit = (
        fit(ChoiceProblem.from_choices(TERMS, values, chosen, marks)) for marks in (True, offered)
    )
    assert found.converged
    assert found.log_likelihood == pytest.approx(limit.log_likelihood)
    pd.testing.assert_frame_equal(found.coefficients, limit.coefficients, rtol=1e-4, atol=1e-6)
    assert (found.ruled_out == ~offered).all()
    assert [why[:9] for why in found.dropped.values()] == ["separated"] * len(never)
    assert found.estimates.filter(like="cost").iloc[0] == pytest.approx(-1, abs=0.2)


@pytest.mark.parametrize("fit", MODELS)
def test_weights_count_only_by_their_ratios(fit):
    weights = np.random.default_rng(1).uniform(0.5, 2, len(CHOSEN))
    one, other = (
        fit(ChoiceProblem.from_choices(TERMS, VALUES, CHOSEN, weights=weights * unit))
        for unit in (1e-4, 500)
    )
    pd.testing.assert_frame_equal(one.coefficients, other.coefficients, rtol=1e-4)
    assert (one.bic, one.observations) == pytest.approx((other.bic, len(CHOSEN)))


def test_counts_stay_counts():
    fourfold = fit_mnl(ChoiceProblem.from_counts(TERMS, VALUES, 4 * PROBLEM.counts, weights=9))
    assert fourfold.coefficients.std_error.tolist() == pytest.approx(
        fit_mnl(PROBLEM).coefficients.std_error / 2
    )


def test_the_errors_of_parties_are_the_spread_of_their_estimates():
    """Those who take the first alternative come in larger parties."""
    random, estimates = np.random.default_rng(0), []
    values = np.eye(3)[None, :, 1:]
    for _ in range(400):
        chosen = random.choice(3, 300)
        sizes = random.integers(1, np.where(chosen == 0, 9, 3))
        counts, squares = (np.bincount(chosen, sizes**power)[None] for power in (1, 2))
        fit = fit_mnl(
            replace(
                ChoiceProblem.from_counts(["b", "c"], values, counts), party_sizes=squares / counts
            )
        )
        estimates.append(fit.coefficients.to_numpy())
    estimate, classical, robust = np.transpose(estimates, (2, 0, 1))
    for errors in classical, robust:
        assert errors.mean(axis=0) == pytest.approx(estimate.std(axis=0), rel=0.1)


DAILY = pd.DataFrame({"booking_day": [1, 2], "weekday": 1, "bookings": 3, "mean_fare": 9.0})
GAP = np.where(np.arange(len(CHOSEN)) == 7, np.nan, 1)


def problem_with(**changed):
    return ChoiceProblem.from_choices(
        **{"terms": TERMS, "attributes": VALUES, "chosen": CHOSEN} | changed
    )


@pytest.mark.parametrize(
    ("argument", "call"),
    [
        ("terms", lambda: problem_with(terms=4)),
        ("terms", lambda: problem_with(terms=["a", "a", "b", "c"])),
        ("attributes", lambda: problem_with(attributes=[[1], [1, 2]])),
        ("attributes", lambda: problem_with(attributes=VALUES[0, 0])),
        ("attributes", lambda: problem_with(attributes=VALUES * 1e200)),
        ("chosen", lambda: problem_with(chosen=CHOSEN[1:])),
        ("chosen", lambda: problem_with(chosen=CHOSEN * GAP)),
        ("chosen", lambda: problem_with(chosen=["bus"] * len(CHOSEN))),
        ("available", lambda: problem_with(available=[1, 1, 1, np.nan])),
        ("available", lambda: problem_with(available=[1, 1, 1, None])),
        ("available", lambda: problem_with(available=np.ones(8000))),
        ("weights", lambda: problem_with(weights=np.ones(8000))),
        ("weights", lambda: problem_with(weights=GAP)),
        ("problem", lambda: fit_mnl(VALUES)),
        ("classes", lambda: fit_latent_class(PROBLEM, [])),
        ("classes", lambda: fit_latent_class(PROBLEM, 2)),
        ("classes", lambda: fit_latent_class(PROBLEM, ["cost", "cost"])),
        ("covariates", lambda: fit_latent_class(PROBLEM, [["b"], []], {"age": GAP})),
        ("covariates", lambda: fit_latent_class(PROBLEM, [["b"], []], {"age": [1, 2]})),
        ("covariates", lambda: fit_latent_class(PROBLEM, [["b"], []], GAP)),
        ("starts", lambda: fit_latent_class(PROBLEM, [["b"], []], starts=0)),
        ("seed", lambda: fit_latent_class(PROBLEM, [["b"], []], seed=-1)),
        ("random_terms", lambda: fit_mixed_logit(PROBLEM, "cost")),
        ("random_terms", lambda: fit_mixed_logit(PROBLEM, ["time"])),
        ("draws", lambda: fit_mixed_logit(PROBLEM, ["b"], draws=1)),
        ("draws", lambda: fit_mixed_logit(PROBLEM, ["b"], draws=2.5)),
        ("periods", lambda: fit_demand(DAILY, [])),
        ("periods", lambda: fit_demand(DAILY, [(1, 3), (3, 4)])),
        ("daily_bookings", lambda: fit_demand(DAILY.drop(columns="weekday"), [(1, 2)])),
        ("daily_bookings", lambda: fit_demand(DAILY.assign(weekday=0), [(1, 2)])),
        ("daily_bookings", lambda: fit_demand(DAILY.assign(mean_fare=np.nan), [(1, 2)])),
        ("seed", lambda: Market("demo", 0.5)),
        ("scale", lambda: Market("demo", 0, scale="large")),
        ("path", lambda: load_settings({})),
    ],
)
def test_a_wrong_argument_is_named(argument, call):
    with pytest.raises(InputError, match=f"`{argument}`"):
        call()
