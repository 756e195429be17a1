"""The monthly fit and the night's forecast, on lines whose demand is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.models.line.collection_points import CollectionPoints
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.unconstraining import Charged
from rm_pipeline.models.line.usual_week import by_day
from tests.models.line.plain import DAYS, HORIZON, LINE, NO_TRIALS, fitted, panel_of, sales


def by_train(week):
    return week.groupby("train").bookings.sum().to_numpy() / 7


@pytest.mark.parametrize("recapture", [0.0, 0.6])
def test_a_full_train_is_not_low_demand_and_its_spill_is_not_counted_twice(recapture):
    rows = sales(recapture=recapture)
    week, model = fitted(rows)
    assert (rows.train == "x").sum() / len(DAYS) < 100.01
    assert by_train(week) == pytest.approx([130, 45], rel=0.06)
    assert model.recapture == pytest.approx(recapture, abs=0.12)


def test_the_spread_of_dates_and_the_cancellations_are_measured():
    _, model = fitted(sales((40, 40), shocks=0.25, cancelling=0.1))
    shocks = [model.spreads[name] for name in ("week", "date", "date and direction")]
    assert np.linalg.norm(shocks) == pytest.approx(0.25, abs=0.05)
    assert model.spreads["departure"] < 0.08
    assert model.persistence > 0.75
    assert model.cancellation_hazard == pytest.approx([0.1] + [0] * 9, abs=0.01)


def test_a_thin_train_borrows_its_week_from_the_rest():
    rows = sales((60, 0.7), shocks=0)
    week, _ = fitted(rows)
    raw = rows[rows.train == "y"].groupby(rows.day % 7).size()
    fit = week[week.train == "y"].groupby("weekday").bookings.sum()
    assert fit.std() / fit.mean() < 0.25 * raw.std() / raw.mean()


def test_a_full_train_is_not_low_demand_where_a_collection_point_spans_weeks():
    week, _ = fitted(sales(horizon=200), line=replace(LINE, horizon=200))
    assert by_train(week) == pytest.approx([130, 45], rel=0.06)


def test_a_horizon_longer_than_any_sale_invents_no_bookings():
    rows = sales((40, 40), days=DAYS[-21:])
    week, _ = fitted(rows, days=DAYS[-21:], line=replace(LINE, horizon=60))
    assert by_train(week) == pytest.approx([40, 40], rel=0.1)


def test_a_week_that_the_extracts_lack_is_unknown_and_not_empty():
    rows = sales((2, 2), shocks=0)
    whole, with_a_gap = (fitted(each)[0] for each in (rows, rows[~rows.day.isin(DAYS[30:58])]))
    assert by_train(with_a_gap).sum() == pytest.approx(by_train(whole).sum(), rel=0.1)


def test_a_year_has_few_collection_points_and_their_days_follow_the_booking_curve():
    assert [len(CollectionPoints(days)) for days in (2, 31, 120, 365)] == [2, 15, 22, 28]
    rng, rows = np.random.default_rng(0), sales((90, 90), shocks=0)
    rows["days_ahead"] = rng.exponential(30, len(rows)).astype(int)
    daily = by_day(*fitted(rows, line=replace(LINE, horizon=120, seats={"business": 999})))
    curve = daily.groupby("days_ahead").bookings.sum() / 7
    assert curve[10:90].to_numpy() == pytest.approx(6 * np.exp(-np.arange(10.5, 90) / 30), rel=0.15)


def forecast_for(coming, history):
    days, today = range(DAYS[-28], DAYS[-1] + 1 + HORIZON), DAYS[-1] + 1
    panel = panel_of(pd.concat([history, coming]), days, today)
    forecast = Forecast.of(panel, Charged.nothing(panel), *fitted(history), NO_TRIALS)
    rows = panel.supply.names(np.arange(panel.shape[0])).assign(total=forecast.demand.sum(axis=1))
    by_date = rows.pivot(index="departure_date", columns="train", values="total")
    return by_date[-HORIZON:].reset_index(drop=True)


def test_bookings_on_hand_move_a_date_as_far_as_dates_differ():
    dates = DAYS[-1] + 1 + np.arange(HORIZON)
    coming = pd.concat(
        sales((80, 80) if n == 3 else (40, 40), shocks=0, days=[day], seed=n)
        for n, day in enumerate(dates)
    )
    volatile, steady = (forecast_for(coming, sales((40, 40), shocks=s)).x for s in (0.3, 0))
    assert 62 < volatile[3] < 88
    assert steady[3] < 50
    assert volatile[[2, 4]].to_numpy() == pytest.approx(40, rel=0.25)


def test_a_new_train_is_like_the_others_until_it_sells():
    coming = sales((40, 40), shocks=0, days=DAYS[-1] + 1 + np.arange(HORIZON))
    new = coming[coming.train == "y"].assign(train="z")
    found = forecast_for(pd.concat([coming, new]), sales((40, 40), shocks=0))
    assert found.z[:6].to_numpy() == pytest.approx(40, rel=0.15)


@pytest.mark.parametrize(("minute", "like"), [(500, 80), (1060, 20)])
def test_a_renumbered_train_takes_the_demand_of_the_nearest_in_time(minute, like):
    """The new number has hardly sold yet, so its own bookings cannot tell."""
    history = sales((80, 20), shocks=0)
    history["departure_minute"] = history.train.map({"x": 480, "y": 1080})
    coming = sales((80, 20), shocks=0, days=DAYS[-1] + 1 + np.arange(HORIZON))
    coming["departure_minute"] = coming.train.map({"x": 480, "y": 1080})
    renamed = (coming.day == DAYS[-1] + HORIZON - 1) & (coming.train == "xy"[minute > 720])
    coming.loc[renamed, ["train", "departure_minute"]] = "z", minute
    assert forecast_for(coming, history).z.max() == pytest.approx(like, rel=0.2)
