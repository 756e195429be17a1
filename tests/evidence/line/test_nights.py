"""Nights in memory, on a small simulated line."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from rm_pipeline.common.days import as_date
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.compliance import Compliance
from rm_pipeline.evidence.line.gain import line_gain, sums_of
from rm_pipeline.evidence.line.night import nights_window
from rm_pipeline.evidence.line.offer_files import NightFile
from rm_pipeline.evidence.line.panels import panels_of
from rm_pipeline.evidence.line.trials import trials_of
from rm_pipeline.fares.line import bid_prices
from rm_pipeline.fares.line.overrides import Override
from rm_pipeline.simulation.line.market import LineMarket
from testbed.line_loop import (
    Nights,
    contest,
    default_policy,
    history,
    line_of,
    line_sales,
    true_demand,
)
from tests.models.line.plain import DAYS, HORIZON, LINE, panel_of, sales

pytestmark = pytest.mark.xdist_group("nights")
TRIP = ["departure_date", "origin", "destination"]


@cache
def _started(kind):
    nights = Nights(history(LineMarket(kind, 0, 4, 4, 100), 2))
    nights.price()
    return nights


def started(kind="roomy", overrides=(), **settings):
    return replace(deepcopy(_started(kind)), policy=default_policy(overrides, **settings))


def compliance_of(nights):
    window = nights_window(as_date(nights.selling.today), 31)
    rows = line_sales(nights.selling, window.days[0], window.days[-1])
    (panel,) = panels_of(rows, nights.line, window).by_class.values()
    return Compliance.of_classes(nights.files, [panel])[0]


def way(offers):
    return offers.train.astype(int) % 2


def test_no_passenger_can_cross_between_the_groups_by_changing_trains():
    offers = started(loop={"control_pct": 25}).price().offers
    control = (offers.why_usual == "control").groupby([offers.departure_date, way(offers)]).mean()
    assert set(control) == {0, 1}
    assert control.mean() == pytest.approx(0.25, abs=0.05)
    drawn = offers[offers.other_fare.notna()]
    assert (drawn.arm == "high").mean() == pytest.approx(0.5, abs=0.05)
    assert ((drawn.fare > drawn.other_fare) == (drawn.arm == "high")).all()
    assert ((drawn.fare == drawn.best_fare) | (drawn.other_fare == drawn.best_fare)).all()
    together = drawn.groupby(TRIP).arm.transform("nunique") == 1
    assert (
        drawn.relative_move[together].median() < 0.1 < 0.5 < drawn.relative_move[~together].median()
    )
    assert 0.05 < (drawn.groupby(TRIP).arm.nunique() == 2).mean() < 0.2


def test_an_open_sale_keeps_its_lot_when_the_share_changes():
    nights = started(loop={"control_pct": 30}).play(1)
    nights.policy = default_policy(loop={"control_pct": 0})
    both = nights.files[0].rows.merge(nights.price().offers, on=[*TRIP, "train"])
    assert (both.arm_x == "usual").any()
    assert ((both.arm_x == "usual") == (both.arm_y == "usual")).all()


def test_exploration_keeps_to_its_budget_or_is_off():
    night = started(loop={"max_cost_pct": 0.05}).price()
    takings = (night.offers.expected_sales * night.offers.fare).sum()
    assert 0.0003 < night.classes[0].exploration_cost / takings < 0.00055
    off = started(loop={"explore_pct": 0, "control_pct": 0}).price()
    assert set(off.offers.arm) == {"recommended"}


def test_analysts_fix_close_and_exclude():
    nights = started()
    day = as_date(nights.selling.today + 3)
    fare = float(nights.selling.market.fares[0, 0, 1])
    nights.policy = default_policy(
        [
            Override(train="2150", bucket=9),
            Override(dates=[day], fare="usual"),
            Override(train="2151", dates=[day], fare="closed"),
            Override(train="2152", origin="was", destination="PHL", fare=fare),
            Override(train="2151", origin="WAS", fare="closed"),
        ]
    )
    night = nights.price()
    offers, on_day = night.offers, night.offers.departure_date == pd.Timestamp(day)
    top = offers[(offers.train == "2150") & ~on_day]
    assert set(top.arm) == {"fixed"}
    assert set(top.fare) == set(nights.selling.market.fares[0, :, -1])
    assert set(offers[on_day & (offers.train == "2150")].why_usual) == {"excluded"}
    shut = offers[on_day & (offers.train == "2151")]
    assert shut.fare.isna().all() and set(shut.arm) == {"fixed"}
    assert set(
        offers.query("train == '2152' and origin == 'WAS' and destination == 'PHL'").fare
    ) == {fare}
    assert night.warnings[0].startswith("Override 5 fits no trip")
    legs = night.legs[
        (night.legs.train == "2151") & (night.legs.departure_date == pd.Timestamp(day))
    ]
    assert len(legs) == 3 and (legs.forecast_load <= legs.booked).all()

    nights.policy = default_policy([Override(train="2150", fare=fare)])
    with pytest.raises(InputError, match=r"Override 1 .* not a price point"):
        nights.price()


@pytest.mark.parametrize("kind", ["roomy", "movers"])
def test_only_offers_that_were_charged_are_evidence(kind):
    nights = started(kind)
    offers, today = nights.night.offers, nights.selling.today
    nights.files = [NightFile(range(today, today + 4), offers)]
    nights.selling.load(offers[way(offers) == 0])
    nights.selling.sell(4)
    night = nights.price()
    compliance = compliance_of(nights)
    assert compliance.in_force.sum(axis=1).tolist() == [4, 0, 4, 0]
    assert compliance.lots().chance[0].any() and not compliance.lots().chance[1].any()
    assert set(trials_of(compliance, 0).train) == {"2150", "2152"}
    assert "2 trains ('2151', '2153')" in night.warnings[0]
    panel, charged = compliance.panel, compliance.charged()
    itinerary, point = np.nonzero(charged.open_share)
    ours = panel.supply.names(itinerary).merge(offers, on=[*TRIP, "train"])
    fares = np.exp(
        charged.position[itinerary, point] + panel.middle[panel.supply.market[itinerary]]
    )
    assert fares == pytest.approx(ours.fare.to_numpy(), rel=1e-4)
    assert set(ours.train) == {"2150", "2152"}


def test_a_file_that_stands_for_a_week_is_set_against_each_days_own_forecast():
    nights = started()
    today = nights.selling.today
    nights.files = [NightFile(range(today, today + 7), nights.night.offers)]
    nights.selling.load(nights.night.offers)
    nights.selling.sell(7)
    trials = trials_of(compliance_of(nights), 0)
    assert trials.sales.sum() == pytest.approx(trials.expected.sum(), rel=0.15)


def test_changes_are_put_down_to_their_cause():
    nights = started()
    today = nights.selling.today
    nights.files = [NightFile(range(today, today), nights.night.offers)]
    assert nights.price().classes[0].changes.empty
    nights.line = replace(nights.line, seats={"business": 70}, trains={})
    nights.selling.dates = {
        d: s for d, s in nights.selling.dates.items() if s.load.max() <= 70 or d >= today
    }
    found = nights.price().classes[0].changes
    dearer = found.why.str.startswith("Seats are worth more")
    assert dearer.sum() > 20
    assert set(found[dearer].way) <= {"up", "down"}
    assert (found[dearer].best_fare.fillna(np.inf) > found[dearer].best_fare_was).all()
    assert not found.why.str.contains("nearer|analyst").any()


def test_overbooking_sells_more_and_shows_what_it_risks():
    plain, over = started("busy"), started("busy")
    over.line = line_of(over.selling.market, overbooking=0.05)
    plain, legs = plain.night.legs, over.price().legs
    assert not plain.expected_denied.any()
    assert legs.bid_price.mean() < plain.bid_price.mean()
    assert plain.forecast_load.max() < legs.forecast_load.max() <= 100.5
    model, coming = over.fitted.line_model, np.arange(101, 106)
    comes = 1 - model.estimate[model.term == "cancellation_hazard"].iloc[0]
    denied = [binom.pmf(coming, held, comes) @ (coming - 100) for held in coming]
    assert legs.expected_denied.max() > 0
    assert np.isclose(legs.expected_denied.max(), denied).any()


def test_a_run_whose_seats_cannot_bind_is_not_solved_and_loses_nothing_by_it(monkeypatch):
    solved, solve = [], bid_prices.solve_departures
    monkeypatch.setattr(bid_prices, "solve_departures", lambda *a: solved.append(a) or solve(*a))
    quick = started().price()
    some, runs = len(solved), len(quick.classes[0].outlook.departures)
    monkeypatch.setattr(bid_prices, "may_fill", lambda seats, _: seats >= 0)
    thorough = started().price()
    assert 0 < some < 0.7 * runs and len(solved) == some + runs
    pd.testing.assert_frame_equal(quick.offers, thorough.offers)
    pd.testing.assert_frame_equal(quick.legs, thorough.legs)


def test_work_that_cannot_fit_is_refused_before_it_starts():
    nights = started()
    rows = line_sales(nights.selling, 0, 10**6)
    window = nights_window(as_date(nights.selling.today), 365, memory=10e6)
    with pytest.raises(InputError, match=r"need about .* GB .* Lower horizon from 365"):
        panels_of(rows, replace(nights.line, horizon=365), window)
    assert panels_of(rows, nights.line, nights_window(as_date(nights.selling.today), 31, 10e6))


@pytest.mark.parametrize("effect", [0.1, -0.25])
def test_the_control_group_measures_a_gain_and_a_loss_stops_the_offers(effect):
    rng = np.random.default_rng(0)
    control = rng.random(len(DAYS)) < 0.3
    rows = sales((50, 40), shocks=0.03)
    rows.loc[~control[rows.day - DAYS[0]], "fare"] *= 1 + effect
    panel = panel_of(rows)
    drawn = panel.supply.names(np.arange(panel.shape[0])).assign(
        fare=100.0, arm="recommended", control_pct=30.0, other_fare=np.nan, expected_sales=1.0,
        relative_move=np.nan, why_usual=np.where(control[panel.date_of], "control", None),
    )  # fmt: skip
    files = [NightFile(range(day, day + 1), drawn) for day in range(DAYS[0] - HORIZON, DAYS.stop)]
    sums = sums_of(Compliance.of_classes(files, [panel]))
    gain = line_gain(sums.assign(month="2008-05"), "2008-05")
    assert set(gain.direction) == {LINE.geography.directions[0]}
    assert gain.gain_low_pct[0] < 100 * effect * (1 - control.mean()) < gain.gain_high_pct[0]
    assert gain.gain_low_pct[0] * gain.gain_high_pct[0] > 0

    nights = started()
    gain = gain.assign(direction="to BOS", through=nights.fitted.line_sums.month.max())
    nights.fitted = nights.fitted._replace(line_gain=gain)
    offers = nights.price().offers
    assert ((offers.why_usual == "stopped") == ((way(offers) == 0) & (effect < 0))).all()


def test_the_oracles_demand_is_what_the_passengers_do():
    market, days = LineMarket("movers", 1, 4, 4), range(14_000, 14_014)
    sold = np.zeros(4)
    for people in map(market.passengers, days):
        costs = (market.fares[people.direction, people.trip, 4] * people.pays)[
            :, None
        ] + people.bother
        sold += np.bincount(
            costs.argmin(axis=1)[(costs.min(axis=1) <= people.worth) & (people.ahead < 31)],
            minlength=4,
        )
    assert sold == pytest.approx(
        sum(true_demand(market, day)[..., 4].sum(axis=(1, 2)) for day in days), rel=0.05
    )


@pytest.mark.slow
def test_a_month_of_learning_earns_most_of_the_oracles_gain():
    revenue, nights = contest(LineMarket("roomy", 3, 4, 4, seats=1000))
    gain = revenue.sum() - revenue.rule.sum()
    assert gain.oracle > gain.ours > 0.5 * gain.oracle
    assert nights.night.offers.other_fare.count() < 0.9 * nights.files[0].rows.other_fare.count()
