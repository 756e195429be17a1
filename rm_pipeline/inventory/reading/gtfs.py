"""Read the chosen routes of a GTFS feed, from a zip file or a folder."""

import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from pathlib import Path
from typing import TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.days import WEEK, day_number, day_numbers
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import counted, listed, shown
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.feed import Feed, Station, StopTime, Trip

Folder: TypeAlias = Path | zipfile.Path

# Rail is type 2, and 100 to 117 among the extended route types.
_RAIL = {"2", *map(str, range(100, 118))}
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_NOT_ALLOWED, _ADDED, _REMOVED = "1", "1", "2"
# A national feed's stop times do not fit in memory, so they are filtered a piece at a time.
_ROWS_AT_ONCE = 200_000
# Feeds write "until further notice" as a date up to the year 9999. No sale lies outside these days.
_EARLIEST, _LATEST = day_number(date(1990, 1, 1)), day_number(date(2099, 12, 31))


def read_feed(path: Path, routes: Sequence[str] = ()) -> Feed:
    """`routes` go by id or either name. With none, every rail route is read."""
    with _explaining_faults(path), _opened(path) as folder:
        return _feed(folder, routes)


def read_rail_trains(path: Path) -> pd.DataFrame:
    """Each `trip_short_name` of each rail route, with the route's id and its two names."""
    with _explaining_faults(path), _opened(path) as folder:
        names = ["route_short_name", "route_long_name"]
        routes = _table(folder, "routes", ["route_id", "route_type"], names)
        trips = _table(folder, "trips", ["route_id"], ["trip_short_name"]).drop_duplicates()
    return routes[routes["route_type"].isin(_RAIL)].merge(trips, on="route_id")


@contextmanager
def _explaining_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"line.timetable, {path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"line.timetable names {path}, which is no whole zip file. Give a GTFS feed, zipped or "
            "as a folder."
        ) from None
    except (OSError, RuntimeError) as error:  # zipfile's for a password, or an unknown compression
        raise InputError(
            f"line.timetable names {path}, which cannot be read: {error}. Give the feed as a "
            "folder of readable files."
        ) from None


@contextmanager
def _opened(path: Path) -> Iterator[Folder]:
    if path.is_dir():
        yield path
    elif not path.is_file():
        raise InputError("it does not exist. Give a GTFS feed, zipped or as a folder.")
    else:
        with zipfile.ZipFile(path) as archive:
            # Zipping a folder puts the feed one level down.
            inside = (n for n in sorted(archive.namelist(), key=len) if n.endswith("/trips.txt"))
            top = "" if "trips.txt" in archive.namelist() else next(inside, "")
            yield zipfile.Path(archive, top.removesuffix("trips.txt"))


def _feed(folder: Folder, wanted: Sequence[str]) -> Feed:
    routes = _chosen_routes(folder, wanted)
    every_trip = _table(folder, "trips", ["route_id", "service_id", "trip_id"], ["trip_short_name"])
    chosen = every_trip["route_id"].isin(routes.index)
    trips, notes = _priceable(folder, every_trip[chosen])
    times = _stop_times(folder, trips["trip_id"])
    stations, station_of = _stations(folder, times["stop_id"].unique())
    dates = _dates(folder, set(trips["service_id"]))

    calls = _calls(times, station_of)
    if short := [trip for trip in trips["trip_id"] if len(calls.get(trip, ())) < 2]:
        notes.append(_left_out("call at fewer than two stations", short))
    zone_of = routes["timezone"].to_dict()
    found = [
        Trip(number, calendar, zone_of[route], tuple(calls[trip]))
        for route, calendar, trip, number in trips.itertuples(index=False)
        if len(calls.get(trip, ())) > 1 and len(dates[calendar])
    ]
    if not found:
        raise InputError(
            "no trip of the chosen routes has a trip_short_name, two stop times and a date. The "
            "trip_short_name must be the train number that the sales carry."
        )
    others = frozenset(every_trip.loc[~chosen, "trip_short_name"]) - {""}
    return Feed(stations, found, dates, others, notes)


