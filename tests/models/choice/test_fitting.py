import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rm_pipeline.errors import InputError
from rm_pipeline.evidence.choice_validation import validate_choice
from rm_pipeline.models.choice.fitting import MODELS, fit_choice_models
from rm_pipeline.models.choice.segments import describe_segments
from rm_pipeline.models.choice.stored_model import day_choice
from rm_pipeline.models.choice.tables import CHOICE_MODEL
from rm_pipeline.models.choice.utility import booking_problem, month_sales, paper_terms
from rm_pipeline.models.logit import newton
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from testbed import choice_markets as markets
from testbed.choice_markets import TABLE_1, simulated_month, station_frame
from testbed.xlogit_fits import long_table, xlogit_mnl

pytestmark = pytest.mark.filterwarnings("error")
PAPER = Settings()
UTILITY = parameters.utility(PAPER)


def fitted_models(month, settings=PAPER, models=MODELS):
    return fit_choice_models(
        month, parameters.utility(settings), parameters.search(settings), models
    )


def mnl(month, settings=PAPER):
    return fitted_models(month, settings, ["mnl"])


def rebuilt_log_likelihood(table, model, month, settings=PAPER):
    total = 0
    for _, rows in month.groupby("station"):
        choice = day_choice(table, model, rows, parameters.utility(settings))
        logs, sold = choice.log_shares(rows.average_fare.to_numpy()), rows.bookings.to_numpy()
        total += sold[sold > 0] @ logs[sold > 0]
    return total


@pytest.fixture(scope="module")
def segmented():
    month = simulated_month(markets.two_segments)
    return month, fitted_models(month, PAPER)


@pytest.mark.parametrize(("bookings", "largest_error"), [(50_000, 1), (500_000_000, 0.01)])
def test_table_1_is_recovered_from_bookings_drawn_from_it(bookings, largest_error):
    reference = TABLE_1.query("period == 6 and term != 'fare'").set_index("term").estimate
    truth = TABLE_1.assign(truth=TABLE_1.estimate - TABLE_1.term.map(reference).fillna(0))
    table = mnl(simulated_month(bookings=bookings)).astype({"period": float})
    both = table.merge(truth[["term", "period", "truth"]])
    assert len(both) == len(table) == 1 + 6 + 4 * 5
    assert (abs(both.estimate - both.truth) < 3.5 * both.std_error).all()
    assert (both.std_error < largest_error).all()


def test_intervals_cover_the_truth_as_often_as_they_claim():
    truth = TABLE_1.query("term == 'fare'").estimate.to_numpy()
    fits = (mnl(simulated_month(seed=seed)).query("term == 'fare'") for seed in range(30))
    scores = np.array([(fit.estimate - truth) / fit.std_error for fit in fits])
    assert 0.8 < scores.std() < 1.2


def test_counts_give_what_xlogit_finds_on_one_row_per_passenger_and_day():
    month = simulated_month(markets.two_segments, bookings=1500)
    problem = booking_problem(month_sales(month, UTILITY), paper_terms(UTILITY), UTILITY)
    table, reference = mnl(month), xlogit_mnl(long_table(problem), skip_std_errs=True)
    assert table.log_likelihood[0] == pytest.approx(reference.loglikelihood, abs=1e-4)
    assert (abs(table.estimate - reference.coeff_) < 0.01 * table.std_error).all()
    equal_shares = month.bookings.sum() * np.log(1 / 31)
    assert table.rho_squared[0] == pytest.approx(1 - reference.loglikelihood / equal_shares)


def test_simulated_segments_are_recovered(segmented):
    month, table = segmented
    found = table.query("model == 'latent_class' and period.isna()").set_index("term")
    truth = pd.Series(
        {
            "advance:class1": -0.6,
            "fare:class1": -0.004,
            "advance:class2": -0.04,
            "fare:class2": -0.03,
        }
    )
    assert set(found.components) == {2}
    assert (abs(found.estimate[truth.index] - truth) < 3.5 * found.std_error[truth.index]).all()
    assert list(found.segment[truth.index]) == [1, 1, 2, 2]
    for station, rows in month.groupby("station"):
        segments = describe_segments(table, rows, UTILITY).query("model == 'latent_class'")
        planners = segments.query("segment == 2")
        curve = markets.logit(-0.04 * markets.AHEAD - 0.03 * rows.average_fare.to_numpy())
        assert planners.share.iloc[0] == pytest.approx(markets.planner_share(station), abs=0.05)
        assert planners.probability.to_numpy() == pytest.approx(curve, abs=0.02)


