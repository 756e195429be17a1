"""The month and station dimensions, and Dagster's keys for them."""

from collections.abc import Iterable, Sequence
from datetime import date
from urllib.parse import unquote

import dagster as dg

from rm_pipeline.config import Settings
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.months import between, shift
from rm_pipeline.pipeline.step import Need
from rm_pipeline.storage.partitions import Partition, station_key

STATIONS = "station"
RANGE_START, RANGE_END = (f"dagster/asset_partition_range_{end}" for end in ("start", "end"))


def month_span(settings: Settings, catalog: Catalog) -> tuple[str, str]:
    """The first and last month partition, with room for a year of extracts on either side."""
    operations, now = settings.operations, f"{date.today():%Y-%m}"
    first = operations.first_month or shift(min(catalog.months, default=shift(now, -12)), -12)
    last = operations.last_month or shift(max(catalog.months, default=now), 12)
    return min([first, *catalog.months]), max([first, last, *catalog.months])


def partitions_definition(first: str, last: str) -> dg.MultiPartitionsDefinition:
    """Stations are dynamic: reading the extracts adds them, so a new one needs no code."""
    # Advance bookings put rows in months that have not ended, which Dagster would leave out.
    ahead = len(between(f"{date.today():%Y-%m}", shift(last, 1)))
    months = dg.MonthlyPartitionsDefinition(
        start_date=first, end_date=shift(last, 1), fmt="%Y-%m", end_offset=ahead
    )
    return dg.MultiPartitionsDefinition(
        {"month": months, "station": dg.DynamicPartitionsDefinition(name=STATIONS)}
    )


def partition_mapping(need: Need) -> dg.PartitionMapping:
    """The upstream partitions of a need, as far as Dagster is told.

    It is not told of earlier months. It would extend every backfill to all the later months that
    read the selected ones, with or without an extract, and split it into dozens of runs. The order
    across months is kept by `backfills`, and the ledger knows when a later month is out of date.
    """
    if not need.pooled:
        return dg.IdentityPartitionMapping()
    return dg.MultiPartitionMapping(
        {
            "month": dg.DimensionPartitionMapping("month", dg.IdentityPartitionMapping()),
            "station": dg.DimensionPartitionMapping("station", dg.AllPartitionMapping()),
        }
    )


def key_of(partition: Partition) -> dg.MultiPartitionKey:
    """Dagster's key for a partition."""
    return dg.MultiPartitionKey(
        {"month": partition.month, "station": station_key(partition.station)}
    )


def partitions_of(keys: Iterable[str], catalog: Catalog) -> list[Partition]:
    """The partitions with these keys."""
    names = {station_key(station): station for station in catalog.stations}
    pairs = (key.split("|") for key in keys)
    return [Partition(month, names.get(key) or unquote(key)) for month, key in pairs]


def range_tags(months: Sequence[str], stations: Sequence[str]) -> dict[str, str]:
    """The tags that make one run cover consecutive months and stations."""
    return {
        RANGE_START: key_of(Partition(months[0], stations[0])),
        RANGE_END: key_of(Partition(months[-1], stations[-1])),
    }


def register_stations(instance: dg.DagsterInstance, catalog: Catalog) -> list[str]:
    """Add the catalog's stations as partitions, and return all stations in Dagster's order."""
    known = instance.get_dynamic_partitions(STATIONS)
    new = [key for key in map(station_key, catalog.stations) if key not in known]
    if new:
        instance.add_dynamic_partitions(STATIONS, new)
        known = instance.get_dynamic_partitions(STATIONS)
    return [each.station for each in partitions_of((f"|{key}" for key in known), catalog)]