def _chosen_routes(folder: Folder, wanted: Sequence[str]) -> pd.DataFrame:
    """By `route_id`, with its agency's `timezone`."""
    names = ["route_id", "route_short_name", "route_long_name"]
    routes = _table(folder, "routes", ["route_id", "route_type"], ["agency_id", *names[1:]])
    is_rail, folded = routes["route_type"].isin(_RAIL), routes[names].map(fold)
    chosen = is_rail & (not wanted)
    for name in wanted:
        named = (folded.eq(fold(name)) & folded.ne("")).any(axis=1)
        if not named.any():
            known = routes["route_long_name"].mask(lambda n: n == "", routes["route_short_name"])
            raise InputError(
                f"it has no route {shown(name)}. Set line.routes to some of "
                f"{listed(sorted(set(known[is_rail])))}."
            )
        # A name that a railway gives to all of its routes does not bring in its buses.
        chosen |= named & is_rail if (named & is_rail).any() else named
    if not chosen.any():
        raise InputError("it has no rail route. Name the routes in line.routes.")
    agencies = _table(folder, "agency", ["agency_timezone"], ["agency_id"])
    if agencies.empty:
        raise InputError("agency.txt has no row, so the time zone of its times is unknown.")
    zones = agencies.drop_duplicates("agency_id").set_index("agency_id")["agency_timezone"]
    routes = routes[chosen].drop_duplicates("route_id").set_index("route_id")
    return routes.assign(timezone=routes["agency_id"].map(zones).fillna(zones.iloc[0]).map(_zone))


