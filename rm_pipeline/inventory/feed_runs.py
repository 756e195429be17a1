"""The dated runs of a GTFS feed, in the local time of each stop.

A feed may list one train as several trips on a date: its sections, its portions, or the parts of
its way under different numbers. Those that meet at a stop at the same time share their seats, and
so are one run.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time, timedelta
from functools import cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

import numpy as np

from rm_pipeline.common.days import as_date
from rm_pipeline.common.durations import LONGEST_RUN_DAYS, MINUTES_A_DAY
from rm_pipeline.common.wording import listed
from rm_pipeline.inventory.feed import Feed, Trip
from rm_pipeline.inventory.runs import FEED, Call, Pattern, Run
from rm_pipeline.inventory.trains import TrainNames

# In minutes. Two trips are one train if they pass a stop within a long halt of each other, or if
# one sets out from where the other ended within a border's layover.
_HALT, _LAYOVER = 45, 360
# A stop, and how many times the trip has been there before.
_Visit: TypeAlias = tuple[int, int]


class _Timing(NamedTuple):
    """A trip's calls on one date."""

    calls: tuple[Call, ...]
    minutes: tuple[int, ...]
    """When it leaves each, in UTC from the start of the date on which it sets out.

    Local times cannot order calls: they go back at a zone's border, and when the clocks do.
    """


class _DatedTrip(NamedTuple):
    day: int
    """The local date on which it sets out."""
    direction: int
    timing: _Timing

    @property
    def sets_out(self) -> int:
        """In minutes, on one clock for all dates and zones."""
        return MINUTES_A_DAY * self.day + self.timing.minutes[0]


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
            parts = tuple((each.day - first.day, each.timing) for each in (first, *others))
            runs.append(Run(first.day, train, first.direction, pattern_of(parts), FEED))
    note = (
        "line.timetable has several trains under one number, date and direction: "
        f"{listed(dict.fromkeys(clashing), 5)}. A sale cannot tell which it is on, so they get no "
        "offers. Give each its own trip_short_name."
    )
    return runs, [note] if clashing else []


def _dated_trips(feed: Feed, names: TrainNames, days: range) -> dict[str, list[_DatedTrip]]:
    """By train, every trip that could be part of a run of these days."""
    zones = {trip.timezone for trip in feed.trips}
    zones |= {station.timezone for station in feed.stations if station.timezone}
    near = range(days.start - LONGEST_RUN_DAYS, days.stop + LONGEST_RUN_DAYS)
    like = _days_with_the_same_clocks(near, [ZoneInfo(zone) for zone in sorted(zones)])
    found = defaultdict(list)
    for trip in feed.trips:
        active = feed.dates[trip.calendar]
        direction = feed.directions[trip.stops]
        timed: dict[int, tuple[int, _Timing]] = {}
        for day in active[(active >= near.start) & (active < near.stop)].tolist():
            if like[day] not in timed:
                timed[like[day]] = _timing(feed, trip, day)
            sets_out, timing = timed[like[day]]
            found[names.train(trip.number)].append(_DatedTrip(day + sets_out, direction, timing))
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


def _moments(feed: Feed, trip: Trip, day: int) -> list[datetime]:
    """When a trip leaves each stop, in that stop's zone.

    GTFS counts from twelve hours before noon, which is an hour off midnight on the day when the
    clocks change. A train of the small hours must not slip to another date by that, where it would
    clash with that date's run, so such a one is counted from midnight.
    """

    def counted_from(start: datetime) -> list[datetime]:
        return [
            (start + timedelta(seconds=each.seconds)).astimezone(
                ZoneInfo(feed.stations[each.stop].timezone or trip.timezone)
            )
            for each in trip.stop_times
        ]

    midnight, noon = (
        datetime.combine(as_date(day), time(hour), ZoneInfo(trip.timezone)).astimezone(UTC)
        for hour in (0, 12)
    )
    moments = counted_from(start := noon - timedelta(hours=12))
    if start != midnight and moments[0] < noon:
        on_the_old_clock = counted_from(midnight)
        if on_the_old_clock[0].date() != moments[0].date():
            return on_the_old_clock
    return moments


def _timing(feed: Feed, trip: Trip, day: int) -> tuple[int, _Timing]:
    """The days from the feed's date to the local one on which the trip sets out, and its calls."""
    moments = _moments(feed, trip, day)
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
    start = datetime.combine(first_date, time(0), UTC)
    minutes = tuple((moment - start) // timedelta(minutes=1) for moment in moments)
    return (first_date - as_date(day)).days, _Timing(calls, minutes)


def _one_train_each(trips: list[_DatedTrip]) -> Iterator[list[_DatedTrip]]:
    """Group one number's trips by the physical train. Each group begins with its earliest trip."""
    relation = cache(_relation)
    groups: list[list[_DatedTrip]] = []
    for trip in sorted(trips, key=lambda each: (each.sets_out, -len(each.timing.calls))):
        while groups and groups[0][0].day < trip.day - LONGEST_RUN_DAYS:
            yield groups.pop(0)
        meeting, apart = [], []
        for group in groups:
            relations = {relation(each.timing, trip.timing, trip.day - each.day) for each in group}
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


def _relation(first: _Timing, second: _Timing, days_between: int) -> str:
    """`apart` with no stop in common, `meet` if they are one train there, and else `differ`."""
    first_stops, second_stops = ([call.stop for call in each.calls] for each in (first, second))
    passes = dict(zip(first_stops, first.minutes, strict=True))
    gaps = [
        MINUTES_A_DAY * days_between + minute - passes[stop]
        for stop, minute in zip(second_stops, second.minutes, strict=True)
        if stop in passes
    ]
    if not gaps:
        return "apart"
    continues = len(gaps) == 1 and first_stops[-1] == second_stops[0] and 0 <= gaps[0] <= _LAYOVER
    shared = [stop for stop in second_stops if stop in passes]
    same_way = shared == [stop for stop in first_stops if stop in shared]
    return "meet" if continues or (same_way and min(map(abs, gaps)) <= _HALT) else "differ"


class _Listing(NamedTuple):
    """What one of a run's trips says of a call."""

    call: Call
    minute: int
    goes_on: bool


def _merged(parts: tuple[tuple[int, _Timing], ...]) -> Pattern:
    """One pattern from a run's trips, each with the days by which it sets out after the first."""
    if len(parts) == 1:
        return Pattern.chain(parts[0][1].calls)
    listings: dict[_Visit, list[_Listing]] = defaultdict(list)
    steps: list[tuple[_Visit, _Visit]] = []
    for days, (calls, minutes) in parts:
        path = []
        for at, (call, minute) in enumerate(zip(calls, minutes, strict=True)):
            path.append((call.stop, sum(each.stop == call.stop for each in calls[:at])))
            dated = call._replace(days_later=call.days_later + days)
            goes_on = at < len(calls) - 1
            listings[path[-1]].append(_Listing(dated, MINUTES_A_DAY * days + minute, goes_on))
        steps += pairwise(path)
    visits = sorted(listings, key=lambda visit: min(each.minute for each in listings[visit]))
    leads_to = np.zeros((len(visits),) * 2, dtype=bool)
    for earlier, later in steps:
        leads_to[visits.index(earlier), visits.index(later)] = True
    return Pattern.linking([_one_call(listings[visit]) for visit in visits], leads_to)


def _one_call(listings: Sequence[_Listing]) -> Call:
    """A trip that ends here has only an arrival, so one that goes on gives the time and number."""
    leaving = max(listings, key=lambda each: (each.call.boards, each.goes_on)).call
    return leaving._replace(alights=any(each.call.alights for each in listings))