def test_a_simulated_normal_coefficient_is_recovered():
    table = fitted_models(simulated_month(markets.normal_advance), PAPER, ["mixed_logit"])
    found = table.set_index("term").estimate
    assert [found["advance"], found["advance:sd"]] == pytest.approx([-0.25, 0.15], abs=0.01)


def test_no_classes_are_invented_where_passengers_are_alike():
    table = fitted_models(simulated_month(), PAPER, ["mnl", "latent_class"])
    assert set(table.components) == {1}
    assert np.ptp(table.log_likelihood) < 1e-5


def test_segments_add_up_to_the_station_s_curve(segmented):
    month, table = segmented
    rows = month.query("station == 'BOS'")
    for model, segments in describe_segments(table, rows, UTILITY).groupby("model"):
        curve = (segments.share * segments.probability).groupby(segments.booking_day).sum()
        shares = day_choice(table, model, rows, UTILITY).shares(rows.average_fare.to_numpy())
        assert curve.to_numpy() == pytest.approx(shares)
        assert segments.mean_days_ahead.is_monotonic_increasing
        assert segments.label.iloc[0] in {f"Typically books 0 to {n} days ahead" for n in (2, 3)}


@pytest.mark.parametrize("model", MODELS)
def test_the_stored_table_rebuilds_the_model(segmented, model):
    month, table = segmented
    stored = pa.Table.from_pandas(table, CHOICE_MODEL).replace_schema_metadata().to_pandas()
    fitted = table[table.model == model].log_likelihood.iloc[0]
    assert rebuilt_log_likelihood(stored[::-1], model, month) == pytest.approx(fitted, abs=1e-6)
    assert not table.duplicated(["model", "term", "period"]).any()


@pytest.mark.parametrize("model", MODELS)
def test_a_station_that_the_fit_did_not_see_is_plain_with_the_busiest_one_s_shares(
    segmented, model
):
    month, table = segmented
    plain, busiest = month.query("station == 'MET'"), month.query("station == 'NYP'")
    new = day_choice(table, model, plain.assign(station="new"), UTILITY)
    assert new.base_utility == pytest.approx(day_choice(table, model, plain, UTILITY).base_utility)
    assert new.weights == pytest.approx(day_choice(table, model, busiest, UTILITY).weights)


def test_row_order_does_not_matter(segmented):
    month, table = segmented
    shuffled = fitted_models(month.sample(frac=1, random_state=0), PAPER)
    pd.testing.assert_frame_equal(shuffled, table, check_exact=True)


def test_stations_may_be_named_like_terms(segmented):
    month, table = segmented
    names = {"BOS": "fare", "NYP": "LONG", "PHL": "advance:class1", "BWI": "fare (period 1)"}
    renamed = month.replace({"station": names})
    settings = Settings(choice={"station_dummies": ["fare", "long", "advance:class1"]})
    found = fitted_models(renamed, settings)
    assert not found.duplicated(["model", "term", "period"]).any()
    for model in MODELS:
        fitted = table[table.model == model].log_likelihood.iloc[0]
        assert rebuilt_log_likelihood(found, model, renamed, settings) == pytest.approx(fitted)


def test_an_absent_station_s_dummies_are_dropped_and_named():
    table = mnl(simulated_month().query("station != 'BOS'"))
    dropped = table[table.estimate.isna()]
    assert list(dropped.term) == ["BOS"] * 5
    assert dropped.note.str.contains("no bookings this month").all()


