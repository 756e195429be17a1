"""One asset for each step of the pipeline."""

from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog, reader_of
from rm_pipeline.errors import DataTestError, InputError
from rm_pipeline.orchestration.backfills import BACKFILL, backfill_partitions, check_range
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.orchestration.internals import add_partition_metadata
from rm_pipeline.orchestration.lineage import dependencies, earlier_materialisations
from rm_pipeline.orchestration.loading import TABLES_KEY
from rm_pipeline.orchestration.metadata import asset_description, asset_metadata, partition_metadata
from rm_pipeline.orchestration.partitions import key_of, partitions_of
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.orchestration.runs import FROM_COMMAND_LINE, UNATTENDED, alive
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.location import remember, store_of
from rm_pipeline.pipeline.planning import require_inputs
from rm_pipeline.pipeline.progress import tell
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.pipeline.steps import ALL_STEPS
from rm_pipeline.pipeline.workers.opening import open_workers
from rm_pipeline.settings import Settings
from rm_pipeline.storage.partitions import Partition

_SETTLED = "extracts_are_settled"
# The check that shows a partition's note, with its claim.
_HAS_A_RESULT = "has_a_result", "Warns of empty, thin or untested partitions."
_NEEDS_NO_ATTENTION = (
    "needs_no_attention",
    "Warns of oversold trains, odd sales and offers not loaded.",
)


def build_asset(
    step: Step, partitions: dg.PartitionsDefinition, settings: Settings
) -> dg.AssetsDefinition:
    """The asset writes its own Parquet files, so it takes any range. Its IO manager only reads.

    A step whose grain is a month has the partitions of the others, so that one job and one backfill
    cover them all. A night depends on the nights before it, and so has a run of its own.
    """
    is_nightly = step.grain is Grain.NIGHT
    of_notes, its_claim = _NEEDS_NO_ATTENTION if is_nightly else _HAS_A_RESULT
    claims = step.data_tests | {of_notes: its_claim}
    if not step.needs:
        claims[_SETTLED] = "Warns of files whose order, overlap or reading needs a decision."

    @dg.asset(
        name=step.name,
        group_name=step.group,
        description=asset_description(step, settings),
        kinds={"duckdb" if step.group == "bookings" else "python", "parquet"},
        metadata=asset_metadata(step, settings),
        partitions_def=partitions,
        backfill_policy=None if is_nightly else dg.BackfillPolicy.single_run(),
        # A step may read earlier months of one that is not upstream of it in Dagster's graph.
        op_tags={"dagster/priority": str(-list(ALL_STEPS).index(step.name))},
        io_manager_key=TABLES_KEY,
        deps=list(dependencies(step, settings)),
        check_specs=[
            dg.AssetCheckSpec(name, asset=step.name, description=claim)
            for name, claim in claims.items()
        ],
    )
    def asset(context: dg.AssetExecutionContext, pipeline: Pipeline) -> Iterator[Any]:
        try:
            with alive(store_of(pipeline.settings()), context.run.run_id):
                notes, warnings = _materialise(context, step, pipeline)
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        except DataTestError as error:
            if error.test in claims:
                yield dg.AssetCheckResult(
                    check_name=error.test, passed=False, description=str(error)
                )
            raise
        yield dg.MaterializeResult()
        yield from earlier_materialisations(step, context.partition_keys, settings)
        # Nothing is stored before its data tests pass.
        yield from (dg.AssetCheckResult(check_name=name, passed=True) for name in step.data_tests)
        yield dg.AssetCheckResult(
            check_name=of_notes,
            passed=not notes,
            description=" ".join(sorted(set(notes.values()))) or None,
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"warnings": dg.MetadataValue.json("".join(notes.values()).splitlines())}
            if is_nightly
            else {"partitions with a note": len(notes), "notes": dg.MetadataValue.json(notes)},
        )
        if _SETTLED in claims:
            yield dg.AssetCheckResult(
                check_name=_SETTLED,
                passed=not warnings,
                severity=dg.AssetCheckSeverity.WARN,
                metadata={"warnings": dg.MetadataValue.json(warnings)},
            )

    return asset


