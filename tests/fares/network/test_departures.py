import numpy as np
import pytest
import scipy

from rm_pipeline.api import solve_network
from rm_pipeline.fares.network.departures import solve_departures
from testbed.networks import linear_bound, simulated_line


@pytest.mark.parametrize("iterations", [1, 3])
def test_long_periods_give_nearly_the_prices_of_thin_ones(iterations):
    line = simulated_line(1, requests=240, periods=400, stops=4, seats=50)
    daily = line.chance.reshape(10, 40, *line.fares.shape).sum(axis=1)
    quick = solve_departures([line.seats], line.uses, line.fares, [daily], iterations=iterations)
    full = solve_network(*line, iterations=iterations).bid_prices(0, line.seats)
    assert full.max() > 10
    assert quick.bid_prices[0, :, 50] == pytest.approx(full, abs=1)
    assert quick.bound[0] == pytest.approx(linear_bound(line._replace(chance=daily)), rel=0.002)
    assert quick.load.max() == pytest.approx(50)


def test_at_one_fare_a_seat_is_worth_about_its_poisson_chance_of_selling():
    prices = solve_departures([[40]], [[1]], [[100]], [[[[30]]]]).bid_prices[0, 0]
    poisson = 100 * scipy.special.gammainc(np.arange(1, 41), 30)
    assert prices[1:] == pytest.approx(poisson, abs=20)
    assert prices[1:].sum() == pytest.approx(poisson.sum(), rel=0.01)


def test_each_departure_is_solved_as_if_alone_and_empty_periods_change_nothing():
    lines = [simulated_line(seed, 80, 5, stops=4, seats=10 + 5 * seed) for seed in range(3)]
    seats, uses, fares, demand = map(np.array, zip(*lines, strict=True))
    padded = np.pad(demand, [(0, 0), (2, 1), (0, 0), (0, 0)])
    together = solve_departures(seats, uses[0], fares, padded)
    for prices, line in zip(together.bid_prices, lines, strict=True):
        alone = solve_departures([line.seats], line.uses, line.fares, [line.chance]).bid_prices[0]
        repeated = np.pad(alone, [(0, 0), (0, 20 - line.seats[0])], mode="edge")
        assert prices == pytest.approx(repeated)


def test_slack_legs_are_free_and_sold_out_ones_cost_the_highest_fare():
    uses, fares = [[1, 0], [1, 1]], [[10], [30]]
    demand = np.array([4, 4, 0]).reshape(3, 1, 1, 1) * np.ones((1, 2, 1))
    result = solve_departures([[50, 2], [50, 0], [5, 5]], uses, fares, demand)
    assert result.load == pytest.approx(np.array([[6, 2], [4, 0], [0, 0]]))
    assert result.bound == pytest.approx([100, 40, 0])
    assert (result.bid_prices[:, :, 0] == 30).all() and (result.bid_prices[1, 1] == 30).all()
    assert not result.bid_prices[:, 0, 1:].any() and not result.bid_prices[2, :, 1:].any()
    assert 25 < result.bid_prices[0, 1, 2] < 30


def test_no_departures_give_empty_results():
    result = solve_departures(np.zeros((0, 1)), [[1]], [[10]], np.zeros((0, 3, 1, 1)))
    assert result.bid_prices.shape == (0, 1, 1) and result.load.shape == (0, 1)
