"""Price simulated lines every night, against their operator's rule and an oracle.

python -m benchmarks.line [--seeds 1] [--kinds busy roomy] [--stops 9] [--trains 8]
python -m benchmarks.line --speed
"""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from distributed import LocalCluster
from threadpoolctl import threadpool_limits

from benchmarks.markets import print_table
from benchmarks.speed import measure
from rm_pipeline.common.days import as_date
from rm_pipeline.simulation.line.files import write_line, write_sales
from rm_pipeline.simulation.line.kinds import LINES
from rm_pipeline.simulation.line.market import LineMarket
from testbed.line_loop import contest, history


@threadpool_limits.wrap(1)
def one_line(market):
    revenue, nights = contest(market)
    gains = 100 * (revenue.sum() / revenue["rule"].sum() - 1)
    may = pd.concat(f.rows[f.rows.departure_date.dt.month == 5] for f in nights.files[::10])
    explored = nights.night.offers["other_fare"].notna().mean()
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


def a_night(folder, trains, *schedulers):
    """The third night's cost, on this machine and then with each scheduler."""
    market = LineMarket("mixed", 0, train_count=trains)
    config, selling, first = write_line(market, folder, "out"), history(market), 0

    def reprice(out, *more):
        options = ["--out", out, "--config", config, "--as-of", as_date(selling.today), *more]
        return measure("-m", "rm_pipeline", "reprice", *options)

    for _ in range(2):
        write_sales(selling, first, folder / "simulated_extracts")
        reprice(folder / "out")
        offers = folder / f"out/reports/nightly/{as_date(first := selling.today)}/offers.csv"
        selling.load(pd.read_csv(offers, parse_dates=["departure_date"]))
        selling.sell()
    write_sales(selling, first, folder / "simulated_extracts")
    return [
        reprice(shutil.copytree(folder / "out", folder / f"copy-{number}"), *more)
        for number, more in enumerate([(), *(("--scheduler", each) for each in schedulers)])
    ]


def speed():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with TemporaryDirectory() as name:
        folder = Path(name)
        demo = measure("-m", "rm_pipeline", "demo", "--out", folder / "demo")
        (small,) = a_night(folder / "small", 8)
        with (
            LocalCluster(n_workers=1, **options) as one,
            LocalCluster(n_workers=2, **options) as two,
        ):
            large, alone, spread = a_night(
                folder / "large", 80, one.scheduler_address, two.scheduler_address
            )
    rows = [
        ("A night of 9 stops, 8 trains and 31 dates", small, "`rm-pipeline demo`", demo),
        ("Ten times the trains", large, "8 trains", small),
        ("The same on two Dask workers, without their memory", spread, "on one", alone),
    ]
    print_table(
        ["Measure", "Time", "Peak memory", "Beside", "Time", "Ratio"],
        [
            [
                what,
                f"{a.seconds:.1f} s",
                f"{a.gigabytes:.2f} GB",
                beside,
                f"{b.seconds:.1f} s",
                f"{a.seconds / b.seconds:.2f}",
            ]
            for what, a, beside, b in rows
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", choices=list(LINES), default=list(LINES))
    parser.add_argument("--stops", type=int, default=9)
    parser.add_argument("--trains", type=int, default=8)
    options = parser.parse_args()
    if options.speed:
        return speed()
    cases = enumerate(product(range(options.seeds), LINES), options.first_seed)
    size = options.stops, options.trains
    return revenue(
        [LineMarket(kind, seed, *size) for seed, (_, kind) in cases if kind in options.kinds]
    )


if __name__ == "__main__":
    main()
