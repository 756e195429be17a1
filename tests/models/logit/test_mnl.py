import numpy as np
import pandas as pd
import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.models.logit.mnl import fit_mnl
from rm_pipeline.models.logit.problem import ChoiceProblem
from testbed.xlogit_fits import long_table, swissmetro, xlogit_mnl


def sample(size=400):
    random = np.random.default_rng(0)
    attributes = random.normal(size=(size, 3, 2))
    return attributes, (attributes @ [1, -0.5] + random.gumbel(size=(size, 3))).argmax(axis=1)


def fit_with(**extra):
    attributes, chosen = sample()
    columns = [np.broadcast_to(values, (400, 3))[..., None] for values in extra.values()]
    stacked = np.concatenate([attributes, *columns], axis=2)
    return fit_mnl(ChoiceProblem.from_choices(["a", "b", *extra], stacked, chosen))


def test_swissmetro_matches_biogeme(public_data):
    fit = fit_mnl(swissmetro(public_data))
    assert fit.converged
    assert fit.observations == 6768
    assert fit.log_likelihood == pytest.approx(-5331.252, abs=5e-4)
    assert list(fit.estimates) == pytest.approx([-0.701, -0.155, -1.28, -1.08], rel=4e-3)
    robust = list(fit.coefficients.robust_std_error)
    assert robust == pytest.approx([0.0826, 0.0582, 0.104, 0.0682], rel=3e-3)


def test_electricity_matches_xlogit(public_data):
    rows = pd.read_csv(public_data / "electricity.csv.gz")
    terms = ["pf", "cl", "loc", "wk", "tod", "seas"]
    attributes = rows[terms].to_numpy().reshape(-1, 4, 6)
    problem = ChoiceProblem.from_counts(terms, attributes, rows.choice.to_numpy().reshape(-1, 4))
    fit, reference = fit_mnl(problem), xlogit_mnl(long_table(problem))
    assert fit.log_likelihood == pytest.approx(reference.loglikelihood, abs=1e-5)
    assert fit.estimates.to_numpy() == pytest.approx(reference.coeff_, rel=1e-4)
    assert fit.coefficients.std_error.to_numpy() == pytest.approx(reference.stderr, rel=1e-3)
    assert fit.bic == pytest.approx(reference.bic)


def test_a_binary_choice_has_its_closed_form():
    fit = fit_mnl(ChoiceProblem.from_counts(["yes"], [[[0], [1]]], [[10, 30]]))
    error = np.sqrt(1 / 10 + 1 / 30)
    log_likelihood = 10 * np.log(0.25) + 30 * np.log(0.75)
    assert list(fit.coefficients.loc["yes"]) == pytest.approx([np.log(3), error, error], rel=1e-5)
    assert fit.rho_squared == pytest.approx(1 - log_likelihood / (40 * np.log(0.5)))


def test_counts_equal_repeated_people_and_weights_leave_robust_errors_alone():
    attributes, chosen = sample()
    counts = 3 * (chosen[:, None] == np.arange(3))
    counted = fit_mnl(ChoiceProblem.from_counts("ab", attributes, counts))
    repeated = fit_mnl(ChoiceProblem.from_choices("ab", attributes.repeat(3, 0), chosen.repeat(3)))
    weighted = fit_mnl(ChoiceProblem.from_choices("ab", attributes, chosen, weights=3))
    pd.testing.assert_frame_equal(counted.coefficients, repeated.coefficients)
    assert 3 * weighted.log_likelihood == pytest.approx(counted.log_likelihood)
    pd.testing.assert_series_equal(
        weighted.coefficients.robust_std_error, fit_with().coefficients.robust_std_error
    )


def test_units_do_not_matter():
    attributes, chosen = sample()
    units = np.array([1e7, 1e-7])
    fit = fit_mnl(ChoiceProblem.from_choices("ab", (attributes + 1000) * units, chosen))
    pd.testing.assert_frame_equal(fit.coefficients.mul(units, axis=0), fit_with().coefficients)


def test_unidentified_terms_are_dropped_and_named():
    attributes, _ = sample()
    fit = fit_with(income=0.1 * np.arange(400)[:, None], total=attributes.sum(axis=2))
    assert fit.dropped == {
        "income": "not identified: it never differs between alternatives",
        "total": "not identified: collinear with a, b",
    }
    pd.testing.assert_frame_equal(fit.coefficients, fit_with().coefficients)


def test_a_separated_term_is_dropped_and_named():
    _, chosen = sample()
    never_chosen = (chosen[:, None] != np.arange(3)) & (np.arange(400)[:, None] < 5)
    fit = fit_with(never_chosen=never_chosen, first=[1, 0, 0])
    assert list(fit.dropped) == ["never_chosen"]
    assert fit.dropped["never_chosen"].startswith("separated")
    assert fit.converged
    assert not fit.singular


def test_separation_by_a_combination_of_terms_is_found():
    attributes, chosen = sample()
    giveaway = (chosen[:, None] == np.arange(3)) + 50 * attributes[..., 0]
    fit = fit_with(giveaway=giveaway)
    # Every choice is then certain, so nothing is left to tell any term.
    assert (set(fit.dropped), fit.log_likelihood) == ({"a", "b", "giveaway"}, 0)


def test_with_no_term_left_the_fit_is_equal_shares():
    fit = fit_mnl(ChoiceProblem.from_counts(["yes"], [[[1], [1]]], [[0, 30]]))
    assert fit.coefficients.empty
    assert fit.log_likelihood == pytest.approx(30 * np.log(0.5))


def test_attributes_of_an_unavailable_alternative_may_be_missing():
    problem = ChoiceProblem.from_counts(["x"], [[[0], [1], [np.nan]]], [[10, 30, 0]], [1, 1, 0])
    assert fit_mnl(problem).estimates["x"] == pytest.approx(np.log(3), rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"terms": ["x"]}, "do not match"),
        ({"terms": ["x", "x"]}, "one name"),
        ({"attributes": [[[0, 1], [np.inf, 0]]]}, "missing or infinite"),
        ({"counts": [[-1, 2]]}, "not negative"),
        ({"weights": np.nan}, "finite"),
        ({"available": [True, False]}, "unavailable alternative was chosen"),
        ({"counts": [[0, 0]]}, "Nobody chose"),
    ],
)
def test_a_malformed_problem_is_refused(change, message):
    good = {"terms": ["x", "y"], "attributes": [[[0, 1], [1, 0]]], "counts": [[1, 2]]}
    with pytest.raises(InputError, match=message):
        ChoiceProblem.from_counts(**good | change)


def test_a_choice_that_is_no_alternative_is_refused():
    with pytest.raises(InputError, match="below 2"):
        ChoiceProblem.from_choices(["x"], [[[0], [1]]], [2])


def test_a_term_that_is_collinear_but_for_rounding_is_dropped():
    attributes, _ = sample()
    fit = fit_with(rounded=attributes[..., 0].round(4))
    assert fit.dropped == {"rounded": "not identified: collinear with a"}
    assert fit.converged
