import re

import numpy as np
import pytest

from rm_pipeline.api import InputError, solve_network
from rm_pipeline.fares.network.departures import solve_departures

GOOD = {
    "seats": [2, 3],
    "uses": [[1, 0], [1, 1]],
    "fares": [[10, 20], [30, 40]],
    "chance": np.full((3, 2, 2), 0.5),
}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("seats", 2, "has the shape (). Give it the shape (legs)"),
        ("seats", [2, 2.5], "holds 2.5 at [1]. Give a whole number"),
        ("seats", [2, 1e30], "holds 1e+30 at [1]. Give a whole number"),
        ("seats", [-1, 2], "holds -1.0 at [0]. Give a finite number of at least 0"),
        ("seats", ["many", 2], "must hold real numbers only"),
        ("uses", [[1], [1]], "has the shape (2, 1). Give it the shape (trips, legs=2)"),
        ("uses", [[1, 0], [2, 1]], "holds 2.0 at [1, 0]. Give 1 if"),
        ("uses", [[1, 0], [0, 0]], "puts trip 1 on no leg"),
        ("fares", [10, 20], "has the shape (2,). Give it the shape (trips=2, points)"),
        ("fares", [[10, 20], [30]], "must hold real numbers only, in rows of equal length"),
        ("fares", [[10, np.nan], [30, 40]], "holds nan at [0, 1]"),
        ("fares", [[10, 20], [np.inf, 40]], "holds inf at [1, 0]"),
        ("chance", np.zeros((3, 2, 1)), "has the shape (3, 2, 1)"),
        ("chance", np.full((3, 2, 2), -0.1), "holds -0.1 at [0, 0, 0]"),
        (
            "chance",
            [np.zeros((2, 2)), 0.6 * np.eye(2)],
            "can sum to 1.2 over the trips in period 1",
        ),
        ("iterations", 0, "must be a whole number of at least 1"),
    ],
)
def test_a_bad_network_is_refused_by_name(name, value, message):
    with pytest.raises(InputError, match=re.escape(f"`{name}` {message}")):
        solve_network(**GOOD | {name: value})


@pytest.mark.parametrize(
    ("period", "seats_left", "message"),
    [
        (-1, [1, 1], "`period` must be a whole number"),
        (0.5, [1, 1], "`period` must be a whole number"),
        (3, [1, 1], "`period` is 3. Give one below 3"),
        (0, [1], "`seats_left` has the shape (1,)"),
        (0, [3, 3], "`seats_left` holds 3 at [0]. Give at most"),
        (0, [[1, 1], [1, 4]], "`seats_left` holds 4 at [1, 1]"),
        (0, [1, -1], "`seats_left` holds -1.0 at [1]"),
        (0, [1, 0.5], "`seats_left` holds 0.5 at [1]"),
    ],
)
def test_a_bad_request_is_refused_by_name(period, seats_left, message):
    solution = solve_network(**GOOD, iterations=1)
    with pytest.raises(InputError, match=re.escape(message)):
        solution.bid_prices(period, np.array(seats_left))


def test_a_sale_of_no_periods_has_no_prices():
    solution = solve_network(**GOOD | {"chance": np.zeros((0, 2, 2))})
    with pytest.raises(InputError, match="Give one below 0"):
        solution.bid_prices(0, [1, 1])


def test_rounded_chances_and_whole_floats_are_accepted():
    rounded = solve_network(**GOOD | {"seats": [2.0, 3.0], "chance": GOOD["chance"] + 1e-8})
    assert rounded.bound == pytest.approx(solve_network(**GOOD).bound)


def test_the_solution_keeps_its_own_copy_of_the_seats():
    seats = np.array([2, 3])
    solution = solve_network(**GOOD | {"seats": seats}, iterations=1)
    opening = solution.bid_prices(0, seats)
    seats -= 1
    assert solution.bid_prices(0, [2, 3]).tolist() == opening.tolist()


def test_a_batch_must_have_demand_for_each_departure():
    with pytest.raises(InputError, match=r"`demand` has the shape .* \(departures=2, periods"):
        solve_departures([[2, 3]] * 2, GOOD["uses"], GOOD["fares"], [GOOD["chance"]])
