"""The job that prices the line, and its schedule."""

from zoneinfo import ZoneInfo

import dagster as dg

from rm_pipeline.orchestration import runs
from rm_pipeline.orchestration.assets import build_asset
from rm_pipeline.orchestration.automation import outside_the_data
from rm_pipeline.orchestration.partitions import nights_definition
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.steps.night import nightly_offers
from rm_pipeline.settings import Settings

REPRICE = "reprice"


def nightly_definitions(settings: Settings, span: tuple[str, str]) -> dg.Definitions:
    """The night's asset, with a partition for each day of these months."""
    zone = settings.operations.timezone
    asset = build_asset(nightly_offers, nights_definition(*span, zone), settings)
    job = dg.define_asset_job(
        REPRICE,
        selection=[nightly_offers.name],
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

    return dg.Definitions(assets=[asset], jobs=[job], schedules=[nightly_reprice])