def test_a_period_in_which_a_station_sold_nothing_drops_that_dummy():
    month = simulated_month()
    month.loc[(month.station == "PHL") & (month.booking_day <= 11), "bookings"] = 0
    (dropped,) = mnl(month).query("estimate.isna()").itertuples()
    assert (dropped.term, dropped.period) == ("PHL", 1)
    assert "separated" in dropped.note


def test_a_fare_that_never_moved_gets_no_coefficient():
    month = simulated_month()
    month["average_fare"] = month.groupby("station").average_fare.transform("mean")
    table = fitted_models(month, PAPER)
    assert table.converged.all()
    assert table[table.term.str.startswith("fare")].estimate.isna().all()


def test_a_fit_that_does_not_converge_says_so_and_is_not_used(segmented, monkeypatch):
    month, _ = segmented
    monkeypatch.setattr(newton.climb, "__defaults__", (1,))
    table = fitted_models(month, PAPER)
    assert list(table.model) == list(MODELS)
    assert not table.converged.any()
    assert table.note.str.contains("did not converge").all()
    station = month.query("station == 'NYP'")
    assert all(day_choice(table, model, station, UTILITY) is None for model in MODELS)
    assert describe_segments(table, station, UTILITY).empty


def test_an_empty_month_is_a_stated_result():
    table = fitted_models(simulated_month()[:0], PAPER)
    assert list(table.columns) == CHOICE_MODEL.names
    assert list(table.note.str.contains("no bookings")) == [True] * 3


def test_fares_built_for_another_horizon_are_refused():
    with pytest.raises(InputError, match="from 1 to 60"):
        mnl(simulated_month(), Settings(horizon=60))


@settings(max_examples=40)
@given(
    seed=st.integers(0, 9999),
    horizon=st.sampled_from([2, 3, 10, 31, 120]),
    stations=st.integers(1, 4),
    bookings=st.sampled_from([1, 4, 13, 300, 1_000_000]),
    evenness=st.sampled_from([0.01, 0.3, 10]),
    fare=st.sampled_from([0.5, 100, 1e6]),
)
def test_any_month_gives_a_usable_model_or_a_reason(
    seed, horizon, stations, bookings, evenness, fare
):
    random, settings = np.random.default_rng(seed), Settings(horizon=horizon, choice={"starts": 1})
    month = pd.concat(
        station_frame(
            name,
            random.multinomial(bookings, random.dirichlet(np.full(horizon, evenness))),
            fare * (1 + random.choice([0, 0.01, 1]) * random.random(horizon)),
            random.choice([np.nan, 60, 200]),
        )
        for name in ["NYP", "../x", "BOS", "PHL"][:stations]
    )
    table = fitted_models(month, settings)
    assert table.note[table.std_error.isna()].notna().all()
    assert not np.isinf(table[["estimate", "std_error", "t_stat"]]).any(axis=None)
    for model, rows in table[table.converged].groupby("model"):
        rebuilt = rebuilt_log_likelihood(table, model, month, settings)
        assert rebuilt == pytest.approx(rows.log_likelihood.iloc[0])


def test_a_station_that_goes_on_sale_late_bends_nothing_and_gets_no_early_passengers():
    curve = np.round(400 * np.exp(-0.05 * np.arange(31)[::-1]))
    late = markets.station_frame("PHL", curve * (np.arange(31) >= 11), 80.0)
    month = pd.concat([markets.station_frame("AAA", curve, 80.0), late])
    table = fitted_models(month)
    estimates = table.query("model == 'mnl'").groupby("term").estimate
    assert estimates.first()["advance"] == pytest.approx(-0.05, abs=1e-3)
    assert estimates.get_group("PHL").abs().max() < 0.01
    for model in MODELS:
        shares = day_choice(table, model, late, UTILITY).shares(np.full(31, 80.0))
        assert shares == pytest.approx(late.bookings / late.bookings.sum(), rel=0.02, abs=0)

    scores, _ = validate_choice(table, late, late.assign(bookings=curve), UTILITY)
    assert np.isfinite(scores.log_likelihood_per_booking).all()
    assert "11 booking days had a sale" in scores.note[0]
