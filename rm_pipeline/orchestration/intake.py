"""Read the extracts, and give Dagster their stations."""

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.names import fold
from rm_pipeline.orchestration.partitions import register_stations
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.orchestration.storage_checks import storage_warnings
from rm_pipeline.pipeline.ingest import Tell, ingest
from rm_pipeline.pipeline.location import configuration_warnings, remember, store_of
from rm_pipeline.pipeline.workers.opening import open_workers
from rm_pipeline.settings import Settings


def read_extracts(settings: Settings, instance: dg.DagsterInstance, tell: Tell) -> Catalog:
    """Take new extracts into the archive, and add their stations as partitions."""
    for warning in [*configuration_warnings(settings), *storage_warnings(instance)]:
        tell(f"Warning: {warning}")
    store = store_of(settings)
    with store.lock(), open_workers(settings) as workers:
        catalog = ingest(store, settings, workers, tell)
        remember(store, settings)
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
