"""Load the published fares for twelve months on every simulated market, and score the year.

python -m benchmarks.loop [--file fares.csv] [--family random] [--seeds 2] [--kinds demo thin]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.markets import FAMILIES, print_table
from rm_pipeline.common.months import dates_of
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from testbed.closed_loop import REPRICING, Loop

MONTHS, QUARTER = 12, 3


@threadpool_limits.wrap(1)
def one_year(file, case):
    family, kind, seed = case
    settings = Settings(fares=REPRICING, price_test={"seed": seed})
    loop = Loop(FAMILIES[family][0](kind, seed), settings).sell_and_run()
    averages = loop.table("average_fares").groupby("station")["average_fare"]
    rules = {name: parameters.policy(settings).rules(fares.to_numpy()) for name, fares in averages}
    months, always = [], True
    for count in range(MONTHS):
        plan, claimed = loop.table("to_post_summary"), loop.claimed_pct
        loop.load(file).sell_and_run()
        start = pd.Timestamp(
            dates_of(loop.month)[0 if count else settings.operations.refresh_day - 1]
        )
        own, ours = (
            loop.market.revenue(loop.month, each)[start:].sum() for each in (None, loop.posted)
        )
        # What is attainable hardly changes within a quarter, and is dear to find.
        attainable = (
            loop.market.attainable_pct(rules, loop.month) if count % QUARTER == 1 else np.nan
        )
        months.append(
            {
                "own": own,
                "gain": ours - own,
                "attainable": attainable,
                "claimed": claimed,
                "exploration": 100 * plan["exploration_cost"].sum() / plan["revenue"].sum(),
                "control": np.average(plan["control_pct"], weights=plan["revenue"]),
            }
        )
        so_far, realised = pd.DataFrame(months), loop.realised
        truth = 100 * so_far["gain"].sum() / so_far["own"].sum()
        covered = realised is not None and realised.gain_low_pct <= truth <= realised.gain_high_pct
        always &= covered or realised is None
    quarter = so_far.tail(QUARTER)
    return {
        "family": family,
        "kind": kind,
        "seed": seed,
        **so_far[["attainable", "claimed", "exploration", "control"]].mean(),
        "earned": truth,
        "late_attainable": quarter["attainable"].mean(),
        "late_earned": 100 * quarter["gain"].sum() / quarter["own"].sum(),
        "realised": np.nan if realised is None else realised.gain_pct,
        "width": np.nan if realised is None else realised.gain_high_pct - realised.gain_low_pct,
        "covered": np.nan if realised is None else float(covered),
        "always": np.nan if realised is None else float(always),
    }


def print_targets(runs):
    def figures(rows):
        shares = (rows[f"{p}earned"].sum() / rows[f"{p}attainable"].sum() for p in ("", "late_"))
        return [
            f"{len(rows)}",
            *(f"{share:.0%}" for share in shares),
            f"{rows.groupby(['family', 'kind'])['earned'].mean().min():+.2f}%",
            *(f"{rows[name].mean():.0%}" for name in ("covered", "always")),
            f"{rows['width'].mean():.1f} ({rows['width'].max():.1f})",
            f"{(rows['realised'] - rows['earned']).mean():+.2f}",
            f"{rows['exploration'].mean():.2f}%",
            f"{rows['control'].mean():.0f}%",
        ]

    groups = {**dict(iter(runs.groupby("family", sort=False))), "Both": runs}
    measures = [
        "Markets",
        "Share of the attainable gain, over the year",
        "The same, in the last quarter",
        "Mean gain in the worst kind of market",
        "The realised interval covers the truth after a year",
        "The same, in every month",
        "Its mean (and largest) width after a year, in points",
        "Realised less earned, in points",
        "Expected cost of exploration",
        "Revenue in the control group",
    ]
    rows = list(zip(measures, *map(figures, groups.values()), strict=True))
    print_table(["Measure", *groups], rows if runs["realised"].notna().any() else rows[:4])


def print_markets(runs):
    gains = ["attainable", "earned", "late_attainable", "late_earned", "claimed"]
    means = runs.groupby(["family", "kind"], sort=False)[gains].mean()
    head = [
        "Family",
        "Market",
        "Attainable",
        "Earned",
        "Last quarter: attainable",
        "Earned",
        "`fares.csv` claimed",
    ]
    print_table(
        head,
        [
            [family, f"`{kind}`", *(f"{gain:+.1f}%" for gain in row)]
            for (family, kind), row in means.iterrows()
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--file", choices=["to_post.csv", "fares.csv"], default="to_post.csv")
    parser.add_argument("--family", choices=list(FAMILIES))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=400)
    parser.add_argument("--kinds", nargs="+")
    parser.add_argument("--save", help="a CSV file for each market's figures")
    options = parser.parse_args()
    # The seed also picks a random market's forms, so no two kinds start from the same one.
    cases = [
        (family, kind, options.first_seed + place + len(kinds) * lap)
        for family, (_, kinds, _) in FAMILIES.items()
        for (place, kind), lap in product(enumerate(kinds), range(options.seeds))
        if options.family in (None, family) and kind in (options.kinds or kinds)
    ]
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(partial(one_year, options.file), cases))
    if options.save:
        runs.to_csv(options.save, index=False)
    print_targets(runs)
    print_markets(runs)


if __name__ == "__main__":
    main()
