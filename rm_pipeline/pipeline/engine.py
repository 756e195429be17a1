"""Bring partitions up to date: workers compute and test them, and the lock's holder stores them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from rm_pipeline.errors import DamagedFileError
from rm_pipeline.pipeline.freshness import Freshness, Stamp
from rm_pipeline.pipeline.nights import publish_night
from rm_pipeline.pipeline.offered import publish
from rm_pipeline.pipeline.planning import with_inputs
from rm_pipeline.pipeline.progress import advance
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.pipeline.tasks import Staged, Task, run_task
from rm_pipeline.pipeline.workers.base import LocalWorkers, Workers, in_order
from rm_pipeline.storage.atomic import put_in_place
from rm_pipeline.storage.parquet import read_provenance
from rm_pipeline.storage.partitions import Partition

# Each station of a batch keeps a file open and adds a branch to its SQL.
_MAX_STATIONS_IN_BATCH = 32


def refresh(
    freshness: Freshness,
    step: Step,
    partitions: Iterable[Partition],
    workers: Workers,
    tell: Callable[[str], None],
) -> Iterator[tuple[Step, list[Partition]]]:
    """Compute what is out of date, inputs first, and yield each stored batch. Needs the lock."""
    wanted, removed = {step: set(partitions)}, set()
    while True:
        work = with_inputs(freshness, wanted)
        while freshness.damaged:
            tell(f"Warning: {freshness.damaged.pop()} is damaged, and is made again.")
        try:
            for each, stale in work.items():
                yield from ((each, done) for done in _compute(freshness, each, stale, workers))
            return
        except DamagedFileError as error:
            # Its footer was whole, so the damage showed only when a later step read it.
            (path,) = error.args
            if path in removed:
                raise
            removed.add(path)
            path.unlink()
            freshness.damaged.add(path)
            freshness.look_again()


def _compute(
    freshness: Freshness, step: Step, stale: set[Partition], workers: Workers
) -> Iterator[list[Partition]]:
    with freshness.store.staging() as staging:
        tasks = list(_tasks(freshness, step, stale, workers.count, staging))
        # A night is one task, so it runs here and hands its own parts to the workers.
        running = (
            LocalWorkers().map(partial(run_task, spread=partial(in_order, workers)), tasks)
            if step.grain is Grain.NIGHT
            else workers.map(run_task, tasks)
        )
        with closing(running) as results:
            for staged in results:
                _store(freshness, step, staged)
                freshness.mark_current(step, staged.partitions)
                done = staged.partitions
                if step.grain is Grain.MONTH:
                    done = [Partition(done[0].month, name) for name in freshness.catalog.stations]
                advance(step.name, len(done))
                yield done


def _tasks(
    freshness: Freshness, step: Step, stale: set[Partition], workers: int, staging: Path
) -> Iterator[Task]:
    """Stations share a batch where they share a month and a stamp."""
    groups: dict[tuple[str, Stamp], list[Partition]] = defaultdict(list)
    for partition in sorted(set(map(step.stored_as, stale))):
        groups[partition.month, freshness.stamp(step, partition)].append(partition)
    for (month, stamp), group in groups.items():
        pieces = max(-(-workers // len(groups)), -(-len(group) // _MAX_STATIONS_IN_BATCH))
        pieces = 1 if step.pooled else min(pieces, len(group))
        for piece in (group[start::pieces] for start in range(pieces)):
            stations = [partition.station for partition in piece]
            readable = freshness.catalog.stations if step.pooled else stations
            inputs = {need: freshness.inputs(need, piece) for need in step.needs}
            yield Task(
                step=step.name,
                store=freshness.store,
                settings=step.declared(month, readable, freshness.settings).view(
                    freshness.settings
                ),
                catalog=freshness.catalog,
                month=month,
                stations=stations,
                inputs={table: read for need, read in inputs.items() for table in need.step.tables},
                provenance=stamp.provenance(),
                staging=staging,
                offers=freshness.offers(month) if step.reads_published else [],
                nights=freshness.nights(step, piece[0]),
                night=piece[0].night,
            )


def _store(freshness: Freshness, step: Step, staged: Staged) -> None:
    store, period = freshness.store, staged.partitions[0]
    if step.report_files:
        # These files carry no fingerprint, so no other may vouch for them while they change.
        for table in step.tables:
            for path in store.period_folder(table, period).glob("**/data.parquet"):
                stored = read_provenance(path)
                if not stored or stored["fingerprint"] != staged.provenance["fingerprint"]:
                    path.unlink()
        keep, name = (publish_night, period.night) if period.night else (publish, period.month)
        keep(store, freshness.catalog, name, staged.folder, staged.provenance)
        for name in step.report_files:
            if (staged.folder / name).exists():
                put_in_place(staged.folder / name, store.files_folder(period) / name)
            else:
                (store.files_folder(period) / name).unlink(missing_ok=True)
    for partition in staged.partitions:
        for table in step.tables:
            put_in_place(staged.files[table, partition.station], store.table_file(table, partition))
