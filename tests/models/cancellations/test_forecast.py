import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rm_pipeline.errors import InputError
from rm_pipeline.models.cancellations import risk, tables
from rm_pipeline.models.cancellations.forecast import forecast_cancellations
from rm_pipeline.settings import Settings
from testbed.cancelling_market import cells_of, forecast_month, hotel_bookings, simulated_bookings

pytestmark = pytest.mark.filterwarnings("error")
APRIL = "2009-04"


@pytest.fixture(scope="module")
def bookings():
    return simulated_bookings()


@pytest.fixture(scope="module")
def cells(bookings):
    return cells_of(bookings)


@pytest.fixture(scope="module")
def result(cells):
    return forecast_month(cells, APRIL)


def in_april(bookings):
    return bookings.departure_date >= "2009-04-01"


def test_the_hotel_forecast_beats_last_month_s_flat_rate(public_data):
    cells = cells_of(hotel_bookings(public_data))
    months = sorted(set(cells.month))[1:]
    dates = pd.concat(forecast_month(cells, month).forecast for month in months)
    error = (dates.predicted_cancellations - dates.actual_cancellations).abs().mean()
    flat_error = (dates.baseline_cancellations - dates.actual_cancellations).abs().mean()
    print(f"Mean absolute error {error:.2f}, against {flat_error:.2f} for the flat rate")
    assert dates.fitted_on.nunique() == 25
    assert error / flat_error <= 0.7


def test_actuals_and_the_baseline_match_the_raw_bookings(bookings, result):
    april, march = bookings[in_april(bookings)], bookings[~in_april(bookings)]
    expected = april.assign(
        bookings=1,
        actual_cancellations=april.cancelled,
        baseline_cancellations=april.station.map(march.groupby("station").cancelled.mean()),
        booked_revenue=april.fare,
        actual_cancelled_revenue=april.fare * april.cancelled,
    ).groupby(["station", "departure_date"])
    for column in set(expected.obj) & set(tables.CANCELLATION_FORECAST.names) - {"departure_date"}:
        assert list(result.forecast[column]) == pytest.approx(list(expected[column].sum()))
    assert set(result.forecast.fitted_on) == {"2009-03"}
    assert result.note is None


def test_the_forecast_finds_the_true_risk(bookings, result):
    april = bookings[in_april(bookings)]
    truth = april.groupby(["station", "departure_date"]).risk.sum().to_numpy()
    assert np.abs(result.forecast.predicted_cancellations / truth - 1).mean() < 0.05
    assert result.forecast.revenue_at_risk.sum() == pytest.approx(april.risk @ april.fare, rel=0.04)
    fare = result.terms.query("effect == 'log fare'").iloc[0]
    assert abs(fare.estimate - 0.8) < 3 * fare.std_error < 0.3


def test_the_forecast_is_calibrated(result):
    bins = result.calibration
    noise = np.sqrt(bins.predicted_rate * (1 - bins.predicted_rate) / bins.bookings)
    assert (abs(bins.actual_rate - bins.predicted_rate) < 4 * noise).all()
    assert bins.predicted_rate.between(bins.risk_from, bins.risk_to).all()
    assert bins.bookings.sum() == result.forecast.bookings.sum()


def test_the_timing_is_recovered_and_adds_up(result):
    timing, dates = result.timing, result.forecast
    assert list(timing.predicted_share) == pytest.approx(list(timing.actual_share), abs=0.035)
    assert list(timing.label[:4]) == ["0 days", "1 day", "2-3 days", "4-7 days"]
    for column in "predicted_cancellations", "actual_cancellations":
        assert timing[column].sum() == pytest.approx(dates[column].sum())


def test_nobody_is_predicted_to_cancel_before_booking(bookings):
    late = bookings[~in_april(bookings) | (bookings.lead <= 3)]
    assert set(forecast_month(cells_of(late), APRIL).timing.notice_days) == {0, 1, 2}


def test_with_plenty_of_data_the_fit_is_statsmodels_logistic_regression(cells):
    history = cells[cells.month < APRIL].assign(weight=lambda rows: 1e6 * rows.bookings)
    design, _ = risk._design(history, "flexible")
    family = sm.families.Binomial()
    independent = np.linalg.svd(design.toarray(), full_matrices=False)
    basis = independent.U[:, independent.S > 1e-6]
    reference = sm.GLM(history.cancelled.to_numpy(), basis, family, freq_weights=history.bookings)
    fit = risk.fit_risk(history, history)
    assert fit.risk == pytest.approx(reference.fit().fittedvalues, abs=1e-4)


def test_nothing_is_learnt_from_the_outcomes_that_are_scored(bookings, result):
    flipped = bookings.assign(cancelled=bookings.cancelled ^ in_april(bookings))
    other = forecast_month(cells_of(flipped), APRIL)
    for column in "predicted_cancellations", "revenue_at_risk", "baseline_cancellations":
        assert list(other.forecast[column]) == pytest.approx(list(result.forecast[column]))


