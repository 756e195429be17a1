"""Hand the stored tables to users' own assets, as DataFrames."""

import dagster as dg
import pandas as pd

from rm_pipeline.errors import InputError
from rm_pipeline.orchestration.partitions import partitions_of
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.ingest import read_catalog
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.pipeline.steps import ALL_STEPS
from rm_pipeline.storage.parquet import read_frame
from rm_pipeline.storage.partitions import Partition

TABLES_KEY = "rm_pipeline_tables"


class _Tables(dg.IOManager):
    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The pipeline's assets store their own files, and give Dagster no value."""
        if obj is not None:
            raise dg.Failure(f"{TABLES_KEY} only reads. Give your asset another IO manager.")

    def load_input(self, context: dg.InputContext) -> pd.DataFrame:
        """The partitions' rows of the asset's main table, or of the one that the input names."""
        step = ALL_STEPS[context.asset_key.path[-1]]
        table = (context.definition_metadata or {}).get("table", next(iter(step.tables)))
        if table not in step.tables:
            raise InputError(
                f"{step.name} has no table {table!r}. It has {', '.join(step.tables)}."
            )
        settings = context.resources.pipeline.settings()
        store = store_of(settings)
        with store.lock():
            catalog = read_catalog(store, settings)
            freshness = Freshness(store, settings, catalog)
            wanted = _with_rows(
                step, partitions_of(context.asset_partition_keys, catalog), freshness
            )
            files = {each: store.table_file(table, each) for each in wanted}
            if absent := [each for each, path in files.items() if not path.exists()]:
                first = absent[0]
                which = first.night or " in ".join(filter(None, (first.station, first.month)))
                raise InputError(
                    f"{step.name} is not materialised for {which}"
                    f"{f', and {len(absent) - 1:,} more partitions' if absent[1:] else ''}. "
                    "Materialise it first."
                )
            # A night stands as it was priced, though later extracts have landed.
            monthly = (each for each in wanted if not each.night)
            if stale := sorted({p.month for p in monthly if not freshness.is_current(step, p)}):
                context.log.warning(f"{step.name} is out of date in {', '.join(stale)}.")
            return read_frame(files, step.tables[table], step.grain.value)


def _with_rows(step: Step, asked: list[Partition], freshness: Freshness) -> list[Partition]:
    """Dagster's partitions leave room for months to come, and for nights that were never priced."""
    store, catalog = freshness.store, freshness.catalog
    if step.grain is Grain.NIGHT:
        return [each for each in asked if len(asked) == 1 or store.files_folder(each).exists()]
    held = (p for p in asked if p.month in catalog.months and p.station in catalog.stations)
    return sorted(set(map(step.stored_as, held)))


@dg.io_manager(required_resource_keys={"pipeline"}, description="Reads the pipeline's tables.")
def tables() -> dg.IOManager:
    """The IO manager of every asset of the pipeline."""
    return _Tables()
