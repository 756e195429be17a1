"""What Dagster is told of the partitions that each asset reads.

An edge straight to an asset's earlier months would make Dagster extend every backfill to all the
later months that read the selected ones. That growth stops at an asset that is not selected. So
such an edge goes through an external asset, `earlier_<name>`, which only stands for those months.
"""

from collections.abc import Iterable, Iterator

import dagster as dg

from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.settings import Settings

EARLIER = "earlier_"


def dependencies(step: Step, settings: Settings) -> Iterator[dg.AssetDep]:
    """The step's edges to the same month, and to earlier ones."""
    for need in step.needs:
        if 0 in need.months_back(settings):
            mapping = _mapping(need, dg.IdentityPartitionMapping()) if need.pooled else None
            yield dg.AssetDep(need.step.name, partition_mapping=mapping)
        if back := _earlier(need, settings):
            months = dg.TimeWindowPartitionMapping(
                start_offset=-max(back),
                end_offset=-min(back),
                allow_nonexistent_upstream_partitions=True,
            )
            yield dg.AssetDep(EARLIER + need.step.name, partition_mapping=_mapping(need, months))


def earlier_months(
    steps: Iterable[Step], partitions: dg.MultiPartitionsDefinition, settings: Settings
) -> list[dg.AssetSpec]:
    """An external asset for each step of which another reads earlier months."""
    read = {need.step: None for step in steps for need in step.needs if _earlier(need, settings)}
    return [
        dg.AssetSpec(
            EARLIER + step.name,
            deps=[step.name],
            group_name="earlier_months",
            partitions_def=partitions,
            description=f"`{step.name}`, as later months read it. There is nothing to materialise "
            "here: a run makes the earlier months that it needs.",
        )
        for step in read
    ]


def _earlier(need: Need, settings: Settings) -> list[int]:
    return [back for back in need.months_back(settings) if back]


def _mapping(need: Need, months: dg.PartitionMapping) -> dg.MultiPartitionMapping:
    stations = dg.AllPartitionMapping() if need.pooled else dg.IdentityPartitionMapping()
    return dg.MultiPartitionMapping(
        {
            "month": dg.DimensionPartitionMapping("month", months),
            "station": dg.DimensionPartitionMapping("station", stations),
        }
    )
