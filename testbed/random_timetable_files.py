"""Write a random railway as an operator would: its feed, settings, tables and simulated sales."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import permutations
from pathlib import Path
from random import Random
from typing import Any, NamedTuple, TypeAlias

from testbed.random_timetables import AGENCY_ZONE, DAY, RandomRailway, Stop, Train

Row: TypeAlias = dict[str, Any]

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HALT_MINUTES = 2


class _Trip(NamedTuple):
    train: Train
    number: str
    places: range
    """In the train's stops."""
    dates: list[date]
    """The service dates of its runs."""


def write_railway(railway: RandomRailway, folder: Path) -> Path:
    """Returns `line.toml`, which finds the sales in `extracts` and has `out` as its output."""
    if railway.has_feed:
        for name, rows in _feed(railway).items():
            _write_csv(folder / "gtfs" / f"{name}.txt", rows)
    _write_csv(folder / "buckets.csv", list(_price_points(railway)))
    _write_csv(folder / "capacity.csv", list(_capacity(railway)))
    _write_csv(folder / "extracts" / "simulated-sales.csv", list(_sales(railway)))
    (config := folder / "line.toml").write_text(_settings(railway), encoding="utf-8")
    return config


def _write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """A table without rows is left out."""
    if rows:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)


def _settings(railway: RandomRailway) -> str:
    def names(stops: Sequence[Stop]) -> str:
        return json.dumps([railway.spelt(stop) for stop in stops])

    seats = ", ".join(f"{name} = {count}" for name, count in railway.seats.items())
    lines = [
        "simulated = true",
        f"horizon = {railway.horizon}",
        f"origin = {json.dumps(getattr(railway.stops[0], railway.sales_spelling))}",
        '[operations]\nextracts = ["extracts"]\nout = "out"',
        '[line]\nbuckets = "buckets.csv"',
        f"seats = {{ {seats} }}",
        'timetable = "gtfs"' if railway.has_feed else f"stops = {names(railway.stops)}",
    ]
    if "capacity" in railway.features:
        lines.append('capacity = "capacity.csv"')
    for train in railway.trains:
        stated = [f"also_called = {json.dumps(train.also_called)}"] if train.also_called else []
        if not railway.has_feed:
            stated += [
                f"stops = {names(train.stops)}",
                f"weekdays = {train.weekdays}",
                f"not_on = [{', '.join(map(str, train.removed))}]",
            ]
        lines += [f"[line.trains.{train.number}]", *stated] if stated else []
    return "\n".join(lines) + "\n"


def _price_points(railway: RandomRailway) -> Iterator[Row]:
    """Of every pair of stops, even one that no train joins."""
    for origin, destination in permutations(map(railway.spelt, railway.stops), 2):
        for name in railway.seats:
            market = {"origin": origin, "destination": destination, "fare_class": name}
            for rank, fare in enumerate(railway.price_points(origin, destination, name), 1):
                yield market | {"bucket": f"{name[0]}{rank}", "fare": fare}


def _capacity(railway: RandomRailway) -> Iterator[Row]:
    for run in railway.planned_runs:
        row = {"train": run.number, "service_date": run.service_date}
        if run.cancelled:
            yield row | {"seats": 0}
            continue
        for name, seats in run.seats.items():
            if seats != railway.seats[name]:
                yield row | {"seats": seats} | ({"fare_class": name} if len(run.seats) > 1 else {})


def _sales(railway: RandomRailway) -> Iterator[Row]:
    """As they stood on the last morning."""
    sold_as = {railway.spelt(stop): getattr(stop, railway.sales_spelling) for stop in railway.stops}
    for number, booking in enumerate(sorted(railway.bookings, key=lambda each: each.booked_on), 1):
        cancelled = (booking.cancelled_on or date.max) < railway.mornings[-1]
        row = {
            "reservation_id": number,
            "train": booking.ride.number,
            "origin": sold_as[booking.ride.origin],
            "destination": sold_as[booking.ride.destination],
            "fare_class": booking.fare_class,
            "reservation_date": booking.booked_on,
            "departure_date": booking.ride.leaves.date(),
            "departure_time": booking.ride.leaves.time().isoformat("minutes"),
            "fare": booking.fare,
            "cancelled": cancelled,
            "cancellation_date": booking.cancelled_on if cancelled else "",
        }
        if "service_date column" in railway.features:
            row["service_date"] = booking.run.service_date
        yield row


