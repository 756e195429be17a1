"""One asset for each step of the pipeline."""

from collections.abc import Iterator
from typing import Any

import dagster as dg

from rm_pipeline.config import Settings
from rm_pipeline.errors import DataTestError, InputError
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.orchestration.backfills import backfill_partitions, check_range
from rm_pipeline.orchestration.metadata import asset_description, asset_metadata, partition_metadata
from rm_pipeline.orchestration.partitions import (
    key_of,
    partition_mapping,
    partitions_of,
    register_stations,
)
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.orchestration.shortcuts import add_partition_metadata
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.ingest import ingest
from rm_pipeline.pipeline.ledger import Ledger
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.workers import open_workers
from rm_pipeline.storage.partitions import Partition

UNATTENDED = "rm_pipeline/unattended"
"""Tags runs of the schedule and the sensor, for which a partial month is a failure."""
FROM_COMMAND_LINE = "rm_pipeline/command_line"
"""Tags runs of `rm-pipeline run` with their output folder. They have read the extracts already."""

_HAS_A_RESULT = "has_a_result"


def build_asset(
    step: Step, partitions: dg.MultiPartitionsDefinition, settings: Settings
) -> dg.AssetsDefinition:
    """The asset writes its own Parquet files, so it needs no IO manager and takes any range."""
    claims = step.data_tests | {_HAS_A_RESULT: "Warns of empty, thin or untested partitions."}

    @dg.asset(
        name=step.name,
        group_name=step.group,
        description=asset_description(step, settings),
        kinds={"duckdb" if step.group == "bookings" else "python", "parquet"},
        metadata=asset_metadata(step, settings),
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
        deps=[
            dg.AssetDep(need.step.name, partition_mapping=partition_mapping(need))
            for need in step.needs
        ],
        check_specs=[
            dg.AssetCheckSpec(name, asset=step.name, description=claim)
            for name, claim in claims.items()
        ],
    )
    def asset(context: dg.AssetExecutionContext, pipeline: Pipeline) -> Iterator[Any]:
        try:
            notes = _materialise(context, step, pipeline.settings())
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        except DataTestError as error:
            yield dg.AssetCheckResult(check_name=error.test, passed=False, description=str(error))
            raise
        yield dg.MaterializeResult()
        # Nothing is stored before its data tests pass.
        yield from (dg.AssetCheckResult(check_name=name, passed=True) for name in step.data_tests)
        yield dg.AssetCheckResult(
            check_name=_HAS_A_RESULT,
            passed=not notes,
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"partitions with a note": len(notes), "notes": dg.MetadataValue.json(notes)},
        )

    return asset


def _materialise(
    context: dg.AssetExecutionContext, step: Step, settings: Settings
) -> dict[str, str]:
    """Bring the run's partitions up to date, attach their metadata, and return their notes."""
    keys = context.partition_keys
    check_range(context, keys)
    store, tags = store_of(settings), context.run.tags
    with (
        store.lock(lambda: context.log.info("Waiting for another run on the output folder.")),
        open_workers(settings) as workers,
    ):
        if step.needs or FROM_COMMAND_LINE in tags:
            catalog = Catalog.load(store)
        else:
            catalog = ingest(store, settings, workers, context.log.info)
            register_stations(context.instance, catalog)
        own = partitions_of(keys, catalog)
        if not step.needs and UNATTENDED in tags:
            _require_whole_months(catalog, own, settings)

        ledger = Ledger(store, settings, catalog)
        others = backfill_partitions(context, step, ledger) - set(own)
        computed: set[Partition] = set()
        for done in refresh(ledger, step, own + sorted(others), workers):
            computed.update(done)
            for partition in others.intersection(done):
                metadata = partition_metadata(settings, step, partition) | {"computed": True}
                context.log_event(
                    dg.AssetMaterialization(
                        step.name, partition=key_of(partition), metadata=metadata
                    )
                )
        shown = {
            str(key): partition_metadata(settings, step, each) | {"computed": each in computed}
            for key, each in zip(keys, own, strict=True)
        }
    add_partition_metadata(context, shown)
    return {key: str(values["note"]) for key, values in shown.items() if "note" in values}


def _require_whole_months(catalog: Catalog, own: list[Partition], settings: Settings) -> None:
    months = sorted({partition.month for partition in own})
    allowed = settings.operations.max_missing_dates
    if faults := [fault for month in months for fault in catalog.shortfalls(month, allowed)]:
        raise InputError(
            f"The extracts are missing or partial. {' '.join(faults)} Land the rest. If nothing is "
            "missing, materialise the month by hand or raise operations.max_missing_dates."
        )
