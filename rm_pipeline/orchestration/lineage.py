"""What Dagster is told of the partitions that each asset reads.

Dagster applies a backfill's choice to its first assets only, and extends it to every partition that
the edges lead to from there (`AssetBackfillData.from_asset_partitions`). So an edge between two
assets keeps the month and the station, even where a model pools the stations: an edge from all
stations would widen the later assets to stations whose other inputs nobody chose. A pooled asset
makes what it lacks of the other stations itself.

The growth stops at an asset that is not selected. So an edge to earlier months goes through an
external asset, `earlier_<name>`, which only stands for those months.
"""

from collections.abc import Iterable, Iterator

import dagster as dg

from rm_pipeline.pipeline.step import Grain, Need, Step
from rm_pipeline.pipeline.steps import steps_of
from rm_pipeline.settings import Settings

EARLIER = "earlier_"


def dependencies(step: Step, settings: Settings) -> Iterator[dg.AssetDep]:
    """The step's edges to the same month, and to earlier ones."""
    for need in step.needs:
        if step.grain is Grain.NIGHT:
            # Dagster maps no day to a month and station, and must not wait for every partition.
            yield dg.AssetDep(
                need.step.name, partition_mapping=dg.SpecificPartitionsPartitionMapping([])
            )
            continue
        if 0 in need.months_back(settings):
            yield dg.AssetDep(need.step.name)
        if back := _earlier(need, settings):
            months = dg.TimeWindowPartitionMapping(
                start_offset=-max(back),
                end_offset=-min(back),
                allow_nonexistent_upstream_partitions=True,
            )
            yield dg.AssetDep(EARLIER + need.step.name, partition_mapping=_mapping(need, months))


def earlier_months(
    partitions: dg.MultiPartitionsDefinition, settings: Settings
) -> list[dg.AssetSpec]:
    """An external asset for each step of which another reads earlier months."""
    return [
        dg.AssetSpec(
            EARLIER + step.name,
            deps=[step.name],
            group_name="earlier_months",
            partitions_def=partitions,
            description=f"`{step.name}`, as later months read it. It is materialised along with "
            "that asset, and a run makes the earlier months that it needs.",
        )
        for step in read_later(settings)
    ]


def earlier_materialisations(
    step: Step, keys: Iterable[str], settings: Settings
) -> list[dg.AssetMaterialization]:
    """The events that show these partitions of a step in its `earlier_` asset, if it has one."""
    if step not in read_later(settings):
        return []
    return [dg.AssetMaterialization(EARLIER + step.name, partition=key) for key in keys]


def read_later(settings: Settings) -> list[Step]:
    """The steps of which another reads earlier months."""
    needs = (need for step in steps_of(settings).values() for need in step.needs)
    return list(dict.fromkeys(need.step for need in needs if _earlier(need, settings)))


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
