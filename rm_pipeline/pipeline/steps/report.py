"""The month's page, fares and summary."""

import pandas as pd

from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.closing import last_closed, still_on_sale
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps import bookings, fares
from rm_pipeline.pipeline.steps.results import RESULTS
from rm_pipeline.reporting import MonthResults, write_report
from rm_pipeline.reporting.files import REPORT, REPORT_FILES
from rm_pipeline.settings import Settings
from rm_pipeline.storage.parquet import read_provenance
from rm_pipeline.storage.partitions import Partition


def _write(batch: Batch) -> None:
    store, month, served = batch.store, batch.month, batch.catalog.served(batch.month)
    stations = [partition.station for partition in batch.inputs["fare_summary"]]

    def note(name: str) -> str | None:
        files = (store.table_file(name, Partition(month, station)) for station in stations)
        notes = {(read_provenance(path) or {}).get("note") for path in files}
        return " ".join(sorted(filter(None, notes))) or None

    on_sale = still_on_sale(batch.catalog, month, batch.settings)
    results = MonthResults(
        month=month,
        settings=batch.settings,
        stations=stations,
        stations_not_run=[name for name in served if name not in stations],
        coming_dates=fares.coming_dates(month, batch.settings),
        table=batch.read_all,
        note=note,
        row_accounting=batch.read_all("row_accounting"),
        sources=batch.catalog.sources(month),
        outside_facts=batch.catalog.facts.name if batch.catalog.facts else None,
        rejected_rows=store.rejected_rows,
        warnings=batch.catalog.gaps(month, batch.settings.operations.max_missing_dates),
        provenance=batch.provenance,
        on_sale_at=batch.catalog.months[month].last_reservation if on_sale else None,
        last_closed=last_closed(batch.catalog, month, batch.settings) if on_sale else None,
    )
    summary = write_report(results, batch.staging)
    files = pd.DataFrame({"file": [f"reports/{month}/{name}" for name in summary["files"]]})
    facts = {
        "headline": summary["headline"],
        "expected_gain": summary["to_post"]["expected_gain"],
        "uplift_pct": summary["recommended"]["uplift_pct"],
    }
    no_file = None if summary["to_post"]["load_on"] else summary["headline"]
    for station in batch.stations:
        batch.put(station, {"report": files}, facts, no_file)


report = Step(
    "report",
    "report",
    "The month's report for revenue analysts, with `to_post.csv` to load and `summary.json`. It "
    "covers every station that the folder has fares for, and names any others.",
    {"report": REPORT},
    _write,
    tuple(
        Need(step, Stations.COUNTED if step is bookings.reservations else Stations.PRICED)
        for step in RESULTS
    ),
    # `summary.json` lists every setting that reaches a result.
    (
        *(Settings.model_fields.keys() - {"operations", "line"}),
        "line.stops",
        "operations.max_missing_dates",
        "operations.refresh_day",
    ),
    fares.coming_span,
    report_files=REPORT_FILES,
)
