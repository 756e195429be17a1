import numpy as np
import pandas as pd
import pytest

from rm_pipeline.models.demand import LinearDemand, fit_demand, why_unusable
from rm_pipeline.settings import Settings
from testbed import published_results as paper

PERIODS = Settings().demand_periods


def sales(weeks, seed=0, fare_spread=15.0):
    rng = np.random.default_rng(seed)
    weekday, day = (grid.ravel() for grid in np.meshgrid(np.tile(range(1, 8), weeks), range(1, 32)))
    fare = 120 + 2 * day + fare_spread * rng.normal(size=len(day))
    return pd.DataFrame({"weekday": weekday, "booking_day": day, "mean_fare": fare}), rng


def drawn_from_table_3(weeks, noise):
    """Equation 5 written out term by term, apart from the code under test."""
    rows, rng = sales(weeks)
    names = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
    beta = paper.demand_table("station5").set_index(["period", "term"]).estimate.to_dict()
    means = []
    for weekday, day, fare in rows.itertuples(index=False):
        period = 1 + sum(day > last for last in (11, 20, 25, 29))
        values = {"const": 1, "fare": fare, "advance_sq": (31 - day) ** 2}
        values |= {names[weekday - 1]: 1, f"day_{day}": 1}
        means.append(sum(beta.get((period, term), 0) * x for term, x in values.items()))
    return rows.assign(bookings=means + noise * rng.normal(size=len(rows))), np.array(means)


def test_table_3_is_recovered_exactly_without_noise():
    rows, means = drawn_from_table_3(weeks=3, noise=0)
    fitted = fit_demand(rows, PERIODS)
    both = paper.demand_table("station5").merge(fitted, on=["period", "term"])
    # Periods 1 and 2 are printed with other day dummies, so only their fitted values compare.
    same_terms = both[(both.period > 2) | ~both.term.str.match("const|advance_sq|day_")]
    assert len(same_terms) == 46
    assert same_terms.estimate_y.to_numpy() == pytest.approx(same_terms.estimate_x, abs=1e-6)
    demand, day = LinearDemand.from_table(fitted, PERIODS), rows.booking_day - 1
    predicted = demand.intercept[rows.weekday - 1, day] + demand.slope[day] * rows.mean_fare
    assert predicted.to_numpy() == pytest.approx(means, abs=1e-6)


def test_table_3_fare_coefficients_are_recovered_through_noise():
    fitted = fit_demand(drawn_from_table_3(weeks=40, noise=4)[0], PERIODS)
    fare = fitted[fitted.term == "fare"]
    errors = (fare.estimate - [-0.059, -0.064, -0.153, -1.153, -2.659]) / fare.std_error
    assert errors.abs().max() < 3
    assert fare.std_error.max() < 0.02


def test_the_fare_coefficient_and_its_error_match_the_textbook_formula_on_full_day_dummies():
    rows, _ = drawn_from_table_3(weeks=4, noise=4)
    part = rows[rows.booking_day.between(21, 25)]
    days, weekdays = pd.get_dummies(part.booking_day), pd.get_dummies(part.weekday).iloc[:, :6]
    x = np.column_stack([part.mean_fare, days, weekdays]).astype(float)
    beta, (squares,), *_ = np.linalg.lstsq(x, part.bookings)
    error = np.sqrt(squares / (len(x) - x.shape[1]) * np.linalg.inv(x.T @ x)[0, 0])
    fare = fit_demand(rows, PERIODS).set_index(["period", "term"]).loc[3, "fare"]
    assert [fare.estimate, fare.std_error] == pytest.approx([beta[0], error])


def test_a_fare_that_only_follows_the_booking_day_gets_no_coefficient():
    rows, rng = sales(weeks=4, fare_spread=0)
    fitted = fit_demand(rows.assign(bookings=rng.poisson(20, len(rows))), PERIODS)
    fare = fitted[fitted.term == "fare"]
    assert fare.estimate.isna().all()
    assert fare.note.str.contains("Dropped").all()
    assert "never varied" in why_unusable(fitted)


@pytest.mark.parametrize("slope", [0.0, 0.1])
def test_a_station_with_no_negative_fare_coefficient_is_excluded(slope):
    rows, _ = sales(weeks=4)
    fitted = fit_demand(rows.assign(bookings=1 + slope * rows.mean_fare), PERIODS)
    assert "negative fare coefficient" in why_unusable(fitted)


def test_periods_with_too_few_sales_are_named():
    rows, _ = drawn_from_table_3(weeks=4, noise=4)
    thin = pd.concat([rows[rows.booking_day > 20], rows[rows.booking_day == 12].head(2)])
    assert "period 1, 2." in why_unusable(fit_demand(thin, PERIODS))
