"""Make runs of the services that the sales show, and warn of what the operator should confirm."""

from calendar import day_abbr
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, totals
from rm_pipeline.common.days import WEEK, as_date
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.common.wording import listed, shown
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.inferred.calendar import Calendar
from rm_pipeline.inventory.inferred.calls import Halts, Working, halts_of, passengers_between
from rm_pipeline.inventory.inferred.directions import (
    directions_of,
    in_order_of_travel,
    stated_direction,
)
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.runs import SALES, Call, Pattern, Run
from rm_pipeline.inventory.sales import Sales
from rm_pipeline.inventory.trains import Train

# A railway renumbers now and then. With more names than this for each train of its busiest date,
# the column holds something that changes from day to day.
_MOST_NAMES_A_TRAIN, _FEW_NAMES = 12, 40
# In minutes. A train's next number leaves within this time of its last call under the old one.
_LONGEST_LEG = 360


@dataclass(frozen=True, eq=False)
class _Service:
    """One train in one direction."""

    train: str
    direction: int
    stated: Train
    """What the operator says of it. Stops that are stated for the other direction are left out."""
    halts: Halts
    working: Working


@dataclass(frozen=True, eq=False)
class _DatedService(_Service):
    """The same, with its dates."""

    calendar: Calendar
    is_called: Bools
    """(the calendar's dates, calls)."""


def sold_runs(sales: Sales, line: Line, days: range) -> tuple[list[Run], list[str]]:
    """The runs that set out on these days. All of the sales inform them, also of other days."""
    rows = sales.rows
    rows = rows[rows["cancelled_days_ahead"].isna() | (rows["day"] < sales.cutoff)]
    _require_lasting_names(rows)
    stated = {sales.names.train(name): train for name, train in line.trains.items()}
    services = _with_calendars(list(_services(rows, line, stated)), days, sales.cutoff)
    runs = [run for each in services for run in _runs(each, line, days, sales.cutoff)]
    notes = [
        *_ending_notes(services, sales.cutoff),
        *_dropped_stop_notes(services, line, sales.cutoff),
        *_renumbering_notes(services, line),
    ]
    if doubtful := [each.train for each in services if each.working.dating_in_doubt]:
        notes.append(
            f"After midnight, the tickets of train {listed(doubtful)} seem to carry the date of "
            "the evening before, and are read so. To settle it, export the column `service_date`."
        )
    return runs, notes


def _require_lasting_names(rows: pd.DataFrame) -> None:
    names = rows["train"].nunique()
    busiest = rows.groupby("day")["train"].nunique().max()
    if names > _FEW_NAMES and names > _MOST_NAMES_A_TRAIN * busiest:
        raise InputError(
            f"The sales name {names:,} trains, though few run on any one date. The column `train` "
            "must hold a name that is the same from day to day."
        )


def _services(rows: pd.DataFrame, line: Line, stated: dict[str, Train]) -> Iterator[_Service]:
    geography, stop_count = line.geography, len(line.geography.stops)
    stops_of = {name: geography.find(train.stops) for name, train in stated.items() if train.stops}
    no_stops = np.empty(0, dtype=np.int64)
    direction = np.full(len(rows), -1)
    for train, at in rows.groupby("train").indices.items():
        direction[at] = directions_of(rows.iloc[at], geography, stops_of.get(train, no_stops))
    everyone = [passengers_between(rows[direction == way], stop_count) for way in (0, 1)]
    defined = {(name, stated_direction(stops, geography)) for name, stops in stops_of.items()}
    groups = rows.groupby(["train", direction]).indices
    for train, way in sorted(defined | {(train, int(way)) for train, way in groups if way >= 0}):
        sold = rows.iloc[groups.get((train, way), [])]
        own = stated.get(train, Train())
        halts = halts_of(sold, everyone[way] - passengers_between(sold, stop_count))
        stops = np.flatnonzero(halts.boards | halts.alights)
        if (train, way) in defined:
            is_stated = np.isin(np.arange(stop_count), stops_of[train])
            halts = Halts(halts.boards | is_stated, halts.alights | is_stated)
            stops = _with_former_stops(stops_of[train], stops, sold, geography.precedes[way])
        else:
            own = replace(own, stops=())
            stops = in_order_of_travel(stops, sold, geography.precedes[way])
        if len(stops) > 1:
            yield _Service(train, way, own, halts, Working.of(stops, sold))


def _with_former_stops(stated: Ints, sold_at: Ints, sold: pd.DataFrame, usual: Bools) -> Ints:
    """Runs that have left called where they sold, though the train may no longer."""
    along = pd.DataFrame({"origin": stated[:-1], "destination": stated[1:]})
    rides = pd.concat([sold[["origin", "destination"]], along])
    order = in_order_of_travel(np.union1d(stated, sold_at), rides, usual)
    order[np.isin(order, stated)] = stated
    return order


