"""Networks to solve, and plain ways to score a solution. They share no code with the solver."""

import csv
import gzip
from collections.abc import Callable, Iterator
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

BidPrices = Callable[[int, np.ndarray], np.ndarray]
"""From a period and the seats left, by path and leg, to bid prices of the same shape."""


class Network(NamedTuple):
    """The arguments of `solve_network`."""

    seats: np.ndarray
    uses: np.ndarray
    fares: np.ndarray
    chance: np.ndarray


def public_instances(folder: Path) -> Iterator[tuple[str, Network, float]]:
    """Topaloglu's hub-and-spoke instances, each with its name and published Lagrangian bound."""
    for row in csv.DictReader((folder / "published.csv").read_text().splitlines()):
        text = gzip.decompress((folder / f"{row['instance']}.txt.gz").read_bytes()).decode()
        yield row["instance"], _hub_and_spokes(text), float(row["bound_lr"])


def _hub_and_spokes(text: str) -> Network:
    """Each fare class has its own passengers, so it is a trip with one price point."""
    lines = (line.replace("[", " ").replace("]", " ").split() for line in text.splitlines())
    rows = (np.array(line, float) for line in lines if line and not line[0].startswith("#"))
    periods = int(next(rows)[0])
    legs = np.array([next(rows) for _ in range(int(next(rows)[0]))])
    trips = np.array([next(rows) for _ in range(int(next(rows)[0]))])
    chance = np.array([next(rows)[4::4] for _ in range(periods)])
    inbound = (trips[:, :1] == legs[:, 0]) & (legs[:, 1] == 0)
    outbound = (trips[:, 1:2] == legs[:, 1]) & (legs[:, 0] == 0)
    return Network(legs[:, 2].astype(int), inbound | outbound, trips[:, 3:], chance[..., None])


def simulated_line(
    seed: int, requests: float, periods: int, stops: int = 9, seats: int = 260
) -> Network:
    """A train with six price points a trip. Later passengers pay more, and all buy down.

    Requests are spread evenly over the periods. Where there are more than one to a period,
    `chance` holds expected sales.
    """
    random = np.random.default_rng(seed)
    ends = np.array(list(combinations(range(stops), 2)))
    uses = (ends[:, :1] <= np.arange(stops - 1)) & (np.arange(stops - 1) < ends[:, 1:])
    lowest = 15 + uses @ random.uniform(6, 18, stops - 1)
    ladder = 1.25 ** np.arange(6)
    share = random.lognormal(0, 0.6, stops)[ends].prod(axis=1)
    elapsed = (np.arange(periods)[:, None, None] + 0.5) / periods
    tolerance = (0.4 + 1.1 * elapsed**2) * random.lognormal(0, 0.25, (len(ends), 1))
    buys = np.exp((1 - ladder) / tolerance)
    chance = requests / periods * (share / share.sum())[:, None] * buys
    return Network(np.full(stops - 1, seats), uses, np.outer(lowest, ladder).round(), chance)


def simulated_revenue(network: Network, bid_prices: BidPrices, paths: int, seed: int) -> np.ndarray:
    """Each path's revenue from offering the point with the best expected margin, if positive.

    One seed gives every policy the same passengers.
    """
    seats, uses, fares, chance = network
    random, path = np.random.default_rng(seed), np.arange(paths)
    left, revenue = np.tile(seats, (paths, 1)), np.zeros(paths)
    for period, chances in enumerate(chance):
        edges = np.concatenate([[0], chances.max(axis=1).cumsum()])
        draw = random.random(paths)
        trip = np.minimum(edges.searchsorted(draw, "right"), len(uses)) - 1
        taken = uses[trip].astype(int)
        cost = (bid_prices(period, left) * taken).sum(axis=1)
        margin = chances[trip] * (fares[trip] - cost[:, None])
        point = margin.argmax(axis=1)
        offered = (margin[path, point] > 0) & (left >= taken).all(axis=1)
        sold = offered & (draw - edges[trip] < chances[trip, point])
        left = left - taken * sold[:, None]
        revenue += fares[trip, point] * sold
    return revenue


def random_network(seed: int, legs: int = 3) -> Network:
    """A tiny network. Its price points are in no order, and some never sell."""
    random = np.random.default_rng(seed)
    trips, points, periods = random.integers([2, 1, 3], [6, 5, 12])
    uses = random.random((trips, legs)) < 0.5
    uses[np.arange(trips), random.integers(legs, size=trips)] = True
    chance = random.random((periods, trips, points)) * (
        random.random((periods, trips, points)) < 0.8
    )
    chance /= np.maximum(chance.max(axis=2).sum(axis=1), 1)[:, None, None]
    fares = random.integers(1, 100, (trips, points)).astype(float)
    return Network(random.integers(1, 4, legs), uses, fares, chance)


def exact_values(network: Network, bid_prices: BidPrices | None = None) -> np.ndarray:
    """Expected revenue by period and each leg's seats left: the optimum, or that of a policy."""
    seats, uses, fares, chance = network
    value = np.zeros((len(chance) + 1, *(seats + 1)))
    for period in reversed(range(len(chance))):
        later = value[period + 1]
        for state in np.ndindex(later.shape):
            left, total = np.array(state), later[state]
            prices = None if bid_prices is None else bid_prices(period, left)
            for taken, fare, sells in zip(uses.astype(int), fares, chance[period], strict=True):
                if (left >= taken).all():
                    gain = sells * (fare - later[state] + later[tuple(left - taken)])
                    margin = gain if prices is None else sells * (fare - prices @ taken)
                    total += gain[margin.argmax()] if margin.max() > 0 else 0
            value[period][state] = total
    return value


def linear_bound(network: Network) -> float:
    """The deterministic LP, in the share of each period for which each point is offered."""
    seats, uses, fares, chance = network
    periods, trips, points = chance.shape
    takes = np.einsum("tjk,jl->ltjk", chance, uses.astype(float)).reshape(len(seats), -1)
    one_point = scipy.sparse.kron(scipy.sparse.eye(periods * trips), np.ones((1, points)))
    return -scipy.optimize.linprog(
        -(chance * fares).ravel(),
        A_ub=scipy.sparse.vstack([scipy.sparse.csr_array(takes), one_point]),
        b_ub=np.concatenate([seats, np.ones(periods * trips)]),
    ).fun
