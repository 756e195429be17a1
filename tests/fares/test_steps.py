"""Steps in percent, and falls, in every place that obeys them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from rm_pipeline.fares.best_paths import best_paths
from rm_pipeline.fares.paper.optimiser import optimise_fares
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.settings import Settings
from testbed import published_results as paper
from tests.operator import bookings
from tests.support import run_steps, table

STEPS = [(None, 0), (3, 0), (None, 4), (6, 2), (0, 5)]


def obeys(fares, rise_pct, fall_pct):
    before, after = fares[..., :-1], fares[..., 1:]
    highest = before + 5 if rise_pct is None else before * (1 + rise_pct / 100)
    return ((after <= highest + 1e-7) & (after >= before * (1 - fall_pct / 100) - 1e-7)).all(
        axis=-1
    )


@pytest.mark.parametrize("steps", STEPS)
def test_dynamic_programming_matches_exhaustive_search(steps):
    random = np.random.default_rng(0)
    prices, values = np.sort(random.uniform(100, 115, 11)), random.normal(size=(4, 6, 11))
    every = np.array(list(product(range(11), repeat=4)))
    every = every[obeys(prices[every], *steps)]
    best = every[values[np.arange(4), :, every].sum(axis=1).argmax(axis=0)]
    assert (best_paths(values, prices, FareRules(0, 999, 5, *steps)) == prices[best]).all()


@pytest.mark.parametrize("steps", STEPS[1:])
@pytest.mark.parametrize("station", ["station1", "station5"])
def test_the_papers_optimiser_is_as_good_as_plain_starts(station, steps):
    problem = paper.problem(station, 2)
    rules = replace(problem.rules, max_step_pct=steps[0], max_fall_pct=steps[1])
    problem = replace(problem, rules=rules)
    fares = optimise_fares(problem)
    assert obeys(fares, *steps)
    (factor, step), least = rules.most, rules.least
    limits = {
        "type": "ineq",
        "fun": lambda x: np.r_[x[1:] - least * x[:-1], factor * x[:-1] + step - x[1:]],
    }
    for level in np.linspace(rules.floor, rules.ceiling, 4)[1:3]:
        plain = minimize(
            lambda x: -problem.revenue(x) / 100, np.full(31, level), method="SLSQP",
            bounds=[(rules.floor, rules.ceiling)] * 31, constraints=limits,
        )  # fmt: skip
        assert problem.revenue(fares) >= 0.998 * problem.revenue(rules.repair(plain.x))


def test_a_currency_of_large_numbers_gets_the_same_schedules_in_percent(tmp_path):
    rows, schedules = bookings(scale=1.0), []
    choice, steps = (
        {"max_classes": 1, "starts": 1, "draws": 6},
        {"max_step_pct": 3, "max_fall_pct": 2},
    )
    settings = Settings(choice=choice, fares=steps, recommended={"confidence": 0.5})
    for unit in 1, 100:
        rows.assign(fare=rows.fare * unit).to_csv(tmp_path / "a.csv", index=False)
        run_steps(
            [tmp_path / "a.csv"], out := tmp_path / str(unit), settings, until="fare_schedule"
        )
        found = table(out, "fare_schedule").set_index(
            ["method", "station", "weekday", "booking_day"]
        )
        schedules.append(found.fare.unstack() / unit)
        assert obeys(schedules[-1].to_numpy(), 3, 2).all()
        assert (np.diff(schedules[-1]) < 0).any()
        tested = table(out, "price_test_plan").test_fare.to_numpy().reshape(-1, 31)
        assert obeys(tested, 3, 2).all() or "keeps their shape" in "".join(
            table(out, "price_test_summary").note
        )
    gaps = (schedules[1] / schedules[0] - 1).abs().groupby("method").mean().mean(axis=1)
    assert gaps.index.tolist() == ["paper", "recommended"]
    assert gaps.max() < 0.01
