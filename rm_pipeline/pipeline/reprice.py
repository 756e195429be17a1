"""Price one night: bring the line's tables up to date, decide, and store the files."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

import pandas as pd

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.days import as_date
from rm_pipeline.common.months import between, dates_of, month_name, shift
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.night import Fitted, dates_read, price_night
from rm_pipeline.fares.line.bid_prices import Valued, value_seats
from rm_pipeline.fares.line.sale import Sale
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.freshness import Freshness, Stamp
from rm_pipeline.pipeline.nights import live_nights, publish_night, read_nights, read_offers
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import ALL_TABLES
from rm_pipeline.pipeline.steps import line as steps
from rm_pipeline.pipeline.workers.base import Workers
from rm_pipeline.reporting.files import NIGHT_FILES
from rm_pipeline.reporting.night.writing import NightResults, write_night
from rm_pipeline.storage.atomic import flush, put_in_place
from rm_pipeline.storage.parquet import read_frame
from rm_pipeline.storage.partitions import Partition

# So many dates of a month make a fit, and each weekday has then been seen twice.
_LEAST_DATES = 14


def _inputs(freshness: Freshness, as_of: date) -> dict[Step, list[Partition]]:
    """The fit is of the last month that has ended, so all of it was sold before `as_of`."""
    catalog, fitted = freshness.catalog, shift(f"{as_of:%Y-%m}", -1)
    _require_history(catalog, fitted, as_of)
    days = dates_read(as_of, freshness.settings.horizon)
    on_sale = between(*(f"{as_date(day):%Y-%m}" for day in days[[0, -1]]))

    def partitions(months: Sequence[str]) -> list[Partition]:
        return [
            Partition(m, name)
            for m in months
            if m in catalog.months
            for name in sorted(catalog.months[m].rows)
        ]

    last = partitions([fitted])
    return {
        steps.line_sales: partitions(on_sale),
        steps.line_offers: freshness.inputs(steps.line_demand.needs[-1], last),
        steps.line_demand: last,
        steps.line_gain: last,
    }


def _require_history(catalog: Catalog, fitted: str, as_of: date) -> None:
    seen = catalog.months[fitted].departure_dates if fitted in catalog.months else []
    if len(seen) < _LEAST_DATES:
        raise InputError(
            f"Offers for {as_of} rest on the departures of {month_name(fitted)}, of which the "
            f"extracts have {len(seen)} of {len(dates_of(fitted))} dates. Land that month's sales, "
            "or give another --as-of."
        )


def refresh_inputs(
    freshness: Freshness, as_of: date, workers: Workers, tell: Callable[[str], None]
) -> Iterator[tuple[Step, list[Partition]]]:
    """Compute what the night reads, and yield each stored batch. Needs the lock."""
    for step, partitions in _inputs(freshness, as_of).items():
        yield from refresh(freshness, step, partitions, workers, tell)


def reprice(freshness: Freshness, as_of: date, workers: Workers) -> dict[str, Any]:
    """Write the night's files after `refresh_inputs`, and return its summary. Needs the lock."""
    store, settings, catalog = freshness.store, freshness.settings, freshness.catalog
    inputs = _inputs(freshness, as_of)

    def read(step: Step, table: str) -> pd.DataFrame:
        files = {each: store.table_file(table, each) for each in inputs[step]}
        return read_frame(files, ALL_TABLES[table])

    sums = steps.once(read(steps.line_offers, "line_sums"))
    fitted = Fitted(
        line_demand=read(steps.line_demand, "line_demand"),
        line_model=steps.once(read(steps.line_demand, "line_model")),
        line_trials=read(steps.line_offers, "line_trials"),
        line_sums=sums[sums["month"] == sums["month"].max()],
        line_gain=steps.once(read(steps.line_gain, "line_gain")),
    )
    if fitted.line_demand.empty or fitted.line_sums.empty:
        raise InputError(
            f"No fare of the class {' or '.join(settings.fare_classes)} was paid on the line for "
            f"the month before {as_of}. Check fare_class and line.stops."
        )
    first = as_date(dates_read(as_of, settings.horizon)[0]) - timedelta(settings.horizon)
    stood = live_nights(store, first, as_of - timedelta(1))
    previous = read_offers(stood[-1].offer) if stood else None
    night = price_night(
        as_of,
        parameters.line(settings),
        read(steps.line_sales, "line_sales"),
        fitted,
        read_nights(stood),
        previous,
        parameters.nightly(settings),
        partial(_valued, workers),
    )
    stamps = [freshness.stamp(step, each) for step, some in inputs.items() for each in some]
    made_from = Stamp.of(as_of, stamps).provenance()
    made_from["settings"] = settings.model_dump(
        mode="json",
        include={"horizon", "fare_class", "line", "loop"},
        exclude={"line": {"buckets"}},
    )
    simulated = settings.simulated or any(source.simulated for source in catalog.files.values())
    results = NightResults(
        as_of, night, previous, stood[-1].night if stood else None, fitted.line_gain,
        settings.currency, simulated, catalog.warnings, made_from["code_version"],
    )  # fmt: skip
    with store.staging() as staging:
        summary = write_night(results, staging)
        last_sale = max(record.last_reservation for record in catalog.months.values())
        publish_night(store, as_of, staging, last_sale, made_from)
        for name in NIGHT_FILES:
            flush(staging / name)
            put_in_place(staging / name, store.night_folder(as_of) / name)
    return summary


def _value(task: tuple[int, Sale]) -> tuple[int, Valued]:
    return task[0], value_seats(task[1])


def _valued(workers: Workers, sales: Sequence[Sale]) -> list[Valued]:
    """Each date is a task. The furthest take longest, so they go first."""
    found = dict(workers.map(_value, list(enumerate(sales))[::-1]))
    return [found[number] for number in range(len(sales))]
