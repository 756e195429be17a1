"""The monthly schedule, and the sensor for late or corrected extracts."""

import time
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.common.months import shift
from rm_pipeline.errors import InputError
from rm_pipeline.orchestration import runs
from rm_pipeline.orchestration.intake import read_extracts
from rm_pipeline.orchestration.partitions import month_span, range_tags, register_stations
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.planning import consecutive_months, out_of_date
from rm_pipeline.pipeline.steps import steps_of
from rm_pipeline.settings import Settings
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.version import digest

REFRESH = "refresh"
# A run that is killed is tried again, but one that kills its process must not be for ever.
_TRIES_AFTER_A_CRASH = 2


def build_job(settings: Settings) -> Any:
    """It names its assets, so that a user's own, in the same code location, stay out of it."""
    return dg.define_asset_job(
        REFRESH,
        selection=list(steps_of(settings)),
        description="Brings every asset up to date for a range of months and stations.",
        run_tags={runs.FOLDER: str(store_of(settings).root)},
    )


def build_schedule(job: Any, settings: Settings, span: tuple[str, str]) -> dg.ScheduleDefinition:
    """One run for all stations, since runs by station could not pool."""
    operations = settings.operations

    @dg.schedule(
        job=job,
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
            if skip := outside_the_data(month, span, settings):
                return skip
            freshness = Freshness(store_of(settings), settings, catalog, catalog.stations)
            whole = not catalog.shortfalls(month, settings.operations.max_missing_dates)
            if whole and not _is_stale(freshness, month):
                return dg.SkipReason(f"{month} is already up to date.")
        return _request([month], register_stations(context.instance, catalog), span, month)

    return monthly_refresh


def outside_the_data(month: str, span: tuple[str, str], settings: Settings) -> dg.SkipReason | None:
    """Why a tick for this month has nothing to run, if it has not.

    A month that follows the data and has a partition is no such case: its extract is late, and the
    run must fail. Nor is one that the partitions would cover if the code location were reloaded.
    """
    months = sorted(Catalog.load(store_of(settings)).months)
    first, last = month_span(settings)
    if min(months, default=first) <= month <= last:
        _require_partitions([month], span)
        return None
    held = f"The stored extracts cover {_named(months)}" if months else "No extract is stored"
    return dg.SkipReason(
        f"{month} lies outside the data. {held}, and the partitions end with {last}."
    )


def build_sensor(job: Any, settings: Settings, span: tuple[str, str]) -> dg.SensorDefinition:
    """One run at a time, oldest months first."""

    @dg.sensor(
        job=job,
        minimum_interval_seconds=max(5, round(settings.operations.settle_seconds)),
        description="Refreshes the months that late or corrected extracts touch, and those that "
        "depend on them. Months not yet due are left to the schedule.",
    )
    def extracts_changed(
        context: dg.SensorEvaluationContext, pipeline: Pipeline
    ) -> dg.RunRequest | dg.SkipReason:
        settings = pipeline.settings()
        store = store_of(settings)
        paths = [path for path in settings.operations.extracts if path.exists()]
        changed = (path.stat().st_ctime for path in find_extracts(paths, required=False).files)
        if time.time() - max(changed, default=0) < settings.operations.settle_seconds:
            return dg.SkipReason("An extract has just changed, and may still be uploading.")
        try:
            with store.lock(on_wait=_give_up):
                runs.close_crashed_runs(context.instance, store)
                if runs.is_busy(context.instance, store):
                    return dg.SkipReason("A run is under way.")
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
    freshness = Freshness(store_of(settings), settings, catalog, catalog.stations)
    due = [month for month in catalog.months if month <= _last_month_due(settings)]
    with freshness.remembering():
        stale = [month for month in due if _is_stale(freshness, month)]
    failures = []
    for months in _ranges(stale, catalog, settings):
        # These fingerprints cover all that the months are made from. No run changes them.
        wanted = [
            freshness.stamp(step, Partition(month, "")).fingerprint
            for step in steps_of(settings).values()
            for month in months
        ]
        key = digest(freshness.store.root, wanted)
        if not (run := _failed_run(instance, key)):
            return _request(months, register_stations(instance, catalog), span, key)
        failures.append(f"{_named(months)} has failed on these files, in run {run.run_id[:8]}.")
    if failures:
        remedy = "Mend the extracts or the settings, or materialise the months by hand."
        return dg.SkipReason(" ".join([*failures, remedy]))
    return dg.SkipReason("Every month that is due is up to date.")


def _failed_run(instance: dg.DagsterInstance, key: str) -> dg.DagsterRun | None:
    """The run that tried this very work in vain. If one succeeded, its results were lost since."""
    tried = instance.get_runs(
        dg.RunsFilter(tags={runs.UNATTENDED: key}), limit=_TRIES_AFTER_A_CRASH + 1
    )
    if not tried or tried[0].is_success:
        return None
    crashed = runs.CRASHED in tried[0].tags or not tried[0].is_finished
    tries_left = sum(not run.is_success for run in tried) <= _TRIES_AFTER_A_CRASH
    return None if crashed and tries_left else tried[0]


def _last_month_due(settings: Settings) -> str:
    operations = settings.operations
    now = datetime.now(ZoneInfo(operations.timezone))
    refreshed = (now.day, now.hour) >= (operations.refresh_day, operations.refresh_hour)
    return shift(f"{now:%Y-%m}", -1 if refreshed else -2)


def _is_stale(freshness: Freshness, month: str) -> bool:
    partitions = [Partition(month, station) for station in freshness.catalog.stations]
    return any(
        out_of_date(freshness, step, partitions)
        for step in reversed(steps_of(freshness.settings).values())
    )


def _ranges(months: list[str], catalog: Catalog, settings: Settings) -> Iterator[list[str]]:
    """A partial month gets a run of its own, so that its failure holds up no other."""
    allowed = settings.operations.max_missing_dates
    for partial, group in groupby(months, lambda month: bool(catalog.shortfalls(month, allowed))):
        alike = list(group)
        yield from ([month] for month in alike) if partial else consecutive_months(alike)


def _request(
    months: list[str], stations: list[str], span: tuple[str, str], key: str
) -> dg.RunRequest:
    _require_partitions(months, span)
    return dg.RunRequest(tags=range_tags(months, stations) | {runs.UNATTENDED: key})


def _require_partitions(months: list[str], span: tuple[str, str]) -> None:
    if months[0] < span[0] or months[-1] > span[1]:
        raise InputError(
            f"{_named(months)} lies outside the month partitions, {span[0]} to {span[1]}. "
            "Reload the code location; if an extract is missing, land it first."
        )


def _named(months: list[str]) -> str:
    return f"{months[0]} to {months[-1]}" if months[1:] else months[0]
