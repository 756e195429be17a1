"""Join the `[line]` settings and the files that they name."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from rm_pipeline.common.names import fold
from rm_pipeline.inventory.feed import Feed
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.reading.gtfs import read_feed
from rm_pipeline.inventory.reading.tables import read_capacity, read_price_points
from rm_pipeline.inventory.trains import Train
from rm_pipeline.settings.line import LineSettings
from rm_pipeline.storage.memo import file_state


def read_line(own: LineSettings, fare_classes: Sequence[str], horizon: int) -> Line:
    """`fare_classes` are the names of the one class that a single number of seats is for."""
    points = read_price_points(own.buckets)
    feed = (
        _feed(own.timetable, own.routes, tuple(map(file_state, files_of(own.timetable))))
        if own.timetable
        else None
    )
    spelt = points[["origin", "destination"]].to_numpy().ravel()
    by_class = isinstance(own.seats, dict)
    seats = dict(own.seats) if isinstance(own.seats, dict) else {fare_classes[0]: own.seats}
    return Line(
        geography=feed.geography(dict.fromkeys(spelt)) if feed else Geography.of_stops(own.stops),
        seats=seats,
        horizon=horizon,
        feed=feed,
        trains={name: Train(**dict(train)) for name, train in own.trains.items()},
        capacity=read_capacity(own.capacity) if own.capacity else (),
        class_aliases={} if by_class else dict.fromkeys(fare_classes, fare_classes[0]),
        default_class=next((name for name in seats if fold(name) in map(fold, fare_classes)), None),
        ignored_stops=own.ignored_stops,
        overbooking=own.overbook_pct / 100,
    ).priced(points)


def files_of(path: Path) -> list[Path]:
    """A file itself, or the tables of a feed that is a folder. None if there is nothing there."""
    return sorted(path.glob("*.txt")) if path.is_dir() else [path] * path.is_file()


@lru_cache(maxsize=1)
def _feed(path: Path, routes: tuple[str, ...], _state_of_its_files: tuple[str, ...]) -> Feed:
    """Several steps of a run need the feed, and a large one takes seconds to read."""
    return read_feed(path, routes)
