"""Assemble the definitions that both the UI and the command line run."""

import warnings

import dagster as dg

from rm_pipeline.orchestration.assets import build_asset
from rm_pipeline.orchestration.automation import build_job, build_schedule, build_sensor
from rm_pipeline.orchestration.intake import find_stations
from rm_pipeline.orchestration.lineage import earlier_months
from rm_pipeline.orchestration.loading import TABLES_KEY, tables
from rm_pipeline.orchestration.nightly import nightly_definitions
from rm_pipeline.orchestration.partitions import month_span, partitions_definition
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.steps import steps_of


def build_definitions(pipeline: Pipeline) -> dg.Definitions:
    """The assets, jobs, schedule and sensor for one configuration."""
    settings = pipeline.settings()
    span, job = month_span(settings), build_job(settings)
    partitions = partitions_definition(*span)
    # Backfill policies and mappings across two dimensions are in beta. The tests cover our use.
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
        assets = [build_asset(step, partitions, settings) for step in steps_of(settings).values()]
    monthly = dg.Definitions(
        assets=[*assets, *earlier_months(partitions, settings)],
        jobs=[job, find_stations],
        schedules=[build_schedule(job, settings, span)],
        sensors=[build_sensor(job, settings, span)],
        resources={
            "pipeline": pipeline,
            TABLES_KEY: tables,
        },
        # A process for each step would spend longer on imports than on the work.
        executor=dg.in_process_executor,
    )
    return (
        dg.Definitions.merge(monthly, nightly_definitions(settings, span))
        if settings.line
        else monthly
    )
