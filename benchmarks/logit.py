"""The logit core beside xlogit, on the same data in one run.

    RM_PIPELINE_DATA=<folder of public data> python -m benchmarks.logit

Each fit runs twice on one thread: once for its peak memory, then once for its time.
"""

import argparse
import os
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from rm_pipeline.models.choice.fitting import fit_choice_models
from rm_pipeline.models.choice.utility import booking_problem, month_sales, paper_terms
from rm_pipeline.models.logit.identification import identified
from rm_pipeline.models.logit.mixed_logit import fit_mixed_logit
from rm_pipeline.models.logit.problem import ChoiceProblem
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from testbed.choice_markets import simulated_month
from testbed.xlogit_fits import long_table, swissmetro, xlogit_mixed_logit, xlogit_mnl

Fit = Callable[[], float]
"""Fits a model to data that are already in memory, and returns the log-likelihood."""


@dataclass(frozen=True)
class Timing:
    """The wall time of one fit, and what it found."""

    seconds: float
    log_likelihood: float


def time_xlogit_mnl(average_fares: pd.DataFrame, settings: Settings) -> Timing:
    """xlogit's fit of one month's booking-day MNL. Building its long table is not timed."""
    return _timed(_xlogit_booking_day(average_fares, settings))


def _xlogit_booking_day(average_fares: pd.DataFrame, settings: Settings) -> Fit:
    utility = parameters.utility(settings)
    stations = month_sales(average_fares, utility)
    problem = identified(booking_problem(stations, paper_terms(utility), utility)).problem
    table = long_table(problem)
    return lambda: xlogit_mnl(table).loglikelihood


def _timed(fit: Fit) -> Timing:
    started = time.perf_counter()
    log_likelihood = fit()
    return Timing(time.perf_counter() - started, float(log_likelihood))


def _peak_megabytes(fit: Fit) -> float:
    """The most that Python and NumPy allocate during the fit, beyond its input."""
    tracemalloc.start()
    try:
        fit()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def _compare(model: str, ours: Fit, theirs: Fit, target: float) -> bool:
    """Print both libraries' rows, and say whether the speed-up meets the target."""
    fits = {"rm-pipeline": ours, "xlogit": theirs}
    results = {library: (_peak_megabytes(fit), _timed(fit)) for library, fit in fits.items()}
    speed_up = results["xlogit"][1].seconds / results["rm-pipeline"][1].seconds
    for library, (megabytes, timing) in results.items():
        verdict = "" if library == "xlogit" else f"{speed_up:,.1f} (target {target:g})"
        print(
            f"| {model} | {library} | {timing.seconds:.3f} | {megabytes:,.1f} "
            f"| {timing.log_likelihood:.4f} | {verdict} |",
            flush=True,
        )
    return speed_up >= target


def _compare_mnl(bookings: int) -> bool:
    month, settings = simulated_month(bookings=bookings), Settings()
    utility, search = parameters.utility(settings), parameters.search(settings)
    return _compare(
        f"Booking-day MNL, {month['bookings'].sum():,} simulated bookings",
        lambda: fit_choice_models(month, utility, search, ["mnl"])["log_likelihood"].iloc[0],
        _xlogit_booking_day(month, settings),
        target=300,
    )


def _compare_mixed_logit(problem: ChoiceProblem, draws: int) -> bool:
    table = long_table(problem)
    return _compare(
        f"Swissmetro mixed logit, {draws:,} draws, one start",
        lambda: fit_mixed_logit(problem, ["time"], draws, starts=1).log_likelihood,
        lambda: xlogit_mixed_logit(table, "time", draws).loglikelihood,
        target=1,
    )


def main() -> int:
    """Print a Markdown table. The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser(description="Compare the logit core with xlogit.")
    parser.add_argument("--bookings", type=int, default=50_000)
    parser.add_argument("--draws", type=int, default=500)
    options = parser.parse_args()
    print("| Model | Library | Seconds | Peak MB | Log-likelihood | Times faster |")
    print("|---|---|--:|--:|--:|--:|")
    with threadpool_limits(1):
        met = [_compare_mnl(options.bookings)]
        if folder := os.environ.get("RM_PIPELINE_DATA"):
            met.append(_compare_mixed_logit(swissmetro(Path(folder)), options.draws))
        else:
            print("\nSwissmetro was skipped: set RM_PIPELINE_DATA to the folder that holds it.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    raise SystemExit(main())
