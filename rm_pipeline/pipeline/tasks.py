"""What a worker does: compute one batch and test it, in a folder of its own."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.errors import DataTestError
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.nights import Stood
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import ALL_STEPS, ALL_TABLES
from rm_pipeline.settings import Settings
from rm_pipeline.storage.atomic import flush
from rm_pipeline.storage.parquet import verify
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.published import Offer
from rm_pipeline.storage.store import Store


@dataclass(frozen=True)
class Task:
    """A batch as it is sent to a worker. Doing it twice does no harm."""

    step: str
    store: Store
    settings: Settings
    """Only those that the step declares."""
    catalog: Catalog
    month: str
    stations: list[str]
    inputs: dict[str, list[Partition]]
    provenance: dict[str, Any]
    staging: Path
    """It exists only while the run that sent the task waits for it."""
    offers: list[Offer] = field(default_factory=list)
    nights: list[Stood] = field(default_factory=list)
    night: str = ""
    """For a step of that grain."""


@dataclass(frozen=True)
class Staged:
    """A batch that has passed its tests, and is ready to be stored."""

    partitions: list[Partition]
    folder: Path
    files: dict[tuple[str, str], Path]
    """By table and station."""
    provenance: dict[str, Any]


def run_task(task: Task, spread: Mapper = map) -> Staged:
    """Compute and test one batch."""
    step, folder = ALL_STEPS[task.step], task.staging / uuid4().hex
    folder.mkdir()
    batch = Batch(
        task.store, task.settings, task.catalog, task.month, task.stations,
        task.inputs, list(step.tables), ALL_TABLES, task.provenance, folder,
        task.offers, task.nights, task.night, spread,
    )  # fmt: skip
    try:
        step.compute(batch)
        _run_data_tests(step, batch)
    except (duckdb.Error, OSError):
        # DuckDB seldom says which file it could not decode.
        for table, partitions in task.inputs.items():
            for partition in partitions:
                verify(task.store.table_file(table, partition))
        raise
    reports = (folder / name for name in step.report_files)
    for path in (*batch.staged.values(), *filter(Path.exists, reports)):
        flush(path)
    partitions = [Partition(task.month, station, task.night) for station in task.stations]
    return Staged(partitions, folder, batch.staged, task.provenance)


def _run_data_tests(step: Step, batch: Batch) -> None:
    if not step.data_tests:
        return
    with batch.warehouse() as warehouse:
        for name, claim in step.data_tests.items():
            result = warehouse.query(name).limit(3)
            if rows := [dict(zip(result.columns, row, strict=True)) for row in result.fetchall()]:
                raise DataTestError(
                    name,
                    f"The data test {name} failed for {batch.month}, so nothing was stored. "
                    f"It claims: {claim} The first rows that break it: {rows}",
                )
