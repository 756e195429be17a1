"""The daily asset that prices the line, and its schedule."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import dates_of
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.tables import OFFERS
from rm_pipeline.orchestration import runs
from rm_pipeline.orchestration.automation import outside_the_data
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.orchestration.metadata import partition_metadata, table_columns
from rm_pipeline.orchestration.partitions import key_of
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.orchestration.runs import NIGHTLY_OFFERS
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.location import reports_url, store_of
from rm_pipeline.pipeline.progress import tell
from rm_pipeline.pipeline.reprice import refresh_inputs, reprice
from rm_pipeline.pipeline.steps import line as steps
from rm_pipeline.pipeline.workers.opening import open_workers
from rm_pipeline.reporting import files
from rm_pipeline.settings import Settings

REPRICE = "reprice"
_NO_WARNING = "needs_no_attention"


def nightly_definitions(settings: Settings, span: tuple[str, str]) -> dg.Definitions:
    """A partition is the morning from which its offers stand, so today's is always there."""
    zone, last = settings.operations.timezone, dates_of(span[1])[-1]
    nights = dg.DailyPartitionsDefinition(
        start_date=f"{span[0]}-01",
        end_date=f"{last + timedelta(1)}",
        timezone=zone,
        end_offset=max((last - date.today()).days, 0) + 2,
    )
    job = dg.define_asset_job(
        REPRICE,
        selection=[NIGHTLY_OFFERS],
        description="Reads the new sales, and prices every departure on sale.",
        run_tags={runs.FOLDER: str(store_of(settings).root)},
    )

    @dg.schedule(
        job=job,
        cron_schedule=f"0 {parameters.line_settings(settings).reprice_hour} * * *",
        execution_timezone=zone,
        description="Prices the line each morning. A missing night of sales fails the run.",
    )
    def nightly_reprice(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        night = context.scheduled_execution_time.astimezone(ZoneInfo(zone))
        skip = outside_the_data(f"{night:%Y-%m}", span, settings)
        return skip or dg.RunRequest(partition_key=f"{night:%Y-%m-%d}")

    return dg.Definitions(assets=[_asset(nights)], jobs=[job], schedules=[nightly_reprice])


def _asset(nights: dg.DailyPartitionsDefinition) -> dg.AssetsDefinition:
    read = steps.LINE_STEPS

    @dg.asset(
        name=NIGHTLY_OFFERS,
        group_name="line",
        description="`offers.csv`, the bid prices and the morning's page. It uses nothing sold on "
        "or after its date, and makes what it lacks of its inputs.",
        kinds={"python", "csv"},
        metadata={"dagster/column_schema": table_columns(OFFERS)},
        partitions_def=nights,
        # Dagster maps no day to a month and station, and must not wait for every partition.
        deps=[
            dg.AssetDep(s.name, partition_mapping=dg.SpecificPartitionsPartitionMapping([]))
            for s in read
        ],
        check_specs=[
            dg.AssetCheckSpec(
                _NO_WARNING,
                asset=NIGHTLY_OFFERS,
                description="Warns of oversold trains, sales left out and offers not loaded.",
            )
        ],
    )
    def asset(context: dg.AssetExecutionContext, pipeline: Pipeline) -> Iterator[Any]:
        settings, night = pipeline.settings(), date.fromisoformat(context.partition_key)
        store = store_of(settings)
        try:
            with runs.alive(store, context.run.run_id), store.lock():
                summary = _price(context, settings, night)
        except InputError as error:
            raise dg.Failure(str(error), allow_retries=False) from error
        shown = {
            "dagster/partition_row_count": summary["offers"],
            "headline": summary["headline"],
            "path": dg.MetadataValue.path(store.night_folder(night) / files.OFFERS),
            "page": dg.MetadataValue.url(f"{reports_url(settings)}/nightly/{night}/"),
        }
        check = dg.AssetCheckResult(
            passed=not summary["warnings"],
            severity=dg.AssetCheckSeverity.WARN,
            metadata={"warnings": dg.MetadataValue.json(summary["warnings"])},
        )
        yield dg.MaterializeResult(metadata=shown, check_results=[check])

    return asset


def _price(context: dg.AssetExecutionContext, settings: Settings, night: date) -> dict[str, Any]:
    def warn(message: str) -> None:
        context.log.warning(message)
        tell(message)

    store = store_of(settings)
    if runs.FROM_COMMAND_LINE in context.run.tags:
        catalog = Catalog.load(store)
    else:
        catalog = read_extracts(settings, context.instance, context.log.info)
    freshness = Freshness(store, settings, catalog)
    with open_workers(settings) as workers, freshness.remembering():
        for step, done in refresh_inputs(freshness, night, workers, warn):
            for partition in (each for each in done if each.station in catalog.stations):
                shown = partition_metadata(settings, step, partition) | {"computed": True}
                context.log_event(
                    dg.AssetMaterialization(step.name, partition=key_of(partition), metadata=shown)
                )
        return reprice(freshness, night, workers)
