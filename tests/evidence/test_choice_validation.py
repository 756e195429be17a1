import numpy as np
import pytest

from rm_pipeline.evidence.choice_validation import validate_choice
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.models.choice.fitting import fit_choice_models
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from testbed.choice_markets import simulated_month, station_frame, two_segments

pytestmark = pytest.mark.filterwarnings("error")
SHORT = parameters.utility(Settings(horizon=3))
PAPER, SEARCH = parameters.utility(Settings()), parameters.search(Settings())
MARCH = station_frame("X", [10, 20, 40], 50.0)
APRIL = station_frame("X", [1, 0, 3], 50.0, month="2009-04")


def test_scores_match_a_calculation_by_hand():
    # March doubles from day to day, so its MNL gives the shares 1/7, 2/7 and 4/7.
    scores, shares = validate_choice(fit_choice_models(MARCH, SHORT, SEARCH), MARCH, APRIL, SHORT)
    by_model = scores.set_index("model")
    assert by_model.log_likelihood_per_booking.dropna().to_dict() == pytest.approx(
        {
            "mnl": (np.log(1 / 7) + 3 * np.log(4 / 7)) / 4,
            "last_month_shares": (np.log(10.5 / 71.5) + 3 * np.log(40.5 / 71.5)) / 4,
        }
    )
    assert "no usable fit" in by_model.note["latent_class"]
    assert set(zip(scores.fitted_on, scores.bookings, strict=True)) == {("2009-03", 4)}
    mnl = shares.query("model == 'mnl'")
    assert list(mnl.predicted_share) == pytest.approx([1 / 7, 2 / 7, 4 / 7], rel=1e-5)
    assert list(mnl.actual_share) == [0.25, 0, 0.75]


def test_the_true_kind_of_model_wins_on_the_next_month():
    march, april = (simulated_month(two_segments, seed=seed) for seed in (1, 2))
    table = fit_choice_models(march, PAPER, SEARCH)
    before, after = (month.query("station == 'NYP'") for month in (march, april))
    scores, _ = validate_choice(table, before, after, PAPER)
    score = scores.set_index("model").log_likelihood_per_booking
    assert score.idxmax() == "latent_class"
    assert score["mixed_logit"] > score["mnl"]


def test_a_new_station_is_scored_without_a_baseline():
    scores, _ = validate_choice(fit_choice_models(MARCH, SHORT, SEARCH), MARCH[:0], APRIL, SHORT)
    by_model = scores.set_index("model")
    assert np.isfinite(by_model.log_likelihood_per_booking["mnl"])
    assert "no bookings at this station" in by_model.note["last_month_shares"]


@pytest.mark.parametrize(("earlier", "later"), [(MARCH[:0], APRIL), (MARCH, APRIL[:0])])
def test_an_empty_month_is_a_stated_result(earlier, later):
    scores, shares = validate_choice(
        fit_choice_models(earlier, SHORT, SEARCH), earlier, later, SHORT
    )
    assert list(scores.note.notna()) == [True] * 4
    assert scores.log_likelihood_per_booking.isna().all()
    assert shares.empty


def test_a_day_that_the_model_thinks_impossible_has_a_finite_score():
    choice = DayChoice(np.array([1.0, 0.0]), np.array([[-5000.0, 0], [0, 0]]), np.zeros((2, 2)))
    assert list(choice.log_shares(np.ones(2))) == [-5000, 0]
