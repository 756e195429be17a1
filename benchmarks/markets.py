"""Fit both methods on every simulated market, and score their fares on the next month.

python -m benchmarks.markets [--family random] [--months 3] [--confidence 0.75] [--seeds 8]
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import pandas as pd
import pyarrow as pa
from threadpoolctl import threadpool_limits

from rm_pipeline.common.months import between, dates_of, shift
from rm_pipeline.evidence.backtest.paper import paper_backtest
from rm_pipeline.fares.paper.schedules import fare_problems, price_station
from rm_pipeline.models.choice.fitting import fit_choice_models
from rm_pipeline.models.choice.stored_model import day_choice
from rm_pipeline.models.demand import fit_demand
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import MARKETS
from testbed.closed_loop import SimulatorMarket
from testbed.random_markets import KINDS, RandomMarket
from testbed.study import DEFAULTS, MONTH, Study, marts

# Each family's kinds and its number of seeds. Twenty seeds give every pair of random forms once.
FAMILIES = {"simulator": (SimulatorMarket, MARKETS, 8), "random": (RandomMarket, KINDS, 20)}


def paper_method(tables):
    """The paper's schedule, and its in-sample improvement in percent."""
    dates, schedules, backtests = dates_of(MONTH), [], []
    utility, method = parameters.utility(DEFAULTS), parameters.paper_method(DEFAULTS)
    choices = fit_choice_models(
        tables["average_fares"], utility, parameters.search(DEFAULTS), ["mnl"]
    )
    for station, fares in tables["average_fares"].groupby("station"):
        daily = tables["daily_bookings"][tables["daily_bookings"]["station"] == station]
        demand = fit_demand(daily, DEFAULTS.demand_periods)
        choice = day_choice(choices, "mnl", fares, utility)
        problems = fare_problems(daily, fares, demand, choice, dates, method)
        if problems.by_weekday:
            schedule = price_station(problems, fares)[1]
            schedules.append(schedule.assign(station=station))
            backtests.append(paper_backtest(problems, schedule, daily, daily, fares, dates, dates))
    if not schedules:
        return None, 0.0
    totals = pd.concat(backtests)[["model_revenue", "actual_revenue"]].sum()
    return pd.concat(schedules), 100 * (totals["model_revenue"] / totals["actual_revenue"] - 1)


@threadpool_limits.wrap(1)
def one_market(options, case):
    market = FAMILIES[options.family][0](*case)
    months = between(shift(MONTH, 1 - options.months), MONTH)
    tables = marts(pa.concat_tables(market.raw_bookings(month) for month in months))
    start = time.process_time()
    study = Study.of(tables, Settings(recommended={"confidence": options.confidence}))
    seconds = time.process_time() - start
    claimed, low, high = study.uplift
    earned = market.gain_pct(study.table("schedule"))
    latest = {name: rows[rows["month"] == MONTH] for name, rows in tables.items()}
    schedule, paper_claimed = paper_method(latest)
    return {
        "kind": case[0],
        "attainable": market.attainable_pct(study.rules),
        "paper_claimed": paper_claimed,
        "paper_earned": 0.0 if schedule is None else market.gain_pct(schedule),
        "claimed": claimed,
        "earned": earned,
        "covered": low - 1e-9 <= earned <= high + 1e-9,
        "adopted": (study.table("summary")["decision"] == "adopt").mean(),
        "seconds": seconds,
    }


def print_table(head, rows):
    print()
    for cells in head, ["---"] * len(head), *rows:
        print("| " + " | ".join(cells) + " |")


def print_markets(runs):
    means = runs.groupby("kind", sort=False).mean().rename(index="`{}`".format)
    means.loc["All"] = means.mean()
    gains = "attainable", "paper_claimed", "paper_earned", "claimed", "earned"
    print_table(
        [
            *("Market", "Attainable", "Paper: claimed", "Paper: earned"),
            *("Recommended: claimed", "Recommended: earned", "Interval covers", "Adopted"),
        ],
        [
            [name, *(f"{row[gain]:+.1f}%" for gain in gains)]
            + [f"{row[share]:.0%}" for share in ("covered", "adopted")]
            for name, row in means.iterrows()
        ],
    )


def print_targets(runs):
    def figures(claimed, earned):
        share = earned.sum() / runs["attainable"].sum()
        # Seeds are sampled and kinds are not, so only the spread within a kind is error.
        misses = (earned - share * runs["attainable"]).groupby(runs["kind"])
        error = (misses.var() * misses.size()).sum() ** 0.5 / runs["attainable"].sum()
        return [
            f"{share:.0%} ± {100 * error:.0f}",
            f"{earned.groupby(runs['kind']).mean().min():+.2f}%",
            f"{(earned < -0.5).mean():.0%}",
            f"{(claimed - earned).mean():+.1f}",
            f"{(claimed - earned).abs().mean():.1f}",
        ]

    covered = runs["covered"].mean(), runs.loc[runs["adopted"] > 0, "covered"].mean()
    print_table(
        ["Measure", "Paper", "Recommended"],
        zip(
            [
                "Share of the attainable gain",
                "Mean gain in the worst kind of market",
                "Single markets that lose more than 0.5%",
                "Claimed less earned, in points",
                "The same, without its sign",
                "The 90% interval covers the truth",
                "The same, where something is adopted",
            ],
            [*figures(runs["paper_claimed"], runs["paper_earned"]), "none", "none"],
            [*figures(runs["claimed"], runs["earned"]), *(f"{share:.0%}" for share in covered)],
            strict=True,
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=list(FAMILIES), default="simulator")
    parser.add_argument("--months", type=int, default=1, help="of bookings to fit on")
    parser.add_argument("--confidence", type=float, default=DEFAULTS.recommended.confidence)
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--kinds", nargs="+")
    options = parser.parse_args()
    _, kinds, count = FAMILIES[options.family]
    seeds = range(options.first_seed, options.first_seed + (options.seeds or count))
    with ProcessPoolExecutor() as pool:
        cases = product(options.kinds or kinds, seeds)
        runs = pd.DataFrame(pool.map(partial(one_market, options), cases))
    print_targets(runs)
    print_markets(runs)
    print(f"\nCPU time to estimate and decide: {runs['seconds'].median():.1f} s")


if __name__ == "__main__":
    main()
