"""Run planned price tests in simulated markets, and compare their claims with the truth.

python -m benchmarks.price_test [--seeds 40]
"""

import argparse
import time
from collections import Counter

import pandas as pd

from rm_pipeline.evidence.price_test.planning import plan_price_test
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import MARKETS
from testbed.price_experiment import (
    PLANNED_IN,
    Experiment,
    average_fares,
    by_station,
    current_fares,
    daily_bookings,
    pooled,
)

CASES = {
    "`flat_fares`": ("flat_fares", 1.0),
    "`fixed_ladder`": ("fixed_ladder", 1.0),
    "`hidden_demand`": ("hidden_demand", 1.0),
    "`hidden_demand`, 60% of dates": ("hidden_demand", 0.6),
    "`reactive`": ("reactive", 1.0),
    "`thin`": ("thin", 1.0),
}


def covers(estimate, truth):
    return (estimate["elasticity_low"] <= truth) & (truth <= estimate["elasticity_high"])


def one_test(kind, seed, share):
    experiment = Experiment.of(kind, seed)
    result = experiment.analyse(experiment.sold(experiment.some_dates(share)))
    promise, overall = pooled(experiment.plan.summary), pooled(result.results)
    stations = by_station(result.results).query("status == 'applied'")
    each, truth = experiment.true_elasticities(stations.index)
    cost, cost_against_policy = experiment.true_costs_pct()
    return {
        "weeks": promise["weeks_planned"],
        "confirmed": len(stations) / experiment.plan.fares["station"].nunique(),
        "error": overall["elasticity"] - truth,
        "covered": covers(overall, truth),
        "stations_covered": covers(stations, each).mean(),
        "promised": promise["precision"],
        "reached": overall["elasticity_high"] - overall["elasticity"],
        "expected_cost": promise["expected_cost_pct"],
        "cost": cost,
        "cost_against_policy": cost_against_policy,
        "cost_in_range": promise["cost_low_pct"] <= cost <= promise["cost_high_pct"],
    }


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_accuracy(runs):
    print_head(
        *("Market", "Weeks", "Stations confirmed", "Mean error", "Pooled interval covers"),
        "Station intervals cover",
    )
    for name, results in runs.items():
        mean = results.mean()
        print_row(
            name,
            f"{mean['weeks']:.1f}",
            f"{mean['confirmed']:.0%}",
            f"{mean['error']:+.2f} ± {results['error'].sem():.2f}",
            f"{mean['covered']:.0%}",
            f"{mean['stations_covered']:.0%}",
        )


def print_promises(runs):
    print_head(
        *("Market", "Precision promised", "Reached", "Cost expected", "True"),
        *("True cost within the stated range", "True cost against the operator's policy"),
    )
    for name, results in runs.items():
        if CASES[name][1] == 1:
            mean = results.mean()
            print_row(
                name,
                *(f"±{mean[column]:.2f}" for column in ("promised", "reached")),
                *(f"{mean[column]:.2f}%" for column in ("expected_cost", "cost")),
                f"{mean['cost_in_range']:.0%}",
                f"{mean['cost_against_policy']:.2f}%",
            )


def print_false_alarms(seeds):
    """Each market's own fares, read month by month against plans that nobody ran."""
    statuses = []
    for kind in MARKETS:
        for seed in range(seeds):
            experiment = Experiment.of(kind, seed)
            sold = experiment.sold(applied=False)
            for month in experiment.months:
                so_far = sold[sold["departure_date"] <= pd.Period(month).end_time]
                statuses += list(by_station(experiment.analyse(so_far).results)["status"])
    print("\nStation results where nobody ran the test:", dict(Counter(statuses)))


def print_speed():
    experiment = Experiment.of("demo", 0)
    daily, sold = daily_bookings(experiment.market, PLANNED_IN), experiment.sold()
    inputs = daily, average_fares(daily), current_fares(experiment.market, PLANNED_IN)
    start = time.process_time()
    plan_price_test(PLANNED_IN, *inputs, parameters.design(Settings(), set(inputs[1].station)))
    planned = time.process_time()
    experiment.analyse(sold)
    print(
        f"CPU time: {planned - start:.2f} s to plan a month, "
        f"{time.process_time() - planned:.2f} s to analyse {len(experiment.months)} months"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    seeds = parser.parse_args().seeds
    runs = {
        name: pd.DataFrame([one_test(kind, seed, share) for seed in range(seeds)])
        for name, (kind, share) in CASES.items()
    }
    print_accuracy(runs)
    print_promises(runs)
    print_false_alarms(max(seeds // 8, 1))
    print_speed()


if __name__ == "__main__":
    main()
