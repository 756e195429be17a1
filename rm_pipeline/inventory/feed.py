"""The chosen routes of a GTFS feed, and the geography that their trips trace."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.common.days import WEEK
from rm_pipeline.common.names import fold, without_padding
from rm_pipeline.inventory.geography import AMBIGUOUS, Geography
from rm_pipeline.inventory.runs import transitive_closure

# A feed that is cut at a date keeps a few services from before it. A date with under this share
# of the usual trips is taken for one of those.
_COVERING_SHARE = 0.5


class Station(NamedTuple):
    """A stop of the feed, together with its platforms."""

    ids: tuple[str, ...]
    codes: tuple[str, ...]
    names: tuple[str, ...]
    """The station's own come first in each."""
    timezone: str | None


class StopTime(NamedTuple):
    """A row of `stop_times.txt`."""

    stop: int
    """An index into `Feed.stations`."""
    seconds: int
    """The departure, from twelve hours before the noon of the feed's date in the agency's zone."""
    boards: bool
    alights: bool


class Trip(NamedTuple):
    """A row of `trips.txt`, with its stop times in order."""

    number: str
    calendar: str
    """Its `service_id`."""
    timezone: str
    stop_times: tuple[StopTime, ...]

    @property
    def stops(self) -> tuple[int, ...]:
        """Where it calls."""
        return tuple(each.stop for each in self.stop_times)


@dataclass(frozen=True, eq=False)
class Feed:
    """What a line needs of a feed."""

    stations: Sequence[Station]
    trips: Sequence[Trip]
    dates: Mapping[str, Ints]
    """The days on which each calendar is active, in order."""
    other_numbers: frozenset[str] = frozenset()
    """The trains of the routes that were not chosen."""
    notes: Sequence[str] = ()
    """What was left out."""

    @cached_property
    def numbers(self) -> frozenset[str]:
        """The trains of the chosen routes."""
        return frozenset(trip.number for trip in self.trips)

    @cached_property
    def covered_days(self) -> range:
        """The dates of which the feed gives the whole timetable."""
        calendars = Counter(trip.calendar for trip in self.trips)
        start = min(int(self.dates[name][0]) for name in calendars)
        stop = max(int(self.dates[name][-1]) for name in calendars) + 1
        trips = np.zeros(stop - start + WEEK)
        for name, count in calendars.items():
            trips[self.dates[name] - start] += count
        first_busy = np.argmax(trips >= _COVERING_SHARE * np.median(trips[trips > 0]))
        # Around that date, the same weekday a week later tells a thin weekend from a cut.
        days = np.flatnonzero(trips)
        days = days[days > first_busy - WEEK]
        whole = days[trips[days] >= _COVERING_SHARE * trips[days + WEEK]]
        return range(start + int(whole[0]), stop)

    @cached_property
    def directions(self) -> dict[tuple[int, ...], int]:
        """The direction of each sequence of stops, from the longest sequence outwards.

        Each takes the direction of those before it that pass its stops in the same order.
        `direction_id` is of no use here, since it is optional and differs between routes.
        """
        waiting = sorted({trip.stops for trip in self.trips}, key=self._longest_first)
        onward = np.zeros((len(self.stations),) * 2)
        found: dict[tuple[int, ...], int] = {}

        def record(stops: tuple[int, ...], direction: int) -> None:
            found[stops] = direction
            (onward.T if direction else onward)[_ordered_pairs(stops)] += 1

        while waiting:
            count = len(found)
            for stops in waiting:
                pairs = _ordered_pairs(stops)
                if (agreement := onward[pairs].sum() - onward.T[pairs].sum()) != 0:
                    record(stops, int(agreement < 0))
            if len(found) == count:  # the rest share no pair of stops with those
                record(*_continuing(waiting, found))
            waiting = [stops for stops in waiting if stops not in found]
        return found

    def geography(self, spelt: Iterable[str] = ()) -> Geography:
        """The stations by id, code and name. Outputs spell each as `spelt` first does."""
        spellings = self._spellings()
        # A code is of no use if it is also another station's code or id.
        names = [
            next((code for code in each.codes if spellings[fold(code)] == stop), each.ids[0])
            for stop, each in enumerate(self.stations)
        ]
        for name in reversed(list(spelt)):
            if (stop := spellings.get(fold(name), spellings.get(without_padding(name), -1))) >= 0:
                names[stop] = name
        longest = next(iter(self.directions))
        onward, back = (f"to {names[stop]}" for stop in (longest[-1], longest[0]))
        return Geography(
            stops=pd.Index(names, dtype=str),
            spellings=spellings,
            precedes=self._precedes(),
            directions=(onward, back if back != onward else f"{back}, the other way round"),
            described_as="the chosen routes of line.timetable",
        )

    def _precedes(self) -> Bools:
        """The order of each trip's stops, and what follows from those orders without contradiction.

        No single trip need join the two ends of a train that is listed in sections.
        """
        stated = np.zeros((2, len(self.stations), len(self.stations)), dtype=bool)
        for stops, direction in self.directions.items():
            stated[direction][_ordered_pairs(stops)] = True
        implied = np.array([transitive_closure(each) for each in stated])
        contradicted = implied.transpose(0, 2, 1) | stated[::-1]
        known = stated | (implied & ~contradicted)
        # Trains of earlier dates may have had a call that the feed has only on the way back.
        way_back = known[::-1]
        mirrored = way_back.transpose(0, 2, 1) & ~way_back & ~known.transpose(0, 2, 1)
        return np.asarray(known | mirrored)

    def _longest_first(self, stops: tuple[int, ...]) -> tuple[int, list[str]]:
        return -len(stops), [self.stations[stop].ids[0] for stop in stops]

    def _spellings(self) -> dict[str, int]:
        """An id wins over a code, and a code over a name. Ids without their zeros come last."""
        kinds = (
            [map(without_padding, each.ids + each.codes) for each in self.stations],
            [map(fold, each.names) for each in self.stations],
            [map(fold, each.codes) for each in self.stations],
            [map(fold, each.ids) for each in self.stations],
        )
        spellings: dict[str, int] = {}
        for kind in kinds:
            stops = defaultdict(set)
            for stop, names in enumerate(kind):
                for name in names:
                    stops[name].add(stop)
            spellings |= {n: min(s) if len(s) == 1 else AMBIGUOUS for n, s in stops.items()}
        return spellings


def _continuing(
    waiting: Sequence[tuple[int, ...]], found: Mapping[tuple[int, ...], int]
) -> tuple[tuple[int, ...], int]:
    """The first waiting sequence that joins a found one end to end, with that one's direction."""
    for stops in waiting:
        for other, direction in found.items():
            if stops[0] == other[-1] or stops[-1] == other[0]:
                return stops, direction
    return waiting[0], 0


def _ordered_pairs(stops: tuple[int, ...]) -> tuple[Ints, Ints]:
    """Every pair of stops, the earlier first."""
    earlier, later = np.array(stops)[np.array(np.triu_indices(len(stops), 1))]
    return earlier, later
