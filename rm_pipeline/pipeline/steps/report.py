"""The month's page, fares and summary."""

import pandas as pd

from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.pipeline.steps import fares
from rm_pipeline.pipeline.steps.results import RESULTS
from rm_pipeline.pipeline.tables import REPORT
from rm_pipeline.reporting import REPORT_FILES, MonthResults, write_report
from rm_pipeline.storage.parquet import read_frame, read_provenance
from rm_pipeline.storage.partitions import Partition


def _write(batch: Batch) -> None:
    store, month, served = batch.store, batch.month, batch.catalog.served(batch.month)
    mains = [next(iter(step.tables)) for step in RESULTS]
    stations = [name for name in served if all(batch.has(table, name, month) for table in mains)]

    def table(name: str) -> pd.DataFrame:
        frame = batch.read_all(name)
        return frame if stations == served else frame[frame["station"].isin(stations)]

    def note(name: str) -> str | None:
        files = (store.table_file(name, Partition(month, station)) for station in stations)
        notes = {(read_provenance(path) or {}).get("note") for path in files}
        return " ".join(sorted(filter(None, notes))) or None

    record = batch.catalog.months.get(month)
    # Destinations that only other origins serve are no inputs, but their rows are counted too.
    others = sorted(set(record.rows if record else ()) - set(served))
    counted = {
        each: path
        for each in (*batch.inputs["row_accounting"], *(Partition(month, s) for s in others))
        if (path := store.table_file("row_accounting", each)).exists()
    }
    results = MonthResults(
        month=month,
        settings=batch.settings,
        stations=stations,
        stations_not_run=[name for name in served if name not in stations],
        coming_dates=fares.coming_dates(month, batch.settings),
        table=table,
        note=note,
        row_accounting=read_frame(counted, batch.schemas["row_accounting"]),
        sources=list(record.sources.values()) if record else [],
        outside_facts=batch.catalog.facts.name if batch.catalog.facts else None,
        rejected_rows=store.rejected_rows,
        warnings=batch.catalog.gaps(month, batch.settings.operations.max_missing_dates),
        provenance=batch.provenance,
    )
    facts = write_report(results, batch.staging)
    files = pd.DataFrame({"file": [f"reports/{month}/{name}" for name in REPORT_FILES]})
    for station in batch.stations:
        batch.put(station, {"report": files}, facts)


report = Step(
    "report",
    "report",
    "The month's report for revenue analysts, with `fares.csv` to load and `summary.json`. It "
    "covers the stations that are up to date, and names any others.",
    {"report": REPORT},
    _write,
    tuple(Need(step, pooled=True, own_station_suffices=True) for step in RESULTS),
    report_files=REPORT_FILES,
)