def _with_calendars(services: Sequence[_Service], days: range, cutoff: int) -> list[_DatedService]:
    if not services:
        return []
    sold = pd.concat(each.working.sold[["service_day", "days_ahead"]] for each in services)
    first = min([days[0], *sold["service_day"]])
    last = max([days[-1], *sold["service_day"]])
    dates = np.arange(first, last + 1)
    furthest = int(max(sold["days_ahead"].tolist(), default=0))

    def booked(service: _Service) -> Floats:
        rows = service.working.sold
        cells = rows["service_day"].to_numpy() - first, rows["days_ahead"].to_numpy()
        return totals(cells, rows["passengers"].to_numpy(), (len(dates), furthest + 1))

    line = np.zeros((len(dates), furthest + 1))
    selling = np.zeros(len(dates))
    for own in map(booked, services):
        line += own
        selling += own.any(axis=1)
    calendars = [
        Calendar.of(dates, cutoff, booked(each), line, max(selling.max(), 1)) for each in services
    ]
    pairs = list(zip(services, calendars, strict=True))
    return [
        _DatedService(
            **vars(each),
            calendar=_inheriting(each, own, pairs),
            is_called=each.working.is_called(dates, cutoff),
        )
        for each, own in pairs
    ]


def _inheriting(
    service: _Service, own: Calendar, everyone: Sequence[tuple[_Service, Calendar]]
) -> Calendar:
    """A service that begins as another ends replaces it: of several, the nearest in time."""
    replaced = [
        (np.nan_to_num(abs(other.working.elapsed[0] - service.working.elapsed[0])), at)
        for at, (other, calendar) in enumerate(everyone)
        if other.direction == service.direction
        and calendar.has_ended
        and 0 < own.first_day - calendar.last_day <= WEEK
        and np.count_nonzero(own.sold) > 1
    ]
    return own.replacing(everyone[min(replaced)[1]][1]) if replaced else own


def _runs(service: _DatedService, line: Line, days: range, cutoff: int) -> Iterator[Run]:
    """What the operator states of its stops and weekdays holds for the runs still on sale."""
    working = service.working
    stated = service.stated
    dates = service.calendar.days
    runs = service.calendar.runs()
    on_sale = dates + working.days_later[-2] >= cutoff
    if stated.weekdays is not None:
        runs = np.where(on_sale, np.isin(dates % WEEK + 1, stated.weekdays), runs)
    runs &= (dates >= days.start) & (dates < days.stop)
    is_called = service.is_called.copy()
    if stated.stops:
        is_called[on_sale] = np.isin(working.stops, line.geography.find(stated.stops))
    every_call = working.calls_on(dates[runs], service.train, service.halts)
    for day, calls, called in zip(dates[runs].tolist(), every_call, is_called[runs], strict=True):
        if called.sum() > 1:
            days_later, pattern = _chain(
                tuple(c for c, is_ in zip(calls, called, strict=True) if is_)
            )
            yield Run(day + days_later, service.train, service.direction, pattern, SALES)


@lru_cache(maxsize=1024)
def _chain(calls: tuple[Call, ...]) -> tuple[int, Pattern]:
    """A run that skips its stops before midnight sets out on the next day."""
    later = calls[0].days_later
    return later, Pattern.chain(
        [call._replace(days_later=call.days_later - later) for call in calls]
    )


def _ending_notes(services: Sequence[_DatedService], cutoff: int) -> Iterator[str]:
    """A train that was closed for sale by mistake looks just like one that has ended."""
    ends = []
    for each in (each for each in services if each.stated.weekdays is None):
        calendar = each.calendar
        ended = np.flatnonzero(calendar.week & np.isfinite(calendar.ends)).tolist()
        if len(ended) and (last := int(calendar.ends[ended].max())) >= cutoff - WEEK:
            weekdays = "" if calendar.has_ended else f" on {'/'.join(day_abbr[n] for n in ended)}"
            ends.append(f"{shown(each.train)}{weekdays} after {as_date(last)}")
    if ends:
        yield (
            "Some trains have no sale where they should have many, and are taken to run no more: "
            f"{_first_few(ends)}. If one does, open it for sale, and give its weekdays in "
            "line.trains. If it has a new number, give that as also_called."
        )


def _dropped_stop_notes(
    services: Sequence[_DatedService], line: Line, cutoff: int
) -> Iterator[str]:
    dropped = []
    for each in (each for each in services if not each.stated.stops):
        for stop, is_called in zip(each.working.stops, each.is_called.T, strict=True):
            last = int(each.calendar.days[is_called].max(initial=0))
            if cutoff - WEEK <= last and not is_called[-WEEK:].any():
                dropped.append(
                    f"{shown(each.train)} at {line.geography.stops[stop]} after {as_date(last)}"
                )
    if dropped:
        yield (
            "Some trains have no sale at a stop where they should have many, and are taken to call "
            f"there no more: {_first_few(dropped)}. If one does, give its stops in line.trains."
        )


def _first_few(cases: Sequence[str]) -> str:
    return ", ".join(cases[:8]) + " and others" * (len(cases) > 8)


def _renumbering_notes(services: Sequence[_Service], line: Line) -> Iterator[str]:
    """A train that carries passengers past a stop and takes none on may change number there."""
    for first in services:
        sold, stops = first.working.sold, first.working.stops.tolist()
        if sold.empty or (last_boarded := int(sold["call"].max())) >= len(stops) - 2:
            continue
        for second in services:
            onward = second.working.stops.tolist()
            gap = second.working.elapsed[0] - first.working.elapsed[last_boarded]
            if (
                second.direction == first.direction
                and onward[0] == stops[last_boarded + 1]
                and stops[-1] in onward
                and not gap % MINUTES_A_DAY > _LONGEST_LEG
            ):
                yield (
                    f"Train {shown(first.train)} carries passengers beyond "
                    f"{line.geography.stops[onward[0]]}, where it takes none on and train "
                    f"{shown(second.train)} sets out. If they share their seats, those are sold "
                    f'twice: add also_called = ["{second.train}"] to [line.trains.{first.train}].'
                )
