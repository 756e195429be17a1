"""The monthly fit and the night's forecast, on lines whose demand is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.models.line.demand import fit_demand
from rm_pipeline.models.line.forecast import Forecast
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


def test_a_horizon_longer_than_any_sale_invents_no_bookings():
    panel = panel_of(sales((40, 40), days=DAYS[-21:]), DAYS[-21:], line=replace(LINE, horizon=60))
    week = fit_demand(panel, np.full(panel.sold.shape, np.nan), NO_TRIALS).line_demand
    assert by_train(week) == pytest.approx([40, 40], rel=0.1)


def forecast_for(coming, history):
    days, today = np.arange(DAYS[-28], DAYS[-1] + 1 + HORIZON), DAYS[-1] + 1
    panel = panel_of(pd.concat([history, coming]), days, today)
    week, model = fitted(history)
    forecast = Forecast.of(panel, np.full(panel.sold.shape, np.nan), week, model, NO_TRIALS)
    return pd.DataFrame(forecast.demand.sum(axis=(2, 3))[-HORIZON:], columns=panel.timetable.trains)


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
