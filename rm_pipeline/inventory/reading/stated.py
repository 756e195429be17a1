"""Join the `[line]` settings and the files that they name."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from rm_pipeline.common.names import fold
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.reading.gtfs import read_feed
from rm_pipeline.inventory.reading.tables import read_capacity, read_price_points
from rm_pipeline.inventory.trains import Train
from rm_pipeline.settings.line import LineSettings
from rm_pipeline.storage.memo import file_state

_Read = TypeVar("_Read")


def read_line(own: LineSettings, fare_classes: Sequence[str], horizon: int) -> Line:
    """`fare_classes` are the names of the one class that a single number of seats is for."""
    points = _once(read_price_points, own.buckets)
    feed = _once(read_feed, own.timetable, own.routes) if own.timetable else None
    spelt = dict.fromkeys(points[["origin", "destination"]].to_numpy().ravel())
    if isinstance(own.seats, dict):
        seats, aliases = dict(own.seats), {}
    else:
        seats, aliases = {fare_classes[0]: own.seats}, dict.fromkeys(fare_classes, fare_classes[0])
    return Line(
        geography=feed.geography(spelt) if feed else Geography.of_stops(own.stops),
        seats=seats,
        horizon=horizon,
        feed=feed,
        trains={name: Train(**dict(train)) for name, train in own.trains.items()},
        capacity=_once(read_capacity, own.capacity) if own.capacity else (),
        class_aliases=aliases,
        default_class=next((name for name in seats if fold(name) in map(fold, fare_classes)), None),
        ignored_stops=own.ignored_stops,
        overbooking=own.overbook_pct / 100,
    ).priced(points)


def files_of(path: Path) -> list[Path]:
    """A file itself, or the tables of a feed that is a folder. None if there is nothing there."""
    return sorted(path.glob("*.txt")) if path.is_dir() else [path] * path.is_file()


def _once(read: Callable[..., _Read], path: Path, *more: Any) -> _Read:
    """Each of a line's steps needs its files, and they are read again only when they change."""
    found: _Read = _cached(read, path, more, tuple(map(file_state, files_of(path))))
    return found


@lru_cache(maxsize=3)
def _cached(read: Callable[..., Any], path: Path, more: tuple[Any, ...], _state: object) -> Any:
    return read(path, *more)