def test_fitting_on_the_scored_month_is_refused(cells):
    with pytest.raises(InputError, match="earlier months only"):
        forecast_cancellations(cells, cells[cells.month == APRIL], 3)


def test_row_order_does_not_matter(cells, result):
    shuffled = forecast_month(cells.sample(frac=1, random_state=0), APRIL)
    for part in "forecast", "calibration", "timing", "terms":
        pd.testing.assert_frame_equal(getattr(shuffled, part), getattr(result, part), rtol=1e-9)


@pytest.mark.parametrize(("months", "rate"), [(1, 0.1), (2, (0.1 + 0.4 / 2) / 1.5)])
def test_each_month_of_history_counts_half_as_much_as_the_next(months, rate):
    rates = {"2008-12-01": 0.9, "2009-01-05": 0.4, "2009-02-02": 0.1, "2009-03-02": 0.5}
    rows = pd.concat(
        pd.DataFrame({"departure_date": pd.Timestamp(day), "cancelled": np.arange(1000) < 1000 * p})
        for day, p in rates.items()
    )
    settings = Settings(cancellations={"history_months": months})
    forecast = forecast_month(cells_of(rows.assign(lead=5)), "2009-03", settings).forecast
    assert forecast.predicted_cancellations.item() == pytest.approx(1000 * rate, rel=0.01)


def test_a_new_station_and_plan_are_treated_as_ordinary(bookings):
    usual = bookings[(bookings.fare_plan == "flexible") | (bookings.index % 4 == 0)]
    new = usual[in_april(usual) & (usual.fare_plan == "flexible")]
    rows = pd.concat([usual, new.assign(station="A|B, C", fare_plan="=1+1")])
    forecast = forecast_month(cells_of(rows), APRIL).forecast.query("station == 'A|B, C'")
    assert forecast.predicted_cancellations.sum() == pytest.approx(new.risk.sum(), rel=0.05)
    assert forecast.notna().all(axis=None)


def test_a_plan_that_always_cancels_has_a_finite_term(bookings):
    rows = bookings.assign(cancelled=bookings.cancelled | (bookings.fare_plan == "saver"))
    terms = forecast_month(cells_of(rows), APRIL).terms.query("effect == 'fare plan'")
    assert abs(terms.estimate).between(5, 20).all(axis=None)
    assert len(terms) == 3


@pytest.mark.parametrize("size", [13, 40, 200])
@pytest.mark.parametrize("seed", range(3))
def test_thin_data_give_sane_figures_or_a_reason(size, seed):
    result = forecast_month(cells_of(simulated_bookings(size, seed)), APRIL)
    assert result.note or not result.forecast.empty
    assert (result.forecast.predicted_cancellations / result.forecast.bookings).between(0, 1).all()
    assert np.isfinite(result.terms[["estimate", "std_error"]]).all(axis=None)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows[in_april(rows)], "no earlier month"),
        (lambda rows: rows[~in_april(rows)], "no bookings"),
        (lambda rows: rows.assign(cancelled=None), "the extract has no `cancelled` column"),
        (lambda rows: rows.assign(cancelled=in_april(rows)), "no booking of the earlier months"),
        (lambda rows: rows.assign(cancelled=True), "every booking of the earlier months"),
        (
            lambda rows: rows.assign(cancelled=rows.cancelled.astype("boolean")[in_april(rows)]),
            "earlier months' extracts have no `cancelled` column",
        ),
    ],
)
def test_a_skipped_forecast_says_why(bookings, result, change, reason):
    skipped = forecast_month(cells_of(change(bookings[:500])), APRIL)
    assert reason in skipped.note
    for part in "forecast", "calibration", "timing", "terms":
        assert getattr(skipped, part).empty
        assert list(getattr(skipped, part)) == list(getattr(result, part))


def test_without_cancellation_dates_only_the_timing_is_skipped(bookings, result):
    undated = forecast_month(cells_of(bookings.assign(notice=np.nan)), APRIL)
    assert undated.timing.empty
    assert "`cancellation_date`" in undated.note
    pd.testing.assert_frame_equal(undated.forecast, result.forecast)


def test_bookings_with_no_known_outcome_or_date_are_counted_in_the_note(bookings):
    rows = bookings[:2000].astype({"cancelled": "boolean"})
    april = rows[in_april(rows)]
    rows.loc[april.index[~april.cancelled][:7], "cancelled"] = None
    rows.loc[april.index[april.cancelled][:3], "notice"] = np.nan
    result = forecast_month(cells_of(rows), APRIL)
    assert "7 bookings of this month" in result.note
    assert "3 cancellations" in result.note
    assert result.forecast.bookings.sum() == len(april) - 7


def test_a_fit_that_does_not_converge_is_not_used(cells, monkeypatch):
    monkeypatch.setattr(risk, "MAX_ITERATIONS", 1)
    result = forecast_month(cells, APRIL)
    assert "did not converge" in result.note
    assert result.forecast.empty
