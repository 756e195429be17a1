"""Price simulated lines every night, against their operator's rule and an oracle.

python -m benchmarks.line [--seeds 1] [--kinds busy roomy] [--stops 9] [--trains 8]
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.markets import print_table
from rm_pipeline.simulation.line.kinds import LINES
from rm_pipeline.simulation.line.market import LineMarket
from testbed.line_loop import contest


@threadpool_limits.wrap(1)
def one_line(market):
    revenue, played = contest(market)
    gains = 100 * (revenue.sum() / revenue["rule"].sum() - 1)
    may = pd.concat(f.rows[f.rows.departure_date.dt.month == 5] for f in played.files[::10])
    explored = played.night.offers["other_fare"].notna().mean()
    return market.kind, gains["oracle"], gains["ours"], (may["arm"] == "usual").mean(), explored


def revenue(markets):
    with ProcessPoolExecutor() as pool:
        columns = ["kind", "oracle", "ours", "control", "explored"]
        runs = pd.DataFrame(pool.map(one_line, markets), columns=columns)
    means = runs.groupby("kind", sort=False).mean().rename(index="`{}`".format)
    means.loc["All"] = means.mean()
    print_table(
        ["Line", "Oracle", "Earned", "Share", "Control group", "Offers drawn by lot, at the end"],
        [
            [kind, f"{best:+.1f}%", f"{ours:+.1f}%", *(f"{x:.0%}" for x in (ours / best, *shares))]
            for kind, (best, ours, *shares) in means.iterrows()
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", choices=list(LINES), default=list(LINES))
    parser.add_argument("--stops", type=int, default=9)
    parser.add_argument("--trains", type=int, default=8)
    options = parser.parse_args()
    cases = enumerate(product(range(options.seeds), LINES), options.first_seed)
    size = options.stops, options.trains
    revenue([LineMarket(kind, seed, *size) for seed, (_, kind) in cases if kind in options.kinds])


if __name__ == "__main__":
    main()
