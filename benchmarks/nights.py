"""What a night of `rm-pipeline reprice` costs, as ratios measured in one go on simulated sales.

Run `python -m benchmarks.nights` on an idle machine. Acela's rows need Amtrak's feed, as
`timetables/amtrak-2026.zip` beside the folder that RM_PIPELINE_DATA names.
"""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from distributed import LocalCluster

from benchmarks.markets import print_table
from benchmarks.speed import Cost, measure
from rm_pipeline.common.days import as_date
from rm_pipeline.simulation.railway import files
from rm_pipeline.simulation.railway.market import Railway
from rm_pipeline.simulation.railway.plain_feed import write_plain_feed
from rm_pipeline.simulation.railway.selling import Selling

ONE_CLASS = {"Standard": 260}


class Nights(NamedTuple):
    offers: int
    first: Cost
    """It reads two months of history and fits them."""
    second: Cost
    on_clusters: list[Cost]
    """The second again, with each scheduler."""


def two_nights(railway: Railway, folder: Path, *schedulers: str) -> Nights:
    config, selling = files.write_line(railway, folder, "out"), Selling(railway)

    def reprice(out: Path, *more: str) -> Cost:
        options = ["--out", out, "--config", config, "--as-of", as_date(selling.today), *more]
        return measure("-m", "rm_pipeline", "reprice", *options)

    start = selling.today
    selling.sell_history()
    files.write_sales(selling, start, folder / "simulated_extracts")
    first = reprice(folder / "out")
    offers = files.read_offers(folder / f"out/reports/nightly/{as_date(selling.today)}/offers.csv")
    selling.load(offers)
    selling.sell()
    files.write_sales(selling, selling.today - 1, folder / "simulated_extracts")
    second, *on_clusters = (
        reprice(shutil.copytree(folder / "out", folder / f"copy-{number}"), *more)
        for number, more in enumerate([(), *(("--scheduler", each) for each in schedulers)])
    )
    return Nights(len(offers), first, second, on_clusters)


def plain_line(folder: Path, stops: int, trains: int, horizon: int, *schedulers: str) -> Nights:
    folder = folder / f"{stops}-{trains}-{horizon}"
    feed = write_plain_feed(folder / "gtfs", stops, trains)
    return two_nights(Railway.on_feed(feed, seats=ONE_CLASS, horizon=horizon), folder, *schedulers)


def lines(folder: Path, demo: Cost) -> Iterator[tuple[str, Nights, str, Cost]]:
    """Each line, with what its second night is set beside."""
    by_demo = "`rm-pipeline demo`", demo
    amtrak = Path(os.environ.get("RM_PIPELINE_DATA", "")).parent / "timetables/amtrak-2026.zip"
    if amtrak.is_file():
        acela = Railway.on_feed(amtrak, ["Acela"], seats=ONE_CLASS, horizon=120)
        yield "Acela's timetable, 120 days", two_nights(acela, folder / "acela"), *by_demo
    for stops, horizon in (20, 120), (40, 180):
        yield (
            f"{stops} stops, 4 trains, {horizon} days",
            plain_line(folder, stops, 4, horizon),
            *by_demo,
        )
    yield "9 stops, 4 trains, 36 days", (short := plain_line(folder, 9, 4, 36)), *by_demo
    yield "The same for 365 days", plain_line(folder, 9, 4, 365), "36 days", short.second
    yield "9 stops, 8 trains, 31 days", (few := plain_line(folder, 9, 8, 31)), *by_demo

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as one, LocalCluster(n_workers=2, **options) as two:
        many = plain_line(folder, 9, 80, 31, one.scheduler_address, two.scheduler_address)
    yield "The same with 80 trains", many, "8 trains", few.second
    alone, spread = many.on_clusters
    yield (
        "Those on two Dask workers, without their memory",
        many._replace(second=spread),
        "on one",
        alone,
    )


def main() -> None:
    def shown(cost: Cost) -> str:
        return f"{cost.seconds:.0f} s, {cost.gigabytes:.2f} GB"

    with TemporaryDirectory() as name:
        demo = measure("-m", "rm_pipeline", "demo", "--out", Path(name) / "demo")
        rows = [
            [
                *(what, f"{nights.offers:,}", shown(nights.first), shown(nights.second)),
                *(f"{beside}: {cost.seconds:.0f} s", f"{nights.second.seconds / cost.seconds:.2f}"),
            ]
            for what, nights, beside, cost in lines(Path(name), demo)
        ]
    print_table(["Line", "Offers", "First night", "Second night", "Beside", "Ratio"], rows)


if __name__ == "__main__":
    main()
