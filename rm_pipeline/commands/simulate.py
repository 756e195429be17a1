"""Write simulated markets, and score fares on them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rm_pipeline.common.months import month_name, shift
from rm_pipeline.errors import InputError
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.fares.tables import FARE_SCHEDULE
from rm_pipeline.pipeline.ingest import read_catalog
from rm_pipeline.pipeline.location import settings_at, with_operations
from rm_pipeline.pipeline.parameters import policy
from rm_pipeline.pipeline.upgrade import read_archive
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import MARKETS, Market, as_raw_bookings
from rm_pipeline.storage.parquet import read_frame
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.sql import Warehouse
from rm_pipeline.storage.store import Store

_DEMO_MONTHS = ("2009-03", "2009-04")


def prepare_demo(out: Path) -> Settings:
    """Write the demo's extracts into its output folder, and return the settings that run it."""
    store = Store(out.resolve())
    extracts = store.root / "simulated_extracts"
    with store.lock(), store.staging() as staging:
        require_own_folder(store)
        for path in Market("demo", seed=0).write(staging, _DEMO_MONTHS):
            store.write(extracts / path.name, path.read_bytes())
    return with_operations(
        Settings(simulated=True),
        extracts=(extracts,),
        out=store.root,
        first_month=_DEMO_MONTHS[0],
        last_month=_DEMO_MONTHS[-1],
    )


def require_own_folder(store: Store) -> None:
    """Simulated bookings must never join real ones."""
    if not all(source.simulated for source in read_archive(store).extracts):
        raise InputError(
            f"{store.root} holds results from real extracts. Give the demo its own folder."
        )


def list_markets() -> None:
    """Print the kinds of market."""
    for name, spec in MARKETS.items():
        print(f"{name:20}{spec.description}")


def write_extracts(market: Market, months: Sequence[str], out: Path, with_facts: bool) -> None:
    """One file a month, and the outside facts in a hidden file that no run takes for bookings."""
    for path in market.write(out, months):
        print(f"Simulated extract: {path}")
    if with_facts:
        path = out / ".simulated-outside-facts.csv"
        market.outside_facts(months).to_csv(path, index=False)
        print(f"Simulated outside facts, for the setting outside_facts: {path}")


def default_rules(market: Market, month: str, settings: Settings) -> dict[str, FareRules]:
    """Each station's rules, with the bounds that a month at the operator's own fares gives."""
    with Warehouse(settings) as warehouse:
        warehouse.source_frame("raw_bookings", as_raw_bookings(market.bookings(month)))
        average_fares = warehouse.query("average_fares").df()
    return {
        name: policy(settings).rules(fares.to_numpy())
        for name, fares in average_fares.groupby("station")["average_fare"]
    }


def print_scores(market: Market, fitted_on: str, fares: Path) -> None:
    """Print, as CSV, each schedule's true revenue in the next month beside the best attainable."""
    month = shift(fitted_on, 1)
    settings = settings_at(fares) if fares.is_dir() else Settings()
    rules = default_rules(market, fitted_on, settings)
    schedules = (
        _stored(fares, settings, fitted_on) if fares.is_dir() else {"given": _read_schedule(fares)}
    )
    scores = {name: market.score(schedule, month) for name, schedule in schedules.items()}
    scores["best_attainable"] = market.best_attainable(rules, month).score

    print("schedule,simulated_month,current_revenue,revenue,gain_pct,obeys_fare_rules")
    for name, score in scores.items():
        rows = schedules.get(name, pd.DataFrame(columns=["station", "weekday", "booking_day"]))
        obeys = all(
            station in rules and rules[station].allow(days["fare"].to_numpy(), tolerance=0.011)
            for (station, _), days in rows.sort_values("booking_day").groupby(
                ["station", "weekday"]
            )
        )
        figures = f"{score.current_revenue:.2f},{score.revenue:.2f},{score.gain_pct:.2f}"
        print(f"{name},{month},{figures},{str(obeys).lower()}")


def _stored(out: Path, settings: Settings, month: str) -> dict[str, pd.DataFrame]:
    store = Store(out)
    partitions = (
        Partition(month, station) for station in read_catalog(store, settings).served(month)
    )
    files = {p: file for p in partitions if (file := store.table_file("fare_schedule", p)).exists()}
    if not files:
        raise InputError(f"{out} has no fares for {month_name(month)}. Give the run's --months.")
    fares = read_frame(files, FARE_SCHEDULE)
    return {method: fares[fares["method"] == method] for method in ("recommended", "paper")}


def _read_schedule(path: Path) -> pd.DataFrame:
    types = {"station": str, "weekday": int, "booking_day": int, "fare": np.float64}
    try:
        return pd.read_csv(path, usecols=list(types), dtype=types, keep_default_na=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the schedule {path}: {error}. It needs the columns {', '.join(types)}."
        ) from None
