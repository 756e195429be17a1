import numpy as np
import pytest

from rm_pipeline.fares.network.frontier import efficient_frontier
from rm_pipeline.fares.network.linear_programme import plan_sales
from testbed.networks import linear_bound, random_network, simulated_line

LINE = simulated_line(0, requests=120, periods=120, stops=5, seats=20)


@pytest.mark.parametrize("seed", range(10))
def test_the_frontier_earns_what_the_best_point_does_at_any_cost(seed):
    network = random_network(seed)
    frontier = efficient_frontier(*network)
    for cost in range(0, 101, 10):
        best = (network.chance * (network.fares - cost)).max(axis=2, initial=0)
        earned = (frontier.sales * np.maximum(frontier.worth - cost, 0)).sum(axis=2)
        assert np.allclose(earned, best)


@pytest.mark.parametrize("network", [*map(random_network, range(10)), LINE])
def test_pooling_reaches_the_optimum_of_the_plain_programme(network):
    plan = plan_sales(network.seats, network.uses * 1.0, efficient_frontier(*network))
    assert plan.bound == pytest.approx(linear_bound(network), rel=1e-8)
    assert (plan.load <= network.seats + 1e-9).all()
    assert plan.prices @ (network.seats - plan.load) == pytest.approx(0, abs=1e-6)


def test_one_round_is_still_a_bound():
    plan = plan_sales(LINE.seats, LINE.uses * 1.0, efficient_frontier(*LINE), rounds=1)
    assert 1 < plan.bound / linear_bound(LINE) < 1.005
