import numpy as np
import pytest

from rm_pipeline.api import solve_network
from testbed.networks import (
    exact_values,
    linear_bound,
    public_instances,
    random_network,
    simulated_line,
    simulated_revenue,
)


def opening_value(network, bid_prices=None):
    return exact_values(network, bid_prices)[0][tuple(network.seats)]


@pytest.mark.parametrize("iterations", [1, 8])
@pytest.mark.parametrize("seed", range(12))
def test_the_bound_lies_between_the_optimum_and_the_linear_programme(seed, iterations):
    network = random_network(seed)
    bound = solve_network(*network, iterations=iterations).bound
    assert opening_value(network) - 1e-9 <= bound <= linear_bound(network) + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_one_leg_is_solved_exactly(seed):
    network = random_network(seed, legs=1)
    solution, value = solve_network(*network, iterations=2), exact_values(network)
    assert solution.bound == pytest.approx(value[0, -1])
    left = np.arange(1, network.seats[0] + 1)[:, None]
    for period, later in enumerate(value[1:]):
        assert solution.bid_prices(period, left)[:, 0] == pytest.approx(np.diff(later), abs=1e-9)


def test_iterations_tighten_the_bound_and_the_prices_earn_nearly_the_optimum():
    totals = np.zeros(4)
    for network in map(random_network, range(20, 28)):
        first, last = solve_network(*network, iterations=1), solve_network(*network)
        earned = opening_value(network, last.bid_prices)
        totals += [earned, opening_value(network), last.bound, first.bound]
    earned, optimum, bound, first_bound = totals
    assert 0.98 * optimum < earned <= optimum
    assert bound - optimum < 0.9 * (first_bound - optimum)


def test_a_lower_fare_is_worth_only_its_marginal_revenue():
    """The fare of 60 sells more than that of 100, but earns less. It adds nothing."""
    solution = solve_network([1], [[1]], [[60, 100]], [[[0.6, 0.5]]] * 2)
    assert solution.bid_prices(0, [1]) == pytest.approx([50])
    assert solution.bound == pytest.approx(75)


@pytest.mark.parametrize("iterations", [1, 10])
@pytest.mark.parametrize("requests", [4, 12])
def test_legs_with_the_same_passengers_cost_together_what_one_leg_would(requests, iterations):
    fares, chance = [[70, 100]], np.tile([requests / 20, requests / 32], (20, 1, 1))
    one = solve_network([5], [[1]], fares, chance, iterations=1)
    four = solve_network([5] * 4, [[1] * 4], fares, chance, iterations=iterations)
    assert four.bound == pytest.approx(one.bound)
    for left in range(1, 6):
        assert four.bid_prices(0, [left] * 4).sum() == pytest.approx(one.bid_prices(0, [left])[0])


def test_prices_fall_with_seats_and_time_from_the_highest_fare_to_nothing():
    line = simulated_line(0, requests=50, periods=60, stops=4, seats=12)
    solution = solve_network(*line)
    left = np.repeat(np.arange(13)[:, None], 3, axis=1)
    prices = np.array([solution.bid_prices(period, left) for period in range(60)])
    assert (np.diff(prices, axis=0) <= 1e-9).all() and (np.diff(prices, axis=1) <= 1e-9).all()
    assert (prices[:, 0] == line.fares.max()).all() and (prices[-1, 1:] == 0).all()
    assert solution.bid_prices(3, left[5]).tolist() == prices[3, 5].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_points_padding_and_the_currency_change_nothing(seed):
    seats, uses, fares, chance = random_network(seed)
    plain = solve_network(seats, uses, fares, chance, iterations=3)
    fares = np.pad(fares[:, ::-1] * 1024, [(0, 0), (1, 1)], constant_values=(0, 1e12))
    chance = np.pad(chance[..., ::-1], [(0, 0), (0, 0), (1, 1)])
    padded = solve_network(seats, uses, fares, chance, iterations=3)
    assert padded.bound == pytest.approx(1024 * plain.bound)
    assert padded.bid_prices(0, seats) == pytest.approx(1024 * plain.bid_prices(0, seats))


def test_a_leg_without_seats_closes_its_trips_and_leaves_the_rest():
    chance = np.full((4, 2, 1), 0.5)
    solution = solve_network([0, 2], [[1, 1], [0, 1]], [[90], [10]], chance)
    alone = solve_network([2], [[1]], [[10]], chance[:, 1:])
    assert solution.bound == pytest.approx(alone.bound)
    assert solution.bid_prices(0, [0, 2]) == pytest.approx([90, *alone.bid_prices(0, [2])])


def test_seats_that_cannot_be_sold_are_free():
    solution = solve_network([10**12, 3, 5], [[1, 1, 0]], [[10]], np.full((3, 1, 1), 0.5))
    assert solution.bound == pytest.approx(15)
    assert solution.bid_prices(0, [10**12, 3, 1]) == pytest.approx([0, 0, 0])


@pytest.mark.parametrize("shape", [(0, 1, 1), (2, 0, 1), (2, 1, 0), (2, 1, 1)])
def test_no_periods_trips_points_or_demand_earn_nothing(shape):
    solution = solve_network([3], np.ones((shape[1], 1)), np.ones(shape[1:]), np.zeros(shape))
    assert solution.bound == 0
    assert all(solution.bid_prices(period, [2]) == 0 for period in range(shape[0]))


def test_the_simulated_sale_agrees_with_the_exact_value_of_its_policy():
    network = random_network(1)
    prices = solve_network(*network).bid_prices
    revenue = simulated_revenue(network, prices, paths=10_000, seed=0)
    assert abs(revenue.mean() - opening_value(network, prices)) < 3 * revenue.std() / 100


@pytest.mark.slow
def test_public_instances_earn_nearly_their_published_bound(public_data):
    folder = public_data.resolve().parent / "network"
    if not folder.is_dir():
        pytest.skip("There is no folder `network` beside RM_PIPELINE_DATA")
    shares = []
    for seed, (_, network, published) in enumerate(public_instances(folder)):
        solution = solve_network(*network)
        revenue = simulated_revenue(network, solution.bid_prices, 2000, seed).mean()
        assert revenue < solution.bound < published
        shares.append(revenue / published)
    assert len(shares) == 12
    assert np.mean(shares) >= 0.98 and min(shares) >= 0.965
