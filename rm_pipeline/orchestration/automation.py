"""The monthly schedule, and the sensor for late or corrected extracts."""

import time
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import dagster as dg

from rm_pipeline.config import Settings
from rm_pipeline.errors import InputError
from rm_pipeline.extracts import find_extracts
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.months import shift
from rm_pipeline.orchestration.assets import FROM_COMMAND_LINE, UNATTENDED
from rm_pipeline.orchestration.partitions import range_tags, register_stations
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.ingest import Tell, ingest
from rm_pipeline.pipeline.ledger import Ledger
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.planning import consecutive_months, plan
from rm_pipeline.pipeline.workers import open_workers
from rm_pipeline.storage.partitions import fold
from rm_pipeline.version import digest

_UNFINISHED = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]

refresh_job = dg.define_asset_job(
    "refresh", description="Brings every asset up to date for a range of months and stations."
)


def read_extracts(settings: Settings, instance: dg.DagsterInstance, tell: Tell) -> Catalog:
    """Parse new extracts, and add their stations as partitions."""
    store = store_of(settings)
    with store.lock(), open_workers(settings) as workers:
        catalog = ingest(store, settings, workers, tell)
    for name in settings.stations:
        if fold(name) not in map(fold, catalog.stations):
            tell(f"Warning: the settings for {name!r} are not used, as no trip goes there.")
    register_stations(instance, catalog)
    return catalog


@dg.op(name="read_extracts")
def _read_extracts_op(context: dg.OpExecutionContext, pipeline: Pipeline) -> None:
    catalog = read_extracts(pipeline.settings(), context.instance, context.log.info)
    context.log.info(f"Months: {list(catalog.months)}. Stations: {catalog.stations}.")


@dg.job(description="Parses new extracts, and adds their stations as partitions.")
def find_stations() -> None:
    _read_extracts_op()


def build_schedule(settings: Settings, span: tuple[str, str]) -> dg.ScheduleDefinition:
    """One run for all stations, since runs by station could not pool."""
    operations = settings.operations

    @dg.schedule(
        job=refresh_job,
        cron_schedule=f"0 {operations.refresh_hour} {operations.refresh_day} * *",
        execution_timezone=operations.timezone,
        description="Refreshes the month just closed. A missing or partial extract fails the run.",
    )
    def monthly_refresh(
        context: dg.ScheduleEvaluationContext, pipeline: Pipeline
    ) -> dg.RunRequest | dg.SkipReason:
        settings = pipeline.settings()
        now = context.scheduled_execution_time.astimezone(ZoneInfo(operations.timezone))
        month = shift(f"{now:%Y-%m}", -1)
        try:
            catalog = read_extracts(settings, context.instance, context.log.info)
        except InputError:
            # The run meets the same error, and a failed run is what people are alerted to.
            catalog = Catalog.load(store_of(settings))
            if not catalog.stations:
                raise
        else:
            ledger = Ledger(store_of(settings), settings, catalog)
            whole = not catalog.shortfalls(month, settings.operations.max_missing_dates)
            if whole and month not in _stale_months(ledger, [month]):
                return dg.SkipReason(f"{month} is already up to date.")
        return _request([month], register_stations(context.instance, catalog), span, month)

    return monthly_refresh


def build_sensor(settings: Settings, span: tuple[str, str]) -> dg.SensorDefinition:
    """One run at a time, oldest months first, so that later months find their inputs."""

    @dg.sensor(
        job=refresh_job,
        minimum_interval_seconds=max(5, round(settings.operations.settle_seconds)),
        description="Refreshes the months that late or corrected extracts touch, and those that "
        "depend on them. Months not yet due are left to the schedule.",
    )
    def extracts_changed(
        context: dg.SensorEvaluationContext, pipeline: Pipeline
    ) -> dg.RunRequest | dg.SkipReason:
        settings, instance = pipeline.settings(), context.instance
        # A command-line run holds the lock instead, which is released if it is killed.
        unfinished = instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))
        if any(FROM_COMMAND_LINE not in run.tags for run in unfinished):
            return dg.SkipReason("A run is under way.")
        newest = max(p.stat().st_ctime for p in find_extracts(settings.operations.extracts).files)
        if time.time() - newest < settings.operations.settle_seconds:
            return dg.SkipReason("An extract has just changed, and may still be uploading.")
        try:
            with store_of(settings).lock(on_wait=_give_up):
                return _next_refresh(context, settings, span)
        except BlockingIOError:
            return dg.SkipReason("A run is using the output folder.")

    return extracts_changed


def _give_up() -> None:
    raise BlockingIOError


def _next_refresh(
    context: dg.SensorEvaluationContext, settings: Settings, span: tuple[str, str]
) -> dg.RunRequest | dg.SkipReason:
    instance = context.instance
    catalog = read_extracts(settings, instance, context.log.info)
    due = [month for month in catalog.months if month <= _last_month_due(settings)]
    stale = _stale_months(Ledger(store_of(settings), settings, catalog), due)
    for months in _ranges([month for month in stale if month in due], catalog, settings):
        key = digest([stale[month] for month in months])
        tried = instance.get_runs(dg.RunsFilter(tags={UNATTENDED: key}), limit=1)
        if not tried or tried[0].is_success:
            return _request(months, register_stations(instance, catalog), span, key)
    return dg.SkipReason("Every month that is due is up to date, or has failed on these files.")


def _last_month_due(settings: Settings) -> str:
    operations = settings.operations
    now = datetime.now(ZoneInfo(operations.timezone))
    refreshed = (now.day, now.hour) >= (operations.refresh_day, operations.refresh_hour)
    return shift(f"{now:%Y-%m}", -1 if refreshed else -2)


def _stale_months(ledger: Ledger, months: list[str]) -> dict[str, list[str]]:
    """The months with work to do, each with the fingerprints of that work."""
    work = plan(ledger, months, ledger.catalog.stations)
    stamps = sorted({(p.month, ledger.stamp(s, p).fingerprint) for s in work for p in work[s]})
    return {month: [pair[1] for pair in pairs] for month, pairs in groupby(stamps, lambda p: p[0])}


def _ranges(months: list[str], catalog: Catalog, settings: Settings) -> Iterator[list[str]]:
    """A partial month gets a run of its own, so that its failure holds up no other."""
    allowed = settings.operations.max_missing_dates
    for partial, group in groupby(months, lambda month: bool(catalog.shortfalls(month, allowed))):
        alike = list(group)
        yield from ([month] for month in alike) if partial else consecutive_months(alike)


def _request(
    months: list[str], stations: list[str], span: tuple[str, str], key: str
) -> dg.RunRequest:
    if months[0] < span[0] or months[-1] > span[1]:
        raise InputError(
            f"{months[0]} to {months[-1]} lies outside the month partitions, {span[0]} to "
            f"{span[1]}. Reload the code location; if an extract is missing, land it first."
        )
    return dg.RunRequest(tags=range_tags(months, stations) | {UNATTENDED: key})
