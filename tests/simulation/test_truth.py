"""The scorer and the optimiser, against slow and plain ways to the same numbers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

from rm_pipeline.errors import InputError
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.simulation import Market, sales
from rm_pipeline.simulation.travellers import CONVENIENCE, SHIFT_SENSITIVITY, Travellers

MONTH = "2009-04"
DAYS = np.arange(1, 32)


def schedule_of(fares, station="NYP", weekdays=range(1, 8)):
    return pd.concat(
        pd.DataFrame({"station": station, "weekday": day, "booking_day": DAYS, "fare": fares})
        for day in weekdays
    )


def kept_revenue(rows):
    kept = (rows["origin"] == "WAS") & (rows["fare_class"] == "business") & ~rows["cancelled"]
    within = (rows["departure_date"] - rows["reservation_date"]).dt.days <= 30
    return rows["fare"][kept & within].sum()


def test_mean_demand_is_what_travellers_drawn_one_by_one_buy():
    rng, count = np.random.default_rng(0), 150_000
    fares = np.linspace(100, 150, 32) * rng.lognormal(0, 0.1, 32)
    arrivals = rng.dirichlet(np.ones(64)).reshape(32, 2)
    worth, likeness, flexible = np.array([[120.0, 200.0], [3.5, 2.5], [0.8, 0.3]])
    full_fare_share, factors = np.array([0.6, 0.9]), np.array([1.0, 0.7])

    day, segment = np.divmod(rng.choice(64, count, p=arrivals.ravel()), 2)
    moves = rng.random(count) < flexible[segment]
    with np.errstate(divide="ignore"):
        utility = np.log(CONVENIENCE)[day[moves]] - SHIFT_SENSITIVITY * np.log(fares)
    day[moves] = (utility + rng.gumbel(size=utility.shape)).argmax(axis=1)
    price = fares[day] * np.where(rng.random(count) < full_fare_share[segment], *factors)
    buys = worth[segment] * np.exp(rng.logistic(size=count) / likeness[segment]) > price

    shares = np.column_stack([full_fare_share, 1 - full_fare_share])
    travellers = Travellers(count * arrivals, worth, likeness, flexible, shares, factors)
    rate, paid = travellers.demand(travellers.shoppers(fares), fares)
    assert np.abs((np.bincount(day[buys]) - rate) / np.sqrt(rate)).max() < 3.5
    assert price[buys].mean() == pytest.approx(rate @ paid / rate.sum(), rel=0.003)


@pytest.mark.parametrize("kind", ["day_shifters", "reactive", "sell_outs", "marked_discounts"])
def test_the_score_is_the_mean_revenue_of_sampled_extracts(kind):
    market = Market(kind, 1, scale=0.3, stations=2)
    schedule = schedule_of(np.linspace(90, 130, 31), weekdays=[1, 3, 5, 6])
    dates = market.planned_fares(MONTH).drop(columns="fare")
    posted = dates.assign(weekday=dates["departure_date"].dt.day_of_week + 1).merge(schedule)
    score = market.score(schedule, MONTH)
    for fares, truth in (None, score.current_revenue), (posted, score.revenue):
        samples = pd.Series([kept_revenue(market.bookings(MONTH, fares, n)) for n in range(25)])
        assert samples.mean() == pytest.approx(truth, abs=3.5 * samples.sem())
        assert samples.sem() < 0.003 * truth
    assert abs(score.gain_pct) > 0.1


def test_sampled_paths_agree_with_the_exact_mean_where_seats_run_out():
    sale = Market("sell_outs", 1, scale=0.1)._sale(MONTH)
    faintly_reacting = replace(sale, reaction=np.full_like(sale.fares, 1e-9))
    exact, sampled = (each.expected().revenue.sum() for each in (sale, faintly_reacting))
    assert sampled == pytest.approx(exact, rel=0.002)
    assert replace(sale, seats=None).expected().revenue.sum() > 1.02 * exact


def test_the_score_of_reacting_fares_has_little_noise(monkeypatch):
    market = Market("reactive", 1, stations=5)
    usual = market.expected(MONTH)["revenue"].sum()
    monkeypatch.setattr(sales, "_PATHS", 1000)
    assert usual == pytest.approx(market.expected(MONTH)["revenue"].sum(), rel=0.0002)


def test_what_a_schedule_lacks_is_held():
    market = Market("reactive", 1, stations=2)
    assert market.score(pd.DataFrame(), MONTH).gain_pct == 0
    table = market.score(schedule_of(100.0, "PHL", [2]), MONTH).by_station_weekday
    changed = table.query("revenue != current_revenue")
    assert changed[["station", "weekday"]].to_numpy().tolist() == [["PHL", 2]]


def test_the_elasticity_is_what_sampled_extracts_show():
    market = Market("too_high", 2, scale=8, stations=1)
    fares = market.planned_fares(MONTH)
    dearer, cheaper = (
        kept_revenue(market.bookings(MONTH, fares.assign(fare=fares["fare"] * np.exp(move))))
        for move in (0.1, -0.1)
    )
    sampled = np.log(dearer / cheaper) / 0.2 - 1
    assert market.elasticities(MONTH).overall == pytest.approx(sampled, abs=0.08)


@pytest.mark.parametrize("kind", ["day_shifters", "sell_outs"])
def test_slsqp_cannot_beat_the_best_attainable_schedule(kind):
    market, rules = Market(kind, 1, stations=1), FareRules(95, 190, 3)
    best = market.best_attainable({"NYP": rules}, MONTH)
    for _, weekday in best.schedule.groupby("weekday"):
        assert rules.allow(weekday["fare"].to_numpy())
    sale = market._sale(MONTH)
    friday = best.score.by_station_weekday.query("weekday == 5")["revenue"].item()

    def loss(fares):
        posted = sale.fares.copy()
        posted[..., 1:] = 100 * fares
        return -100 * replace(sale, fares=posted).expected().revenue[0, 2::7].sum() / friday

    steps = LinearConstraint(np.diff(np.eye(31), axis=0), 0, 0.03)
    found = minimize(
        loss, np.full(31, 1.4), method="SLSQP", bounds=[(0.95, 1.9)] * 31, constraints=steps
    )
    assert -found.fun == pytest.approx(100, abs=0.03)


def test_the_best_schedule_holds_where_the_rules_allow_nothing_better():
    best = Market("demo", 1, stations=2).best_attainable({"NYP": FareRules(20, 30, 5)}, MONTH)
    assert best.schedule.empty
    assert best.score.gain_pct == 0


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (schedule_of(100.0, "Zürich"), "no station Zürich"),
        (schedule_of(100.0, weekdays=[0]), "no weekday 0"),
        (schedule_of(100.0).iloc[1:], "all 31 booking days"),
        (schedule_of(100.0, weekdays=[1, 1]), "repeat"),
        (schedule_of(np.nan), "empty or not above zero"),
        (schedule_of(100.0).drop(columns="weekday"), "lack the column weekday"),
    ],
)
def test_a_faulty_schedule_is_refused(schedule, message):
    with pytest.raises(InputError, match=message):
        Market("demo", 1, stations=1).score(schedule, MONTH)
