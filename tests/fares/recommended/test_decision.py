"""Decisions earn what they claim, obey every limit, and explain a hold."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from rm_pipeline.common.months import dates_of
from rm_pipeline.fares.recommended.decision import decide, total_uplift
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.fares.recommended.schedule import best_schedule, price_points
from rm_pipeline.fares.rules import FareRules, Limits
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation.optimum import best_fares
from testbed.study import DEFAULTS, NEXT_MONTH, Study
from testbed.toy_market import Toy

DATES = dates_of(NEXT_MONTH)
RULES = FareRules(100, 130, 5)
NEVER_MOVED = Toy(date_noise=0, day_noise=0)


@cache
def studied(toy):
    return Study.of(toy.tables())


def decided(rules=RULES, settings=DEFAULTS, **limits):
    return decide(
        studied(Toy()).responses["S0"],
        rules,
        Limits(**limits),
        DATES,
        parameters.prudence(settings),
    )


def fares_of(decision):
    return decision.schedule["fare"].to_numpy().reshape(-1, 31)


def evidence(elasticity, std_error):
    stations = [f"S{n}" for n in range(6)]
    return pd.DataFrame({"station": stations, "elasticity": elasticity, "std_error": std_error})


@pytest.mark.parametrize(("elasticity", "best_fare"), [(-1.6, 100), (-0.5, 130)])
def test_takes_most_of_the_gain(elasticity, best_fare):
    toy = Toy(elasticity=elasticity)
    best = toy.gain_pct(pd.DataFrame({"fare": np.full(6 * 7 * 31, best_fare)}))
    assert toy.gain_pct(studied(toy).table("schedule")) > 0.9 * best


@pytest.mark.parametrize("elasticity", [-1.6, -0.5])
def test_the_claim_is_near_the_truth_and_its_interval_covers_it(elasticity):
    toy = Toy(elasticity=elasticity, exponential=True)
    claimed, low, high = studied(toy).uplift
    earned = toy.gain_pct(studied(toy).table("schedule"))
    assert 0 < low < earned < high
    assert claimed == pytest.approx(earned, abs=1.5)


def test_a_deep_cut_is_underclaimed_where_the_elasticity_is_constant():
    # The data cannot show curvature, and this is the most favourable shape for a cut.
    claimed, _, high = studied(Toy()).uplift
    earned = Toy().gain_pct(studied(Toy()).table("schedule"))
    assert 0 < claimed < earned < 1.1 * high


def test_noise_in_the_estimate_is_not_claimed_as_gain():
    # At an elasticity of -1 every schedule earns the same, so all of a claim would be optimism.
    toys = [Toy(elasticity=-1.0, seed=seed) for seed in range(4)]
    claims = np.array([studied(toy).uplift for toy in toys])
    assert claims[:, 0].mean() < 1.5
    # The prior expects some curvature and some movers, so the interval only just reaches zero.
    assert claims[:, 1].max() < 0.25


def test_holds_where_fares_never_moved_and_names_the_way_out():
    study = studied(NEVER_MOVED)
    summary = study.table("summary")
    assert (summary["decision"] == "hold").all()
    assert summary["reason"].str.contains("did not move.*price test").all()
    assert (summary["expected_revenue"] == summary["current_revenue"]).all()
    assert study.table("schedule").empty
    assert study.uplift == (0, 0, 0)


def test_a_price_test_lifts_the_hold_and_its_changes_are_not_todays_fares():
    toy = NEVER_MOVED
    change = np.broadcast_to(np.where(toy.dates.day % 3, 0.1, -0.1)[:, None], (6, 31, 31))
    index = pd.MultiIndex.from_product([[f"S{n}" for n in range(6)], toy.dates, range(1, 32)])
    changes = index.to_frame(index=False, name=["station", "departure_date", "booking_day"])
    changes = changes.assign(
        log_change=change.ravel(), random_change=0, random_square=0, lot=0, posted=False
    )
    tables = toy.tables(test_change=change)
    assert Study.of(tables, changes=changes).uplift == (0, 0, 0)

    study = Study.of(tables, changes=changes, tests=evidence(-1.6, 0.2))
    assert (study.table("summary")["decision"] == "adopt").all()
    assert study.overall["identified_by"].str.contains("price test .* alone").all()
    assert study.overall["elasticity"].mean() == pytest.approx(-1.6, abs=0.12)
    response = study.responses["S0"]
    assert response.curve("current_fare")[0] == pytest.approx(toy.usual_fares, rel=0.002)
    assert response.curve("expected_bookings").sum() == pytest.approx(1400, rel=0.04)
    _, low, high = study.uplift
    assert low < toy.gain_pct(study.table("schedule")) < high

    flat = decide(
        response, FareRules(115, 115, 5), Limits(floor=140), DATES, parameters.prudence(DEFAULTS)
    )
    assert flat.summary["reason"].str.contains("Set floor and ceiling").all()


def test_an_imprecise_price_test_does_not():
    summary = Study.of(NEVER_MOVED.tables(), tests=evidence(-3.0, 2.0)).table("summary")
    assert (summary["decision"] == "hold").all()
    assert summary["reason"].str.contains("not yet precise enough").all()


@hypothesis_settings(max_examples=20)
@given(st.floats(60, 125), st.floats(0, 60), st.sampled_from([0, 0.013, 0.4, 1.005, 5, 80]))
def test_schedules_are_in_cents_and_obey_the_rules(floor, room, step):
    rules = FareRules(floor, floor + room, step)
    decision = decided(rules)
    adopted = decision.summary.loc[decision.summary["decision"] == "adopt", "weekday"]
    assert list(decision.schedule["weekday"]) == list(np.repeat(adopted, 31))
    assert rules.allow(fares_of(decision))
    assert (fares_of(decision) == fares_of(decision).round(2)).all()


@pytest.mark.parametrize("capacity", [None, 190])
def test_the_optimiser_matches_exhaustive_search(capacity):
    toy = Toy(horizon=4, movers=1.5, elasticity=-1.2)
    settings = Settings(horizon=4)
    response = Study.of(toy.tables(settings), settings).responses["S0"]
    model = RevenueModel.of(response, capacity).with_draws(slice(20))
    prices = np.arange(85, 150, 6)
    best = np.max(
        [
            model.revenue(np.tile(fares, (7, 1))).mean(axis=0)
            for fares in itertools.combinations_with_replacement(prices, 4)
            if np.diff(fares).max() <= 12
        ],
        axis=0,
    )
    found = model.revenue(best_schedule(model, prices * 100, FareRules(0, 999, 12), 0.9, 0)).mean(
        axis=0
    )
    assert found == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("capacity", [None, 210])
def test_a_gradient_search_cannot_improve_a_whole_schedule(capacity):
    response = studied(Toy(elasticity=-1.1, movers=2.5)).responses["S0"]
    model = RevenueModel.of(response, capacity).with_draws(slice(12))
    rules = FareRules(85, 150, 5)
    found = best_schedule(model, price_points(rules, (), model.fare, 0.9), rules, 0.9, 0)

    def revenue(fares):
        return model.revenue(fares[0]).mean(axis=0)[None]

    polished = best_fares(revenue, found[None], model.bookings * model.fare, [rules])
    assert revenue(found[None]) == pytest.approx(revenue(polished), rel=2e-4)


def test_a_stations_floor_and_ceiling_win():
    assert fares_of(decided(floor=90)).min() == 90
    assert fares_of(decided(floor=80, ceiling=95)).max() <= 95


def test_no_fare_moves_further_than_max_change():
    decision = decided(floor=50, settings=Settings(recommended={"max_change": 0.1, "caution": 0}))
    today = studied(Toy()).responses["S0"].curve("current_fare")
    assert 0.09 < np.abs(fares_of(decision) / today - 1).max() <= 0.1


def test_caution_shortens_a_move():
    bold, careful = (
        decided(floor=50, settings=Settings(recommended={"caution": caution}))
        for caution in (0, 20)
    )
    assert fares_of(bold).mean() + 5 < fares_of(careful).mean() < 115


def test_only_the_ladders_price_points_are_used():
    ladder = (95.0, 101.5, 105.0, 109.99, 140.0)
    fares = fares_of(decided(ladder=ladder))
    assert fares.size
    assert set(fares.ravel()) <= set(ladder[1:-1])
    assert RULES.allow(fares)


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"ladder": (50.0, 200.0)}, "No price point of the ladder"),
        ({"ladder": (135.0, 150.0), "ceiling": 160}, "more than max_step"),
        ({"floor": 135, "ceiling": 160}, "outside the bounds"),
    ],
)
def test_a_limit_that_stands_in_the_way_is_named(limits, words):
    decision = decided(**limits)
    assert (decision.summary["decision"] == "hold").all()
    assert decision.summary["reason"].str.contains(words).all()


def test_scarce_seats_turn_a_cut_into_a_rise():
    assert fares_of(decided()).mean() < 108
    scarce = decided(capacity=150)
    assert fares_of(scarce).mean() > 125
    assert (scarce.summary["expected_revenue"] <= 150 * 130.01).all()


def test_frozen_dates_are_left_out_of_the_gain():
    free = decided()
    mondays = tuple(day for day in DATES if day.weekday() == 0)
    frozen = decided(frozen_dates=(*mondays, DATES[0]))
    assert "frozen_dates" in frozen.summary["reason"][0]
    assert 1 not in set(frozen.schedule["weekday"])
    gains = free.summary.eval("expected_revenue - current_revenue")
    lost = len(mondays) * gains[0] + gains[DATES[0].weekday()]
    assert frozen.gain_draws["gain"].mean() == pytest.approx(free.gain_draws["gain"].mean() - lost)
    assert (frozen.gain_draws["current_revenue"] == free.gain_draws["current_revenue"]).all()


def test_a_higher_confidence_adopts_less():
    tables = replace(Toy(), elasticity=-1.2).tables()
    adopted = [
        len(Study.of(tables, Settings(recommended={"confidence": level})).table("schedule"))
        for level in (0.5, 0.99)
    ]
    assert adopted[0] > adopted[1]


def test_the_total_is_a_share_of_all_stations_revenue_held_ones_too():
    gaining = pd.DataFrame({"draw": range(101), "gain": np.arange(101.0), "current_revenue": 400.0})
    held = gaining.assign(gain=0.0, current_revenue=600.0)
    assert total_uplift([gaining, held]) == pytest.approx((5, 0.5, 9.5))
    assert total_uplift([held]) == total_uplift([]) == total_uplift(held[:0]) == (0, 0, 0)
