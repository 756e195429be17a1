"""The dated runs of a GTFS feed, in the local time of each stop.

A feed may list one train as several trips on a date: its sections, its portions, or the parts of
its way under different numbers. Those that meet at a stop at the same time share their seats, and
so are one run.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import listed
from rm_pipeline.inventory.feed import Feed, Trip
from rm_pipeline.inventory.runs import FEED, MINUTES_A_DAY, Call, Pattern, Run
from rm_pipeline.inventory.trains import TrainNames

LONGEST_RUN_DAYS = 8
"""The longest scheduled train, from Moscow to Vladivostok, takes seven."""
# In minutes. Two trips are one train if they pass a stop within a long halt of each other, or if
# one sets out from where the other ended within a border's layover.
_HALT, _LAYOVER = 45, 360


class _DatedTrip(NamedTuple):
    day: int
    """The local date on which it sets out."""
    direction: int
    calls: tuple[Call, ...]


def runs_of(feed: Feed, names: TrainNames, days: range) -> tuple[list[Run], list[str]]:
    """The runs that set out on these days, and a warning of any that cannot be told apart."""
    runs: list[Run] = []
    clashing = []
    pattern_of = cache(_merged)
    for train, trips in _dated_trips(feed, names, days).items():
        groups = [group for group in _one_train_each(trips) if group[0].day in days]
        departures = Counter((group[0].day, group[0].direction) for group in groups)
        for first, *others in groups:
            if departures[first.day, first.direction] > 1:
                clashing.append(f"{train} on {as_date(first.day)}")
                continue
            parts = tuple((each.day - first.day, each.calls) for each in (first, *others))
            runs.append(Run(first.day, train, first.direction, pattern_of(parts), FEED))
    note = (
        "line.timetable has several trains under one number, date and direction: "
        f"{listed(dict.fromkeys(clashing), 5)}. A sale cannot tell which it is on, so they get no "
        "offers. Give each its own trip_short_name."
    )
    return runs, [note] if clashing else []


def _dated_trips(feed: Feed, names: TrainNames, days: range) -> dict[str, list[_DatedTrip]]:
    """By train, every trip that could be part of a run of these days."""
    zones = {each.timezone for each in (*feed.stations, *feed.trips) if each.timezone}
    near = range(days.start - LONGEST_RUN_DAYS, days.stop + LONGEST_RUN_DAYS)
    like = _days_with_the_same_clocks(near, [ZoneInfo(zone) for zone in sorted(zones)])
    found = defaultdict(list)
    for trip in feed.trips:
        active, direction = feed.dates[trip.calendar], feed.directions[trip.stops]
        timed: dict[int, tuple[int, tuple[Call, ...]]] = {}
        for day in active[(active >= near.start) & (active < near.stop)].tolist():
            if like[day] not in timed:
                timed[like[day]] = _local_calls(feed, trip, day)
            sets_out, calls = timed[like[day]]
            found[names.train(trip.number)].append(_DatedTrip(day + sets_out, direction, calls))
    return found


def _days_with_the_same_clocks(days: range, zones: Sequence[ZoneInfo]) -> dict[int, int]:
    """For each day, the first whose zones have the same offsets for as long as a run may last.

    Local times need working out only once for all such days.
    """

    @cache
    def offsets(day: int) -> tuple[timedelta | None, ...]:
        return tuple(datetime.combine(as_date(day), time(12), zone).utcoffset() for zone in zones)

    first: dict[object, int] = {}
    return {
        day: first.setdefault(tuple(map(offsets, range(day - 1, day + LONGEST_RUN_DAYS))), day)
        for day in days
    }


def _local_calls(feed: Feed, trip: Trip, day: int) -> tuple[int, tuple[Call, ...]]:
    """The days from the feed's date to the local one on which the trip sets out, and its calls."""
    noon = datetime.combine(as_date(day), time(12), ZoneInfo(trip.timezone))
    origin = noon.astimezone(UTC) - timedelta(hours=12)
    moments = [
        (origin + timedelta(seconds=each.seconds)).astimezone(
            ZoneInfo(feed.stations[each.stop].timezone or trip.timezone)
        )
        for each in trip.stop_times
    ]
    first_date = moments[0].date()
    calls = tuple(
        Call(
            stop=each.stop,
            days_later=(moment.date() - first_date).days,
            minute=60 * moment.hour + moment.minute,
            number=trip.number,
            boards=each.boards and each is not trip.stop_times[-1],
            alights=each.alights and each is not trip.stop_times[0],
        )
        for each, moment in zip(trip.stop_times, moments, strict=True)
    )
    return (first_date - noon.date()).days, calls


def _one_train_each(trips: list[_DatedTrip]) -> Iterator[list[_DatedTrip]]:
    """Group one number's trips by the physical train. Each group begins with its earliest trip."""
    relation = cache(_relation)
    groups: list[list[_DatedTrip]] = []
    for trip in sorted(trips, key=lambda each: (each.day, each.calls[0].elapsed, -len(each.calls))):
        while groups and groups[0][0].day < trip.day - LONGEST_RUN_DAYS:
            yield groups.pop(0)
        meeting, apart = [], []
        for group in groups:
            relations = {relation(each.calls, trip.calls, trip.day - each.day) for each in group}
            same_departure = (group[0].day, group[0].direction) == (trip.day, trip.direction)
            if "meet" in relations:
                meeting.append(group)
            elif same_departure and relations == {"apart"}:
                apart.append(group)
        if not (joined := meeting or apart[:1]):
            groups.append([trip])
            continue
        joined[0] += [trip, *(each for group in joined[1:] for each in group)]
        groups = [group for group in groups if not any(group is other for other in joined[1:])]
    yield from groups


def _relation(first: tuple[Call, ...], second: tuple[Call, ...], days_between: int) -> str:
    """`apart` with no stop in common, `meet` if they are one train there, and else `differ`."""
    passes = {call.stop: call.elapsed - MINUTES_A_DAY * days_between for call in first}
    gaps = [call.elapsed - passes[call.stop] for call in second if call.stop in passes]
    if not gaps:
        return "apart"
    continues = len(gaps) == 1 and first[-1].stop == second[0].stop and 0 <= gaps[0] <= _LAYOVER
    shared = [call.stop for call in second if call.stop in passes]
    same_way = shared == [call.stop for call in first if call.stop in shared]
    return "meet" if continues or (same_way and min(map(abs, gaps)) <= _HALT) else "differ"


def _merged(parts: tuple[tuple[int, tuple[Call, ...]], ...]) -> Pattern:
    """One pattern from a run's trips, each with the days by which it sets out after the first."""
    if len(parts) == 1:
        return Pattern.chain(parts[0][1])
    calls: dict[tuple[int, int], Call] = {}
    paths = []
    for days, own in parts:
        visits: Counter[int] = Counter()
        paths.append([])
        for call in own:
            visits[call.stop] += 1
            paths[-1].append(visit := (call.stop, visits[call.stop]))
            call = call._replace(days_later=call.days_later + days)
            met = calls.get(visit, call)
            # A trip that ends here has only an arrival, so the one that goes on gives the time.
            leaving = met if met.boards or not call.boards else call
            calls[visit] = leaving._replace(alights=met.alights or call.alights)
    visits_in_order = sorted(calls, key=lambda visit: calls[visit].elapsed)
    place = {visit: at for at, visit in enumerate(visits_in_order)}
    leads_to = np.zeros((len(place),) * 2, dtype=bool)
    for path in paths:
        places = [place[visit] for visit in path]
        leads_to[places[:-1], places[1:]] = True
    return Pattern.linking([calls[visit] for visit in visits_in_order], leads_to)
