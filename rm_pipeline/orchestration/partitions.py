"""The month and station dimensions, a line's nights, and Dagster's keys for them."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta
from urllib.parse import unquote

import dagster as dg

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import between, dates_of, shift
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


def nights_definition(first: str, last: str, zone: str) -> dg.DailyPartitionsDefinition:
    """A partition is the morning from which its offers stand, so today's is always there."""
    last_day = dates_of(last)[-1]
    return dg.DailyPartitionsDefinition(
        start_date=f"{first}-01",
        end_date=f"{last_day + timedelta(1)}",
        timezone=zone,
        end_offset=max((last_day - date.today()).days, 0) + 2,
    )


def key_of(partition: Partition) -> str:
    """Dagster's key for a partition."""
    if partition.night:
        return partition.night
    return dg.MultiPartitionKey(
        {"month": partition.month, "station": station_key(partition.station)}
    )


def partitions_of(keys: Iterable[str], catalog: Catalog) -> list[Partition]:
    """The partitions with these keys."""
    names = {station_key(station): station for station in catalog.stations}
    return [
        Partition(period, names.get(key) or unquote(key))
        if has_station
        else Partition.of_night(date.fromisoformat(period))
        for period, has_station, key in (each.partition("|") for each in keys)
    ]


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
