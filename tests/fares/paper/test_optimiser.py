from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from rm_pipeline.fares.paper.optimiser import optimise_fares
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.settings.fares import FareBounds
from testbed import published_results as paper


def plain_revenue(problem, fares):
    """Equation 6 for one schedule, or for many in rows."""
    odds = np.exp(problem.choice.base_utility[0] + problem.choice.fare_slope[0] * fares)
    demand = np.clip(problem.demand_intercept + problem.demand_slope * fares, 0, None).sum(-1)
    return np.minimum(demand, problem.capacity) * (fares * odds).sum(-1) / odds.sum(-1)


def assert_obeys(rules, fares):
    assert rules.floor <= fares.min() <= fares.max() <= rules.ceiling
    assert 0 <= np.diff(fares).min() <= np.diff(fares).max() <= rules.max_step + 1e-9


@pytest.mark.parametrize("station", paper.STATIONS)
@pytest.mark.parametrize("load_factor", [0.8, 1.6])
def test_the_papers_tables_give_schedules_that_obey_every_rule(station, load_factor):
    for weekday in range(1, 8):
        problem = paper.problem(station, weekday, load_factor)
        fares = optimise_fares(problem)
        assert_obeys(problem.rules, fares)
        assert problem.revenue(fares) == pytest.approx(plain_revenue(problem, fares))


@pytest.mark.parametrize("station", paper.STATIONS)
@pytest.mark.parametrize("weekday", [2, 6])
@pytest.mark.parametrize("load_factor", [0.8, 1.3])
def test_a_short_horizon_matches_exhaustive_search(station, weekday, load_factor):
    whole, days = paper.problem(station, weekday), [10, 19, 24, 28, 30]
    intercept, slope = whole.demand_intercept[days], whole.demand_slope[days]
    floor, ceiling = whole.rules.floor, whole.rules.ceiling
    problem = replace(
        whole,
        demand_intercept=intercept,
        demand_slope=slope,
        capacity=np.maximum(intercept + slope * floor, 0).sum() / load_factor,
        choice=DayChoice(
            np.ones(1), whole.choice.base_utility[:, days], whole.choice.fare_slope[:, days]
        ),
    )
    every = np.cumsum(list(product(range(floor, ceiling + 1), *[range(6)] * 4)), axis=1)
    best = plain_revenue(problem, every[every[:, -1] <= ceiling]).max()
    found = plain_revenue(problem, optimise_fares(problem))
    # Continuous fares can do a little better than whole dollars, and must do no worse.
    assert best * (1 - 1e-6) <= found <= best * 1.002


@pytest.mark.parametrize(
    ("station", "weekday", "load_factor"),
    [("station5", 6, 0.8), ("station5", 2, 1.6), ("station1", 3, 0.8), ("station8", 6, 1.6)],
)
def test_the_full_horizon_is_within_a_thousandth_of_many_plain_starts(
    station, weekday, load_factor
):
    problem, rng = paper.problem(station, weekday, load_factor), np.random.default_rng(0)
    rules, found = problem.rules, plain_revenue(problem, optimise_fares(problem))
    rises = np.diff(np.eye(31), axis=0)
    steps = {
        "type": "ineq",
        "fun": lambda x: np.r_[rises @ x, 5 - rises @ x],
        "jac": lambda x: np.r_[rises, -rises],
    }
    best = 0
    for n in range(8):
        last = np.linspace(rules.floor + 5, rules.ceiling, 8)[n]
        start = rules.repair(last - rng.uniform(0, 5, 31).cumsum()[::-1] * (n % 2))
        result = minimize(
            lambda x: -1000 * plain_revenue(problem, x) / found,
            start,
            method="SLSQP",
            bounds=[(rules.floor, rules.ceiling)] * 31,
            constraints=steps,
        )
        best = max(best, plain_revenue(problem, rules.repair(result.x)))
    assert 0.99 * found < best < 1.001 * found


@pytest.mark.parametrize("passengers", [1e-6, 1e6])
@pytest.mark.parametrize("money", [1e-3, 1e4])
def test_the_answer_does_not_depend_on_units(passengers, money):
    problem = paper.problem("station5", 6)
    scaled = replace(
        problem,
        demand_intercept=problem.demand_intercept * passengers,
        demand_slope=problem.demand_slope * passengers / money,
        capacity=problem.capacity * passengers,
        choice=replace(problem.choice, fare_slope=problem.choice.fare_slope / money),
        rules=FareRules(135 * money, 215 * money, 5 * money),
    )
    expected = problem.revenue(optimise_fares(problem)) * passengers * money
    assert scaled.revenue(optimise_fares(scaled)) == pytest.approx(expected, rel=1e-4)


@settings(max_examples=25)
@given(span=st.sampled_from([0, 1e-6, 3, 80, 5000]), step=st.sampled_from([0, 0.01, 5, 1e4]))
def test_any_rules_are_obeyed_and_beat_flat_fares(span, step):
    problem = replace(paper.problem("station5", 2), rules=FareRules(135, 135 + span, step))
    fares = optimise_fares(problem)
    assert_obeys(problem.rules, fares)
    flat = np.linspace(135, 135 + span, 200)[:, None] + np.zeros(31)
    assert problem.revenue(fares) >= problem.revenue(flat).max() * (1 - 1e-4)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ({}, (100, 150)),
        ({"floor": 90}, (90, 150)),
        ({"floor": 160}, (160, 160)),
        ({"ceiling": 80}, (80, 80)),
    ],
)
def test_an_analysts_bounds_win(bounds, expected):
    rules = FareRules(100, 150, 5).bounded(FareBounds(**bounds))
    assert (rules.floor, rules.ceiling) == expected