def _materialise(
    context: dg.AssetExecutionContext, step: Step, pipeline: Pipeline
) -> tuple[dict[str, str], list[str]]:
    """Bring the run's partitions up to date. Return their notes, and the archive's warnings."""
    keys, settings, tags = context.partition_keys, pipeline.settings(), context.run.tags
    check_range(context, keys)
    store = store_of(settings)
    with store.lock(lambda: context.log.info("Waiting for another run on the output folder.")):
        catalog = Catalog.load(store)
        if catalog.reader != reader_of(settings) or (
            step.takes_in_extracts and FROM_COMMAND_LINE not in tags
        ):
            catalog = read_extracts(settings, context.instance, context.log.info)
            remember(store, pipeline.configured())
        own = partitions_of(keys, catalog)
        if not step.needs and UNATTENDED in tags:
            _require_whole_months(catalog, own, settings)
        freshness = Freshness(store, settings, catalog, pricing=[each.station for each in own])
        if FROM_COMMAND_LINE not in tags:
            require_inputs(freshness, step, own)
        # A night looks at up to a year of inputs, of which few have changed since the last.
        with freshness.remembering() if step.grain is Grain.NIGHT else nullcontext():
            computed = _compute(context, step, freshness, set(own))
        shown = {
            str(key): partition_metadata(settings, step, each) | {"computed": each in computed}
            for key, each in zip(keys, own, strict=True)
        }
    if not step.needs:
        sources = (source for each in computed for source in catalog.sources(each.month))
        for decision in dict.fromkeys(said for source in sources for said in source.decisions):
            context.log.info(decision)
    add_partition_metadata(context, shown)
    notes = {key: str(values["note"]) for key, values in shown.items() if "note" in values}
    return notes, catalog.warnings


def _compute(
    context: dg.AssetExecutionContext, step: Step, freshness: Freshness, own: set[Partition]
) -> set[Partition]:
    """Return those of the run's own partitions that were computed, and report all the others."""

    def warn(message: str) -> None:
        context.log.warning(message)
        tell(message)

    targets, computed = own | backfill_partitions(context, step, freshness), set()
    with open_workers(freshness.settings) as workers:
        for made, done in refresh(freshness, step, targets, workers, warn):
            for partition in done:
                if made is step and partition in own:
                    computed.add(partition)
                elif partition.station in freshness.catalog.stations:
                    # A backfill materialises only what was chosen. Inputs that it had to make
                    # for that show as observations.
                    chosen = (
                        made is step and partition in targets
                    ) or BACKFILL not in context.run.tags
                    report_computed(context, freshness.settings, made, partition, chosen)
    return computed


def report_computed(
    context: dg.AssetExecutionContext,
    settings: Settings,
    step: Step,
    partition: Partition,
    chosen: bool = True,
) -> None:
    """Tell Dagster of a partition that a run computed besides its own."""
    key = key_of(partition)
    shown = partition_metadata(settings, step, partition) | {"computed": True}
    if not chosen:
        context.log_event(dg.AssetObservation(step.name, partition=key, metadata=shown))
        return
    context.log_event(dg.AssetMaterialization(step.name, partition=key, metadata=shown))
    for event in earlier_materialisations(step, [key], settings):
        context.log_event(event)


def _require_whole_months(catalog: Catalog, own: list[Partition], settings: Settings) -> None:
    months = sorted({partition.month for partition in own})
    allowed = settings.operations.max_missing_dates
    if faults := [fault for month in months for fault in catalog.shortfalls(month, allowed)]:
        raise InputError(
            f"The extracts are missing or partial. {' '.join(faults)} Land the rest. If nothing is "
            "missing, materialise the month by hand or raise operations.max_missing_dates."
        )
