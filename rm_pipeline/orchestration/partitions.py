"""The month and station dimensions, and Dagster's keys for them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from urllib.parse import unquote

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import between, shift
from rm_pipeline.pipeline.location import store_of
from rm_pipeline.settings import Settings
from rm_pipeline.storage.partitions import Partition, station_key

STATIONS = "station"
RANGE_START, RANGE_END = (f"dagster/asset_partition_range_{end}" for end in ("start", "end"))


def month_span(settings: Settings) -> tuple[str, str]:
    """The first and last month partition, with room for a year of extracts on either side."""
    store, operations, now = store_of(settings), settings.operations, f"{date.today():%Y-%m}"
    months = [*Catalog.load(store).months, *store.stored_months()]
    first = operations.first_month or shift(min(months, default=shift(now, -12)), -12)
    last = operations.last_month or shift(max(months, default=now), 12)
    return min([first, *months]), max([first, last, *months])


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


def keys_in_range(instance: dg.DagsterInstance, tags: Mapping[str, str]) -> list[str]:
    """The keys that a run with these `range_tags` covers."""
    (first, start), (last, end) = (tags[tag].split("|") for tag in (RANGE_START, RANGE_END))
    stations = list(instance.get_dynamic_partitions(STATIONS))
    stations = stations[stations.index(start) : stations.index(end) + 1]
    return [f"{month}|{station}" for month in between(first, last) for station in stations]


def register_stations(instance: dg.DagsterInstance, catalog: Catalog) -> list[str]:
    """Add the catalog's stations as partitions, and return all stations in Dagster's order."""
    known = instance.get_dynamic_partitions(STATIONS)
    new = [key for key in map(station_key, catalog.stations) if key not in known]
    if new:
        instance.add_dynamic_partitions(STATIONS, new)
        known = instance.get_dynamic_partitions(STATIONS)
    return [each.station for each in partitions_of((f"|{key}" for key in known), catalog)]
