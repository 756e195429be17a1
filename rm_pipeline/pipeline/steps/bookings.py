"""From parsed extracts to daily aggregates. The work is the SQL in `dbt_like_sql/`."""

from rm_pipeline.bookings import tables
from rm_pipeline.bookings.archive.merging import merge
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Step

_CLEANING = ("origin", "fare_class", "horizon")


def _split_extracts(batch: Batch) -> None:
    record = batch.catalog.months.get(batch.month)
    if record is None:
        for station in batch.stations:
            batch.put(station, {}, note="No extract has a departure in this month.")
        return
    with batch.warehouse() as warehouse:
        folder, sources = batch.store.parsed, batch.catalog.sources(batch.month)
        merge(warehouse, folder, sources, record.respelt, [batch.month], record.booked)
        batch.put_model(warehouse, "raw_bookings")


def run_models(batch: Batch) -> None:
    """Make each of the step's tables with the SQL model of its name."""
    with batch.warehouse() as warehouse:
        for table in batch.outputs:
            batch.put_model(warehouse, table)


raw_bookings = Step(
    "raw_bookings",
    "bookings",
    "Every readable row of the extracts, typed. Each file is parsed once, and a later file's rows "
    "supersede an earlier file's.",
    {"raw_bookings": tables.RAW_BOOKINGS},
    _split_extracts,
    settings=("origin",),
    counts_every_row=True,
)

reservations = Step(
    "reservations",
    "bookings",
    "The passengers who travelled from the origin in the priced class and paid a fare. Every other "
    "row is counted under the rule that removed it.",
    {"reservations": tables.RESERVATIONS, "row_accounting": tables.ROW_ACCOUNTING},
    run_models,
    (Need(raw_bookings),),
    _CLEANING,
    counts_every_row=True,
)

daily_aggregates = Step(
    "daily_aggregates",
    "bookings",
    "Bookings and fares by departure date and booking day. All models are fitted on these counts.",
    {
        "daily_bookings": tables.DAILY_BOOKINGS,
        "average_fares": tables.AVERAGE_FARES,
        "sales_cells": tables.SALES_CELLS,
        "cancellation_cells": tables.CANCELLATION_CELLS,
    },
    run_models,
    (Need(raw_bookings), Need(reservations)),
    _CLEANING,
)
