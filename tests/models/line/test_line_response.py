"""The response to fares, from made-up trials whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.response import Response, Traits
from tests.models.line.plain import HORIZON, NO_TRIALS, panel_of, sales

PANEL = panel_of(sales((5, 5)))


def estimated(seed, elasticity, size=300, forecast=1.0, moved=0.0):
    """Demand falls exponentially with the fare, and has these elasticities by day at 100."""
    rng, count = np.random.default_rng(seed), 400
    ahead, low = rng.integers(HORIZON, size=count), rng.choice([80, 100], count)
    high, alternating = rng.random(count) < 0.5, rng.random(count) < 0.2
    fare, other = np.where(high, 1.25 * low, low), np.where(high, low, 1.25 * low)
    mean = (
        size
        * np.exp(-elasticity(ahead) * (fare / 100 - 1))
        * (fare / other) ** (-moved / 2 * alternating)
    )
    middle = size * np.exp(-elasticity(ahead) * (np.sqrt(fare * other) / 100 - 1))
    rows = {
        "days_ahead": ahead,
        "fare": fare,
        "other_fare": other,
        "relative_move": 1.0 * alternating,
    }
    trials = pd.DataFrame(rows).assign(
        origin="A", destination="B", train=rng.choice(["x", "y"], count), weekday=1,
        sales=rng.poisson(mean), expected=forecast * middle,
    )  # fmt: skip
    return Response.of(trials, PANEL, np.zeros(HORIZON))


def at_100(response):
    zeros = np.zeros(HORIZON, dtype=int)
    return response.log_elasticity(Traits(zeros, zeros, zeros, zeros), np.arange(HORIZON))


def test_early_and_late_passengers_and_those_who_move_are_told_apart():
    response = estimated(0, lambda ahead: 0.6 + 0.15 * ahead, size=3000, moved=2.5)
    assert np.exp(at_100(response)[0]) == pytest.approx(0.6 + 0.15 * np.arange(HORIZON), rel=0.1)
    assert response.moved == pytest.approx(2.5, abs=0.15)
    share = response.curve.log_share(response.scale[0], np.arange(HORIZON), np.log(1.25))
    assert share == pytest.approx(-0.25 * (0.6 + 0.15 * np.arange(HORIZON)), rel=0.12)


def test_the_interval_covers_and_a_wrong_forecast_biases_nothing():
    def errors(**options):
        found = np.array(
            [at_100(estimated(seed, lambda a: 1.6 + 0 * a, 60, **options)) for seed in range(25)]
        )
        return found[:, 0] - np.log(1.6), found[:, 1]

    error, doubt = errors()
    assert (abs(error) < 1.645 * doubt).mean() > 0.85
    assert abs(errors(forecast=1.3)[0].mean()) < 0.06


def test_without_trials_it_says_that_it_does_not_know():
    log, doubt = at_100(Response.of(NO_TRIALS, PANEL, np.zeros(HORIZON)))
    assert np.exp(log) == pytest.approx(1.1)
    assert (doubt > 0.4).all()


def test_passengers_who_move_are_neither_made_nor_lost():
    rng, neighbours = np.random.default_rng(0), Neighbours(1 - np.eye(4), 3.0, 0.5)
    size, position, closed = rng.random((3, 4, 10))
    assert (size * neighbours.pull(size, position)).sum(0) == pytest.approx(size.sum(0))
    assert (size * neighbours.turned_away(size, closed)).sum(0) == pytest.approx(
        (size * closed).sum(0)
    )


def test_the_standard_error_is_that_of_the_whole_design_matrix():
    response, ahead = estimated(0, lambda a: 1.6 + 0 * a), np.arange(HORIZON)
    traits, position = Traits(0 * ahead, ahead % 3 - 1, ahead % 7, ahead / 9), ahead / 30
    design = response._design(traits, ahead, position).toarray()
    log, error = response.log_elasticity(traits, ahead, position)
    assert log == pytest.approx(design @ response.mean)
    assert error**2 == pytest.approx(np.diag(design @ response.covariance @ design.T))
