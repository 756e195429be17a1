"""Keep backfills in order, and refuse the kind that Dagster runs wrongly.

Dagster splits a backfill of month x station into one run for each key of the shorter dimension,
and starts them together, so no run can count on another's months or stations. Giving the assets
different backfill policies would keep the order, but at one set of runs for each of six stages.
Instead, the first run to reach an asset computes it for the whole backfill, and the others find
it up to date. Each asset is thus complete before any run starts on the next.
"""

from collections.abc import Sequence

import dagster as dg

from rm_pipeline.errors import InputError
from rm_pipeline.orchestration.partitions import RANGE_END, RANGE_START, partitions_of
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.planning import unmade_inputs
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.storage.partitions import Partition

BACKFILL = "dagster/backfill"


def backfill_partitions(
    context: dg.AssetExecutionContext, step: Step, freshness: Freshness
) -> set[Partition]:
    """The step's partitions that the run's backfill targets, and whose inputs are ready."""
    backfill_id = context.run.tags.get(BACKFILL)
    backfill = context.instance.get_backfill(backfill_id) if backfill_id else None
    if step.grain is Grain.NIGHT or backfill is None or backfill.asset_backfill_data is None:
        return set()
    subsets = backfill.asset_backfill_data.target_subset.partitions_subsets_by_asset_key
    subset = subsets.get(context.asset_key)
    targets = partitions_of(subset.get_partition_keys() if subset else (), freshness.catalog)
    return {partition for partition in targets if not unmade_inputs(freshness, step, [partition])}


def check_range(context: dg.AssetExecutionContext, keys: Sequence[str]) -> None:
    """A backfill of a job can reach its steps with one key of the range, and report success."""
    ends = {context.run.tags.get(tag) for tag in (RANGE_START, RANGE_END)} - {None}
    if not ends <= set(keys):
        raise InputError(
            "Dagster gave this run only part of its partition range, as it does in a backfill of "
            "a job. Select the assets in the asset graph, and backfill those."
        )
