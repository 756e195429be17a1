"""The network solver on public instances and on simulated lines.

    RM_PIPELINE_DATA=<folder of public data> python -m benchmarks.network

The public instances are read from the folder `network` beside that one.
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from rm_pipeline.api import solve_network
from rm_pipeline.fares.network.departures import solve_departures
from testbed.networks import (
    BidPrices,
    Network,
    public_instances,
    simulated_line,
    simulated_revenue,
)

MEAN_TARGET, WORST_TARGET = 0.98, 0.965
NIGHT_SECONDS, NIGHT_MEGABYTES = 8, 500
TRAINS, DAYS, PERIODS_A_DAY = 8, 31, 60


def _cost(solve: Callable[[], object]) -> tuple[float, float]:
    """The CPU seconds of one call, and the peak megabytes that another allocates."""
    tracemalloc.start()
    try:
        solve()
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    started = time.process_time()
    solve()
    return time.process_time() - started, megabytes


def _error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _percent(values: np.ndarray, sign: str = "") -> str:
    return f"{values.mean():{sign}.2%} ± {100 * _error(values):.2f}"


def _public(folder: Path, paths: int) -> bool:
    print("| Instance | Published bound | Our bound | Revenue over published bound | CPU seconds |")
    print("|---|--:|--:|--:|--:|")
    shares = []
    for seed, (name, network, published) in enumerate(public_instances(folder)):
        solution = solve_network(*network)
        seconds, _ = _cost(partial(solve_network, *network))
        shares.append(simulated_revenue(network, solution.bid_prices, paths, seed) / published)
        print(
            f"| `{name}` | {published:,.0f} | {solution.bound:,.0f} | {_percent(shares[-1])} "
            f"| {seconds:.1f} |",
            flush=True,
        )
    print(f"| Mean | | | {_percent(np.mean(shares, axis=0))} | |\n")
    return np.mean(shares) >= MEAN_TARGET and np.mean(shares, axis=1).min() >= WORST_TARGET


def _held_for_a_day(bid_prices: BidPrices) -> BidPrices:
    held = np.zeros(0)

    def prices(period: int, left: np.ndarray) -> np.ndarray:
        nonlocal held
        if period % PERIODS_A_DAY == 0:
            held = bid_prices(period, left)
        return held

    return prices


def _solved_afresh(line: Network, period: int, left: np.ndarray) -> np.ndarray:
    """The quick mode's prices, with each path as a departure."""
    daily = line.chance[period:].reshape(-1, PERIODS_A_DAY, *line.fares.shape).sum(axis=1)
    demand = np.broadcast_to(daily, (len(left), *daily.shape))
    prices = solve_departures(left, line.uses, line.fares, demand).bid_prices
    return np.take_along_axis(prices, left[..., None], axis=2)[..., 0]


def _lines(paths: int) -> None:
    """The last three columns are against the full mode, on the same passengers."""
    print(
        "| Requests | Full bound over LP bound | Full revenue over LP bound "
        "| Full, held for a day | Quick, each night | No bid prices |"
    )
    print("|--:|--:|--:|--:|--:|--:|")
    for seed, requests in enumerate([700, 1000, 1400]):
        line = simulated_line(seed, requests, DAYS * PERIODS_A_DAY)
        full = solve_network(*line)
        linear = solve_departures([line.seats], line.uses, line.fares, [line.chance]).bound[0]
        earned = simulated_revenue(line, full.bid_prices, 40 * paths, seed)
        cells = [f"{requests:,}", f"{full.bound / linear:.2%}", _percent(earned / linear)]
        paired = simulated_revenue(line, full.bid_prices, paths, seed)
        for policy in (
            _held_for_a_day(full.bid_prices),
            _held_for_a_day(partial(_solved_afresh, line)),
            lambda period, left: np.zeros(left.shape),
        ):
            change = simulated_revenue(line, policy, paths, seed) - paired
            cells.append(_percent(change / paired.mean(), "+"))
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def _speed() -> bool:
    lines = [simulated_line(seed, 1000, DAYS) for seed in range(TRAINS * DAYS)]
    seats, uses, fares, demand = (np.array(part) for part in zip(*lines, strict=True))
    gone = np.arange(len(lines)) % DAYS
    seats_left = np.rint(seats * (1 - gone / DAYS)[:, None])
    to_come = demand * (np.arange(DAYS) >= gone[:, None])[..., None, None]
    nights = {
        "Quick: 248 departures, 1 to 31 days ahead": (seats_left, uses[0], fares, to_come),
        "Quick: 248 departures, all 31 days ahead": (seats, uses[0], fares, demand),
    }
    costs = {name: _cost(partial(solve_departures, *night)) for name, night in nights.items()}
    met = all(cpu <= NIGHT_SECONDS and peak <= NIGHT_MEGABYTES for cpu, peak in costs.values())
    line = simulated_line(0, 1000, 3000)
    costs["Full: one departure, in 3,000 periods"] = _cost(partial(solve_network, *line))
    print("| Problem | CPU seconds | Peak MB |\n|---|--:|--:|")
    for name, (seconds, megabytes) in costs.items():
        print(f"| {name} | {seconds:.1f} | {megabytes:.0f} |")
    return met


def main() -> int:
    """Print Markdown tables. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description="Score and time the network solver.")
    parser.add_argument("--public-paths", type=int, default=20_000)
    parser.add_argument("--line-paths", type=int, default=100)
    options = parser.parse_args()
    met = []
    with threadpool_limits(1):
        data = os.environ.get("RM_PIPELINE_DATA")
        if data and (folder := Path(data).resolve().parent / "network").is_dir():
            met.append(_public(folder, options.public_paths))
        else:
            print("The public instances were skipped: no `network` is beside RM_PIPELINE_DATA.\n")
        _lines(options.line_paths)
        met.append(_speed())
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
