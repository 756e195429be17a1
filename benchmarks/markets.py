"""Fit both methods on one month of every simulated market, and score them on the next.

python -m benchmarks.markets [--seeds 8] [--first-seed 200] [--kinds too_high thin]
"""

import argparse
import time

import pandas as pd

from rm_pipeline.choice import day_choice, fit_choice_models
from rm_pipeline.demand.ols import fit_demand
from rm_pipeline.evaluation.paper import paper_backtest
from rm_pipeline.months import dates_of
from rm_pipeline.pricing.paper import fare_problems, price_station
from rm_pipeline.simulation import MARKETS, Market, as_raw_bookings
from tests.recommended.study import DEFAULTS, MONTH, NEXT_MONTH, Study, marts


def paper_method(tables):
    """The paper's schedule, and its in-sample improvement in percent."""
    dates, schedules, backtests = dates_of(MONTH), [], []
    choices = fit_choice_models(tables["average_fares"], DEFAULTS)
    for station, fares in tables["average_fares"].groupby("station"):
        daily = tables["daily_bookings"][tables["daily_bookings"]["station"] == station]
        demand = fit_demand(daily, DEFAULTS.demand_periods)
        choice = day_choice(choices, "mnl", fares, DEFAULTS)
        problems = fare_problems(daily, fares, demand, choice, dates, DEFAULTS)
        if problems.by_weekday:
            schedule = price_station(problems, fares)[1]
            schedules.append(schedule.assign(station=station))
            backtests.append(paper_backtest(problems, schedule, daily, daily, fares, dates, dates))
    if not schedules:
        return None, 0.0
    totals = pd.concat(backtests)[["model_revenue", "actual_revenue"]].sum()
    return pd.concat(schedules), 100 * (totals["model_revenue"] / totals["actual_revenue"] - 1)


def one_market(kind, seed):
    market = Market(kind, seed)
    tables = marts(as_raw_bookings(market.bookings(MONTH)))
    start = time.process_time()
    study = Study.of(tables)
    seconds = time.process_time() - start
    claimed, low, high = study.uplift
    earned = market.score(study.table("schedule"), NEXT_MONTH).gain_pct
    schedule, paper_claimed = paper_method(tables)
    return {
        "kind": kind,
        "attainable": market.best_attainable(study.rules, NEXT_MONTH).score.gain_pct,
        "paper_claimed": paper_claimed,
        "paper_earned": 0.0 if schedule is None else market.score(schedule, NEXT_MONTH).gain_pct,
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
        return [
            f"{earned.sum() / runs['attainable'].sum():.0%}",
            f"{earned.groupby(runs['kind']).mean().min():+.2f}%",
            f"{(claimed - earned).mean():+.1f}",
            f"{(claimed - earned).abs().mean():.1f}",
        ]

    print_table(
        ["Measure", "Target", "Paper", "Recommended"],
        zip(
            [
                "Share of the attainable gain",
                "Mean gain in the worst kind of market",
                "Claimed less earned, in points",
                "The same, without its sign",
                "The 90% interval covers the truth",
            ],
            ["50% or more", "-0.5% or more", "within 1.5", "1.5 or less", "80% or more"],
            [*figures(runs["paper_claimed"], runs["paper_earned"]), "no interval"],
            [*figures(runs["claimed"], runs["earned"]), f"{runs['covered'].mean():.0%}"],
            strict=True,
        ),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--kinds", nargs="+", choices=list(MARKETS), default=list(MARKETS))
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    runs = pd.DataFrame([one_market(kind, seed) for kind in options.kinds for seed in seeds])
    print_targets(runs)
    print_markets(runs)
    print(f"\nCPU time to estimate and decide one month: {runs['seconds'].median():.1f} s")


if __name__ == "__main__":
    main()
