"""Bring partitions of a step up to date: compute, test, and only then store."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from rm_pipeline.config import Settings
from rm_pipeline.errors import DataTestError, InputError
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.ledger import Ledger, Stamp, result_settings
from rm_pipeline.pipeline.progress import advance
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import STEPS, TABLES
from rm_pipeline.pipeline.workers import Workers
from rm_pipeline.storage.atomic import publish
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store
from rm_pipeline.version import code_version

# Each station of a batch keeps a file open and adds a branch to its SQL.
_MAX_STATIONS_IN_BATCH = 64


@dataclass(frozen=True)
class Task:
    """A batch as it is sent to a worker. Doing it twice does no harm."""

    step: str
    store: Store
    settings: Settings
    catalog: Catalog
    month: str
    stations: list[str]
    inputs: dict[str, list[Partition]]
    provenance: dict[str, Any]


def out_of_date(ledger: Ledger, step: Step, partitions: Sequence[Partition]) -> list[Partition]:
    """Those of the partitions, and of the ones made along with them, that need computing."""
    if step.counts_every_row:
        months = sorted({partition.month for partition in partitions})
        others = [Partition(m, name) for m in months for name in ledger.catalog.unserved(m)]
        partitions = list(dict.fromkeys([*partitions, *others]))
    return [partition for partition in partitions if not ledger.is_current(step, partition)]


def refresh(
    ledger: Ledger, step: Step, partitions: Sequence[Partition], workers: Workers
) -> Iterator[list[Partition]]:
    """Compute what is out of date, and yield each batch once it is stored. Needs the lock."""
    stale = out_of_date(ledger, step, partitions)
    if missing := ledger.missing(step, stale):
        raise InputError(_explain_missing(ledger, step, missing))
    for done in workers.map(run_task, list(_tasks(ledger, step, stale, workers.count))):
        ledger.mark_current(step, done)
        advance(step.name, len(set(done).intersection(partitions)))
        yield done


def _explain_missing(ledger: Ledger, step: Step, missing: set[tuple[Step, Partition]]) -> str:
    groups = defaultdict(list)
    for needed, partition in missing:
        state = "out of date" if ledger.is_stored(needed, partition) else "missing"
        groups[needed.name, partition.month, state].append(partition.station)
    lines = [
        f"{name} of {month} is {state} for {', '.join(sorted(stations))}"
        for (name, month, state), stations in sorted(groups.items())
    ]
    return "\n  ".join([f"{step.name} cannot be made yet. Materialise its inputs first:", *lines])


def _tasks(ledger: Ledger, step: Step, stale: list[Partition], workers: int) -> Iterator[Task]:
    """Stations share a batch where they share a month and a stamp."""
    groups: dict[tuple[str, Stamp], list[Partition]] = defaultdict(list)
    for partition in sorted(stale):
        groups[partition.month, ledger.stamp(step, partition)].append(partition)
    for (month, stamp), group in groups.items():
        pieces = max(-(-workers // len(groups)), -(-len(group) // _MAX_STATIONS_IN_BATCH))
        pieces = 1 if step.pooled else min(pieces, len(group))
        provenance = {
            "fingerprint": stamp.fingerprint,
            "code_version": code_version(),
            "input_files": [{"name": name, "sha256": sha} for name, sha in sorted(stamp.files)],
            "settings": result_settings(ledger.settings),
        }
        for piece in (group[start::pieces] for start in range(pieces)):
            inputs: dict[str, list[Partition]] = {}
            for need in step.needs:
                readers = piece[:1] if need.pooled else piece
                read = sorted({each for own in readers for each in ledger.inputs(need, own)})
                inputs |= dict.fromkeys(need.step.tables, read)
            stations = [partition.station for partition in piece]
            yield Task(
                step.name, ledger.store, ledger.settings, ledger.catalog,
                month, stations, inputs, provenance,
            )  # fmt: skip


def run_task(task: Task) -> list[Partition]:
    """Compute, test and store one batch."""
    step, store = STEPS[task.step], task.store
    partitions = [Partition(task.month, station) for station in task.stations]
    with store.staging() as staging:
        batch = Batch(
            store, task.settings, task.catalog, task.month, task.stations,
            task.inputs, list(step.tables), TABLES, task.provenance, staging,
        )  # fmt: skip
        step.compute(batch)
        _run_data_tests(step, batch)
        if step.report_files:
            # These files carry no fingerprint, so nothing may vouch for them while they change.
            for table in step.tables:
                for vouching in (store.root / table).glob(f"month={task.month}/*/data.parquet"):
                    vouching.unlink(missing_ok=True)
            for name in step.report_files:
                publish(staging / name, store.report_folder(task.month) / name)
        for partition in partitions:
            for table in step.tables:
                publish(batch.staged[table, partition.station], store.table_file(table, partition))
    return partitions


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
