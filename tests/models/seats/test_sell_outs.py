"""Limits on seats are found where they exist, and only there."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom

from rm_pipeline.models.seats.last_days import turned_away
from rm_pipeline.settings import Settings
from testbed.study import DEFAULTS, estimate, estimated, marts
from testbed.toy_market import Toy, raw_bookings


def curves_of(study):
    return pd.concat(response.demand_curve for response in study.responses.values())


@pytest.mark.parametrize(
    "limit",
    [{"seats": 205}, {"shared_seats": 1230}, {"seats": (190, 194, 198, 202, 206, 210, 214)}],
    ids=["own", "shared", "by weekday"],
)
def test_sell_outs_are_not_read_as_low_demand(limit):
    study = estimated(Toy(**limit))
    assert study.overall["findings"].str.contains("sold out").all()
    curves = curves_of(study)
    assert curves["seats"].mean() == pytest.approx(204, rel=0.04)
    last_day = curves.loc[curves["booking_day"] == 31, "expected_bookings"].mean()
    assert last_day == pytest.approx(Toy().usual_bookings[-1], rel=0.1)
    assert study.overall["elasticity"].mean() == pytest.approx(-1.6, abs=0.3)


@pytest.mark.parametrize("limit", [{"seats": 205}, {"shared_seats": 1230}], ids=["own", "shared"])
def test_a_limit_is_found_although_cancellations_blur_it(limit):
    curves = curves_of(estimated(Toy(cancelled=0.1, **limit)))
    assert curves["seats"].mean(skipna=False) == pytest.approx(0.9 * 205, rel=0.03)
    assert curves["expected_bookings"].sum() == pytest.approx(0.9 * 200 * 7 * 6, rel=0.03)


def test_a_station_that_never_sold_out_is_taken_to_be_like_those_that_did():
    toy = Toy(seats=265, stations=15)
    cells = toy.tables()["sales_cells"]
    most = cells.groupby(["station", "departure_date"])["bookings"].sum().groupby("station").max()
    assert 4 <= (most < 265).sum() <= 11
    responses = estimate(cells).responses
    for station in most.index[most < 265]:
        draws = responses[station].response_draws.query("not weekend")["seats"]
        low, middle = np.quantile(np.stack(draws.to_list()), [0.1, 0.5], method="lower")
        assert low >= most[station]
        assert middle == pytest.approx(265, rel=0.06)


def test_a_month_in_which_everything_sold_out_keeps_finite_demand():
    curves = curves_of(estimated(Toy(shared_seats=950)))
    assert curves["expected_bookings"].sum() == pytest.approx(200 * 7 * 6, rel=0.15)
    assert curves["seats"].mean() == pytest.approx(950 / 6, rel=0.03)


@pytest.mark.parametrize("toy", [Toy(stations=15), Toy(horizon=2), Toy(reaction=0.4, shock=0.15)])
def test_free_seats_are_not_taken_for_sell_outs(toy):
    study = estimated(toy, Settings(horizon=toy.horizon))
    assert curves_of(study)["seats"].isna().all()
    assert not study.overall["findings"].str.contains("sold out").any()


def test_the_findings_give_the_seats_until_the_analyst_does():
    settings = Settings(stations={"S1": {"capacity": 205}})
    findings = estimated(Toy(seats=205, stations=2), settings).overall["findings"]
    assert "about 205 seats a date; set capacity" in findings["S0"]
    assert "set capacity" not in findings["S1"]


def test_a_date_whose_passengers_book_early_is_not_a_sell_out():
    rng, dates = np.random.default_rng(0), Toy().dates
    date = np.repeat(np.arange(len(dates)), rng.poisson(150, len(dates)))
    days_ahead = np.minimum(rng.exponential(np.linspace(2, 9, len(dates))[date]), 30).astype(int)
    rows = raw_bookings(rng.choice(["A", "B"], len(date)), dates[date], days_ahead, 100)
    study = estimate(marts(rows, DEFAULTS)["sales_cells"])
    assert not study.overall["findings"].str.contains("sold out").any()


def test_passengers_turned_away_match_a_direct_sum():
    bookings, expected = np.array([[[40.0, 9]]]), np.array([[[30.0, 12]]])
    mean, shape = 12 * 90 / 80, 1 / (1 / 90 + 0.03)
    counts = np.arange(9, 400)
    wanted = np.average(counts, weights=nbinom.pmf(counts, shape, shape / (shape + mean)))
    found = turned_away(bookings, expected, np.array([[[0, 0.5]]]))
    assert found.ravel() == pytest.approx([0, 0.5 * (wanted - 9)])
