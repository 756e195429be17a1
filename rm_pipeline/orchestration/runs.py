"""Tell this pipeline's live runs from other teams' runs, and from those that crashed.

Unless run monitoring is on, Dagster shows a killed run as started for ever. So each step holds a
file lock while it lives, which the system releases however it ends.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from filelock import FileLock, Timeout

from rm_pipeline.orchestration.internals import mark_failed
from rm_pipeline.orchestration.partitions import RANGE_START, keys_in_range
from rm_pipeline.pipeline.steps import ALL_STEPS
from rm_pipeline.storage.store import Store

FOLDER = "rm_pipeline/output_folder"
"""Tags the runs of this pipeline's jobs with their output folder."""
UNATTENDED = "rm_pipeline/unattended"
"""Tags runs of the schedule and the sensor, for which a partial month is a failure."""
FROM_COMMAND_LINE = "rm_pipeline/command_line"
"""Tags runs of `rm-pipeline run` with their output folder. They have read the extracts already."""
CRASHED = "rm_pipeline/crashed"
"""Tags runs that were marked as failed because their process had ended."""

_STATUS = dg.DagsterRunStatus
_STARTING = [_STATUS.NOT_STARTED, _STATUS.STARTING]
_SECONDS_TO_START, _SECONDS_BETWEEN_STEPS = 300, 60
_ASSETS = {dg.AssetKey(name) for name in ALL_STEPS}


@contextmanager
def alive(store: Store, run_id: str) -> Iterator[None]:
    """The mark exists only while the lock is held, so a mark without a holder means a crash."""
    mark = store.state / "runs" / f"{run_id}.{os.getpid()}.alive"
    store.create()
    mark.parent.mkdir(exist_ok=True)
    try:
        with FileLock(mark.with_suffix(".lock")):
            mark.touch()
            try:
                yield
            finally:
                mark.unlink(missing_ok=True)
    finally:
        mark.with_suffix(".lock").unlink(missing_ok=True)


def _marks(store: Store) -> dict[Path, bool]:
    """Each mark, and whether its process lives."""
    found = {}
    for mark in (store.state / "runs").glob("*.alive"):
        try:
            with FileLock(mark.with_suffix(".lock"), timeout=0):
                if mark.exists():
                    found[mark] = False
        except Timeout:
            found[mark] = True
    return found


def is_busy(instance: dg.DagsterInstance, store: Store) -> bool:
    """Whether a run on this output folder is under way, or about to be."""
    marks = _marks(store)
    if any(marks.values()):
        return True
    dead = set(map(_run_id, marks))
    unfinished = dg.RunsFilter(statuses=[_STATUS.QUEUED, *_STARTING, _STATUS.STARTED])
    return any(
        _is_ours(record.dagster_run, store)
        and record.dagster_run.run_id not in dead
        and _is_on_its_way(instance, record)
        for record in instance.get_run_records(unfinished)
    )


def _run_id(mark: Path) -> str:
    return mark.name.partition(".")[0]


def _is_ours(run: dg.DagsterRun, store: Store) -> bool:
    """A command-line run holds the folder's lock instead. One from the asset graph has no tag."""
    if FROM_COMMAND_LINE in run.tags:
        return False
    if FOLDER in run.tags:
        return run.tags[FOLDER] == str(store.root)
    return not _ASSETS.isdisjoint(run.asset_selection or ())


def _is_on_its_way(instance: dg.DagsterInstance, record: dg.RunRecord) -> bool:
    """Whether a run that is in no step can be expected to start one."""
    run = record.dagster_run
    if run.status in _STARTING:
        return time.time() - record.update_timestamp.timestamp() < _SECONDS_TO_START
    last = instance.get_records_for_run(run.run_id, ascending=False, limit=1).records
    stirred = any(time.time() - each.timestamp < _SECONDS_BETWEEN_STEPS for each in last)
    return run.status is _STATUS.QUEUED or stirred


def close_crashed_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """Left open, they would fill the daemon's run queue. Needs the folder's lock."""
    # A command-line run holds the lock from start to end, so any that is unfinished is dead.
    unfinished = [*_STARTING, _STATUS.STARTED]
    filters = dg.RunsFilter(statuses=unfinished, tags={FROM_COMMAND_LINE: str(store.root)})
    crashed = {run.run_id for run in instance.get_runs(filters)}
    dead = [mark for mark, lives in _marks(store).items() if not lives]
    for run_id in crashed | set(map(_run_id, dead)):
        if (run := instance.get_run_by_id(run_id)) and not run.is_finished:
            instance.add_run_tags(run_id, {CRASHED: "true"})
            instance.report_run_failed(run, "The process ended before the run did.")
            show_failure(instance, run)
    for mark in dead:
        mark.unlink(missing_ok=True)
        mark.with_suffix(".lock").unlink(missing_ok=True)


def show_failure(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    """Mark the partitions that a failed command-line run did not materialise."""
    if FROM_COMMAND_LINE in run.tags and RANGE_START in run.tags:
        done = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.STEP_SUCCESS)
        names = {event.step_key for event in done}
        undone = [key for key in run.asset_selection or _ASSETS if key.path[-1] not in names]
        mark_failed(instance, run, undone, keys_in_range(instance, run.tags))