def _priceable(folder: Folder, trips: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A sale finds its run by number and date, so a trip needs a number and one time of day."""
    repeating = _table(folder, "frequencies", ["trip_id"], needed=False)["trip_id"]
    faults = {
        "have no trip_short_name": trips["trip_short_name"] == "",
        "repeat through frequencies.txt": trips["trip_id"].isin(repeating),
    }
    notes = [
        _left_out(fault, trips["trip_id"][found]) for fault, found in faults.items() if found.any()
    ]
    return trips[~np.any(list(faults.values()), axis=0)], notes


def _left_out(fault: str, trip_ids: Collection[str]) -> str:
    return f"Trips of line.timetable that {fault} get no offers: {listed(trip_ids, 5)}."


def _stop_times(folder: Folder, trip_ids: pd.Series) -> pd.DataFrame:
    """In order within each trip, with `seconds`. An untimed call lies evenly between others."""
    times = _table(
        folder,
        "stop_times",
        ["trip_id", "stop_id", "stop_sequence"],
        ["arrival_time", "departure_time", "pickup_type", "drop_off_type"],
        keep=lambda rows: rows["trip_id"].isin(trip_ids),
    )
    sequence = pd.to_numeric(times["stop_sequence"], errors="coerce")
    _require(sequence.notna(), times["stop_sequence"], "stop_times.txt", "a stop_sequence")
    times = times.assign(sequence=sequence).sort_values(["trip_id", "sequence"], ignore_index=True)
    distinct = times.drop_duplicates(["trip_id", "sequence", "stop_id"])
    if (twice := distinct["trip_id"][distinct.duplicated(["trip_id", "sequence"])]).size:
        raise InputError(
            f"the trip {listed(twice.unique(), 5)} has two stops with one stop_sequence, so their "
            "order is unknown. Give each its own."
        )
    for column in ("pickup_type", "drop_off_type"):
        known = times[column].isin(["", "0", "1", "2", "3"])
        _require(known, times[column], "stop_times.txt", f"a {column} from 0 to 3")
    text = times["departure_time"].mask(times["departure_time"] == "", times["arrival_time"])
    clock = text.str.extract(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$").astype(float)
    seconds = 3600 * clock[0] + 60 * clock[1] + clock[2].fillna(0)
    _require(seconds.notna() | (text == ""), text, "stop_times.txt", "a time such as 25:10:00")
    trip = times["trip_id"]
    is_end = (trip != trip.shift(1)) | (trip != trip.shift(-1))
    if (untimed := trip[is_end & seconds.isna()]).size:
        raise InputError(f"the trip {listed(untimed, 5)} needs a time at its first and last stop.")
    seconds = seconds.interpolate()
    if (backwards := trip[(seconds.diff() < 0) & (trip == trip.shift(1))]).size:
        raise InputError(
            f"the times of the trip {listed(backwards.unique(), 5)} go backwards. Write those "
            "after midnight as 24:10:00 and so on."
        )
    return times.assign(seconds=seconds.round().astype(int))


def _calls(times: pd.DataFrame, station_of: dict[str, int]) -> dict[str, list[StopTime]]:
    """By `trip_id`. A move between two platforms of a station is one call, and no leg."""
    calls: dict[str, list[StopTime]] = {}
    columns = ["trip_id", "stop_id", "seconds", "pickup_type", "drop_off_type"]
    for trip, stop, seconds, pickup, drop_off in times[columns].to_numpy().tolist():
        own, station = calls.setdefault(trip, []), station_of[stop]
        boards, alights = pickup != _NOT_ALLOWED, drop_off != _NOT_ALLOWED
        if own and own[-1].stop == station:
            arrival = own.pop()
            boards, alights = boards or arrival.boards, alights or arrival.alights
        own.append(StopTime(station, seconds, boards, alights))
    return calls


def _stations(folder: Folder, used: Collection[str]) -> tuple[list[Station], dict[str, int]]:
    """The stations with a call, and the one that each `stop_id` belongs to."""
    optional = ["stop_code", "stop_name", "parent_station", "stop_timezone"]
    stops = _table(folder, "stops", ["stop_id"], optional).drop_duplicates("stop_id")
    by_id = {row.stop_id: row for row in stops.itertuples(index=False)}
    if missing := sorted(set(used) - set(by_id)):
        raise InputError(f"stops.txt lacks the stop {listed(missing, 5)} of stop_times.txt.")
    platforms: dict[str, list[str]] = {}
    for stop in sorted(used):
        parent = by_id[stop].parent_station
        platforms.setdefault(parent if parent in by_id else stop, []).append(stop)
    stations = []
    for parent, own in platforms.items():
        rows = [by_id[stop] for stop in dict.fromkeys([parent, *own])]
        ids, codes, names = (
            tuple(filter(None, (getattr(row, column) for row in rows)))
            for column in ("stop_id", "stop_code", "stop_name")
        )
        # A platform takes its station's zone, whatever it says itself.
        zone = rows[0].stop_timezone
        stations.append(Station(ids, codes, names, _zone(zone) if zone else None))
    return stations, {stop: at for at, own in enumerate(platforms.values()) for stop in own}


def _dates(folder: Folder, calendars: set[str]) -> dict[str, Ints]:
    """The days of each `service_id`: those of its week, with the exceptions."""

    def used(rows: pd.DataFrame) -> pd.Series:
        return rows["service_id"].isin(calendars)

    weeks, exceptions = (
        _table(folder, name, ["service_id", *columns], needed=False, keep=used)
        for name, columns in (
            ("calendar", [*_WEEKDAYS, "start_date", "end_date"]),
            ("calendar_dates", ["date", "exception_type"]),
        )
    )
    if missing := sorted(calendars - {*weeks["service_id"], *exceptions["service_id"]}):
        raise InputError(
            f"neither calendar.txt nor calendar_dates.txt has the service_id {listed(missing, 5)}."
        )
    dates = {name: np.empty(0, dtype=np.int64) for name in calendars}
    firsts, lasts = (_days(weeks[end], "calendar.txt") for end in ("start_date", "end_date"))
    for weekday in _WEEKDAYS:
        known = weeks[weekday].isin(["", "0", "1"])
        _require(known, weeks[weekday], "calendar.txt", f"0 or 1 for {weekday}")
    active, weekly_days = weeks[_WEEKDAYS].to_numpy() == "1", cache(_weekly_days)
    for name, first, last, week in zip(weeks["service_id"], firsts, lasts, active, strict=True):
        days = weekly_days(first, last, tuple(week))
        dates[name] = np.union1d(dates[name], days) if len(dates[name]) else days
    days, kinds = _days(exceptions["date"], "calendar_dates.txt"), exceptions["exception_type"]
    _require(kinds.isin([_ADDED, _REMOVED]), kinds, "calendar_dates.txt", "an exception_type")
    added = (kinds == _ADDED).to_numpy()
    for name, rows in exceptions.groupby("service_id").indices.items():
        kept = np.setdiff1d(dates[name], days[rows[~added[rows]]])
        dates[name] = np.union1d(kept, days[rows[added[rows]]])
    return dates


def _weekly_days(first: int, last: int, week: tuple[bool, ...]) -> Ints:
    days = np.arange(max(first, _EARLIEST), min(last, _LATEST) + 1)
    return np.asarray(days[np.array(week)[days % WEEK]])


def _days(texts: pd.Series, file: str) -> Ints:
    dates = pd.to_datetime(texts, format="%Y%m%d", errors="coerce")
    _require(dates.notna() & (texts.str.len() == 8), texts, file, "a date such as 20260131")
    return day_numbers(dates)


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{shown(name)} is no time zone, as Europe/Madrid is.") from None
    return name


def _require(good: pd.Series, texts: pd.Series, file: str, expected: str) -> None:
    if not good.all():
        bad = texts[~good]
        raise InputError(
            f"{file} has {shown(bad.iloc[0])} where it needs {expected}, on "
            f"{counted(len(bad), 'row')}."
        )


def _table(
    folder: Folder,
    name: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    needed: bool = True,
    keep: Callable[[pd.DataFrame], pd.Series] | None = None,
) -> pd.DataFrame:
    """These columns as text without padding, and blank where the file lacks an optional one."""
    file, columns = folder / f"{name}.txt", [*required, *optional]
    parts = [pd.DataFrame(columns=columns, dtype=str)]
    if needed and not file.is_file():
        raise InputError(f"it has no {file.name}, so it is no GTFS feed.")
    for part in _pieces(file) if file.is_file() else ():
        if missing := [column for column in required if column not in part]:
            raise InputError(f"{file.name} lacks the column {listed(missing)}.")
        part = pd.DataFrame({c: part[c].str.strip() if c in part else "" for c in columns})
        parts.append(part[keep(part)] if keep else part)
    return pd.concat(parts, ignore_index=True)


def _pieces(file: Folder) -> Iterator[pd.DataFrame]:
    """Refuses a row with more values than the header has names, since its columns have slipped."""
    as_text = {"dtype": str, "na_filter": False, "encoding": "utf-8-sig", "skipinitialspace": True}
    try:
        with file.open("rb") as stream:
            header = pd.read_csv(stream, header=None, nrows=1, **as_text).iloc[0].str.strip()
        with file.open("rb") as stream:
            surplus = len(header)
            pieces = pd.read_csv(
                stream, header=None, names=range(surplus + 1), chunksize=_ROWS_AT_ONCE, **as_text
            )
            for piece in pieces:
                rows = piece.drop(index=0, errors="ignore")  # the header
                if len(slipped := rows[rows[surplus].str.strip() != ""]):
                    raise InputError(
                        f"{file.name} has more values than columns in the row "
                        f"{shown(','.join(slipped.iloc[0]))}. Put quotes round a text with a comma."
                    )
                yield pd.DataFrame({name: rows[at] for at, name in header.items()})
    except pd.errors.EmptyDataError:
        return
    except (pd.errors.ParserError, UnicodeDecodeError) as error:
        raise InputError(f"{file.name} is not CSV in UTF-8: {str(error).strip()}") from None
