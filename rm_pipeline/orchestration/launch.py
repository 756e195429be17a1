"""Materialise the assets from the command line, in this process."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import dagster as dg

from rm_pipeline.config import Settings
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.orchestration.assets import FROM_COMMAND_LINE
from rm_pipeline.orchestration.automation import read_extracts
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.instance import open_instance
from rm_pipeline.orchestration.partitions import key_of, range_tags, register_stations
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.ledger import Ledger
from rm_pipeline.pipeline.location import remember, store_of
from rm_pipeline.pipeline.planning import Block, blocks, plan, select_months, select_stations
from rm_pipeline.pipeline.progress import Progress, watching
from rm_pipeline.pipeline.step import Step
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
    os.environ.setdefault("DAGSTER_DISABLE_TELEMETRY", "1")
    store = store_of(settings)
    with (
        store.lock(lambda: progress.tell(f"Waiting for another run on {store.root} to finish.")),
        open_instance(store) as instance,
    ):
        _close_killed_runs(instance, store)
        catalog = read_extracts(settings, instance, progress.tell)
        remember(store, settings)
        selected = select_months(catalog, months)

        @cache
        def recorded(step: Step) -> set[str]:
            return instance.get_materialized_partitions(dg.AssetKey(step.name))

        work = plan(
            Ledger(store, settings, catalog),
            selected,
            select_stations(catalog, stations),
            unrecorded=lambda step, partition: key_of(partition) not in recorded(step),
        )
        total = sum(map(len, work.values()))
        if work:
            progress.start(total)
            definitions = build_definitions(Pipeline(config=str(store.root)))
            with watching(progress):
                for block in blocks(work, register_stations(instance, catalog)):
                    _run_block(definitions, instance, store, block)
    touched = {partition.month for partitions in work.values() for partition in partitions}
    return Outcome(store, catalog, sorted(touched.union(selected)), total)


def _close_killed_runs(instance: dg.DagsterInstance, store: Store) -> None:
    """The lock is ours, so they are dead. Left open, they would fill the daemon's run queue."""
    unfinished = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED]
    ours = {FROM_COMMAND_LINE: str(store.root)}
    for run in instance.get_runs(dg.RunsFilter(statuses=unfinished, tags=ours)):
        instance.report_run_failed(run, "The process ended before the run did.")


def _run_block(
    definitions: dg.Definitions, instance: dg.DagsterInstance, store: Store, block: Block
) -> None:
    try:
        definitions.resolve_job_def("refresh").execute_in_process(
            instance=instance,
            asset_selection=[dg.AssetKey(step.name) for step in block.steps],
            tags=range_tags(block.months, block.stations) | {FROM_COMMAND_LINE: str(store.root)},
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
        )
    except dg.Failure as failure:
        raise failure.__cause__ or failure from None
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
