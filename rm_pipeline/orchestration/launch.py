"""Materialise the assets from the command line, in this process."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any
from uuid import uuid4

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.errors import InputError
from rm_pipeline.orchestration import runs
from rm_pipeline.orchestration.automation import REFRESH
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.instance import open_instance
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.orchestration.lineage import EARLIER, read_later
from rm_pipeline.orchestration.nightly import REPRICE
from rm_pipeline.orchestration.partitions import (
    key_of,
    month_span,
    partitions_definition,
    range_tags,
    register_stations,
)
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.planning import blocks, plan, select_months, select_stations
from rm_pipeline.pipeline.progress import Progress, watching
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.settings import Settings
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store


@dataclass(frozen=True)
class Outcome:
    """What a run covered."""

    store: Store
    catalog: Catalog
    months: list[str]
    """Those selected, and the later ones that depended on them."""
    materialised: int
    """How many asset partitions were not up to date."""


def launch(
    settings: Settings,
    months: tuple[str, str] | None,
    stations: Sequence[str] | None,
    progress: Progress,
) -> Outcome:
    """Bring the selection up to date. A second run on the folder waits for this one."""
    with _opened(settings, progress) as (store, instance):
        catalog = read_extracts(settings, instance, progress.tell)
        selected, priced = select_months(catalog, months), select_stations(catalog, stations)
        freshness = Freshness(store, settings, catalog, priced)
        with freshness.remembering():
            work = plan(freshness, selected, priced, partial(_unrecorded, instance, settings))
        total = sum(map(len, work.values()))
        if work:
            progress.start(total)
            job = build_definitions(Pipeline(config=str(store.root))).resolve_job_def(REFRESH)
            with watching(progress):
                for block in blocks(work, register_stations(instance, catalog)):
                    assets = [dg.AssetKey(step.name) for step in block.steps]
                    tags = range_tags(block.months, block.stations)
                    _execute(job, instance, store, tags, asset_selection=assets)
    reported = {partition.month for partition in work.get(STEPS["report"], ())}
    return Outcome(store, catalog, sorted(reported.union(selected)), total)


def _unrecorded(
    instance: dg.DagsterInstance, settings: Settings, step: Step, partitions: set[Partition]
) -> set[Partition]:
    """Those that Dagster does not show as materialised, as after a run that failed midway."""
    asset, keys = dg.AssetKey(step.name), {str(key_of(each)): each for each in partitions}
    shown = instance.get_materialized_partitions(asset)
    if step in read_later(settings):
        shown &= instance.get_materialized_partitions(dg.AssetKey(EARLIER + step.name))
    if instance.get_runs_count(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE])):
        definition = partitions_definition(*month_span(settings))
        statuses = instance.get_status_by_partition(asset, list(keys), definition) or {}
        shown -= {key for key, status in statuses.items() if status and status.name == "FAILED"}
    return {each for key, each in keys.items() if key not in shown}


def launch_night(settings: Settings, night: date, progress: Progress) -> Store:
    """Read the new sales, and materialise one night's offers."""
    with _opened(settings, progress) as (store, instance):
        read_extracts(settings, instance, progress.tell)
        first, last = month_span(settings)
        if not first < f"{night:%Y-%m}" <= last:
            raise InputError(f"{night} is far from the extracts' departures. Check --as-of.")
        job = build_definitions(Pipeline(config=str(store.root))).resolve_job_def(REPRICE)
        with watching(progress):
            _execute(job, instance, store, {}, partition_key=night.isoformat())
    return store


@contextmanager
def _opened(settings: Settings, progress: Progress) -> Iterator[tuple[Store, dg.DagsterInstance]]:
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    store = store_of(settings)
    with (
        store.lock(lambda: progress.tell(f"Waiting for another run on {store.root} to finish.")),
        open_instance(store) as instance,
    ):
        runs.close_crashed_runs(instance, store)
        yield store, instance


def _execute(
    job: dg.JobDefinition,
    instance: dg.DagsterInstance,
    store: Store,
    tags: dict[str, str],
    **selection: Any,
) -> None:
    run_id = str(uuid4())
    try:
        job.execute_in_process(
            instance=instance,
            run_id=run_id,
            tags=tags | {runs.FROM_COMMAND_LINE: str(store.root)},
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            **selection,
        )
    except dg.Failure as failure:
        raise failure.__cause__ or failure from None
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    finally:
        if (run := instance.get_run_by_id(run_id)) and run.is_failure:
            runs.show_failure(instance, run)