def _feed(railway: RandomRailway) -> dict[str, list[Row]]:
    """The rows of each file. Stop times are shuffled, since GTFS gives their order no meaning."""
    files: dict[str, list[Row]] = defaultdict(list)
    files["agency"] = [{"agency_name": "Simulated railway", "agency_timezone": AGENCY_ZONE}]
    files["routes"] = [{"route_id": "R", "route_long_name": "Simulated line", "route_type": 2}]
    files["stops"] = list(_stops(railway))
    for at, trip in enumerate(_trips(railway)):
        trip_id, service = {"trip_id": f"T{at}"}, {"service_id": f"S{at}"}
        # A section that sets out after midnight is listed under that later date. Across a change of
        # the clocks, that would move it by an hour.
        days_on = trip.train.minutes[trip.places[0]] // (24 * 60)
        days_on *= "clock change" not in railway.features
        files["trips"].append({"route_id": "R", "trip_short_name": trip.number} | trip_id | service)
        files["stop_times"] += [trip_id | row for row in _stop_times(railway, trip, days_on)]
        for name, row in _calendar(railway, trip, days_on):
            files[name].append(service | row)
    Random(railway.seed).shuffle(files["stop_times"])
    return files


def _stops(railway: RandomRailway) -> Iterator[Row]:
    for stop in railway.stops:
        zone = "" if stop.zone == AGENCY_ZONE else stop.zone
        row = {"stop_id": stop.id, "stop_code": stop.code, "stop_name": stop.name}
        yield row | {"stop_timezone": zone, "location_type": int("platforms" in railway.features)}
        for platform in "01" if "platforms" in railway.features else "":
            yield {
                "stop_id": f"{stop.id}:{platform}",
                "stop_name": f"Platform {platform}",
                "parent_station": stop.id,
            }


def _trips(railway: RandomRailway) -> Iterator[_Trip]:
    for train in railway.trains:
        end, meet = len(train.stops), train.sections_meet_at
        sections = [range(meet + 1), range(meet, end)] if meet else [range(end)]
        if train.overlapped and len(sections[0]) > 2:
            sections.append(sections[0][1:])
        for places in sections:
            dates = defaultdict(list)
            for day in filter(train.runs_on, railway.period):
                dates[train.number_at(places[0], day)].append(day)
            yield from (_Trip(train, number, places, own) for number, own in dates.items())


def _stop_times(railway: RandomRailway, trip: _Trip, days_on: int) -> Iterator[Row]:
    def clock(minute: int) -> str:
        return f"{minute // 60 - 24 * days_on}:{minute % 60:02}:00"

    train = trip.train
    platform = f":{int(trip.number) % 2}" if "platforms" in railway.features else ""
    for place in trip.places:
        stop, leaves = train.stops[place], train.minutes[place]
        arrives = leaves - _HALT_MINUTES * (trip.places[0] < place < len(train.stops) - 1)
        yield {
            "stop_id": stop.id + platform,
            "stop_sequence": 5 * place,
            "arrival_time": clock(arrives),
            "departure_time": clock(arrives if place == trip.places[-1] else leaves),
            "pickup_type": int(stop == train.no_boarding),
            "drop_off_type": int(stop == train.no_alighting),
        }


def _calendar(railway: RandomRailway, trip: _Trip, days_on: int) -> Iterator[tuple[str, Row]]:
    """A week and its exceptions, or every date as an exception. Each row comes with its file."""

    def listed(day: date) -> str:
        return f"{day + days_on * DAY:%Y%m%d}"

    weekly = set()
    if "calendar_dates alone" not in railway.features:
        first, last, weekdays = trip.dates[0], trip.dates[-1], trip.train.weekdays
        weekly = {d for d in railway.period if first <= d <= last and d.isoweekday() in weekdays}
        week = {_WEEKDAYS[(at + days_on) % 7]: int(at + 1 in weekdays) for at in range(7)}
        yield "calendar", week | {"start_date": listed(first), "end_date": listed(last)}
    for day in sorted(weekly ^ set(trip.dates)):
        yield "calendar_dates", {"date": listed(day), "exception_type": 2 if day in weekly else 1}
