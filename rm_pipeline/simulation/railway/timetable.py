"""The runs that a simulated operator sells, as flat arrays of legs and itineraries.

An itinerary is one O&D on one run. A market is an O&D, whichever run serves it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.days import as_date, as_dates, day_number
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.feed_runs import runs_of
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.reading.gtfs import read_feed
from rm_pipeline.inventory.runs import Pattern, Run
from rm_pipeline.inventory.trains import TrainNames


@dataclass(frozen=True, eq=False)
class Timetable:
    """A feed's runs on the service dates that are simulated."""

    path: Path
    routes: Sequence[str]
    geography: Geography
    days: range
    """The service dates. The first begins a month."""
    first_night: int
    """The first morning after the months of history."""
    runs: Sequence[Run]

    @classmethod
    def read(
        cls, path: Path, routes: Sequence[str], months: int, days_after: int, start: int | None
    ) -> Self:
        """So many whole months from `start` or the feed's own, and days after, if it has them."""
        feed = read_feed(path, routes)
        covered = feed.covered_days
        earliest = covered.start if start is None else max(start, covered.start)
        month_starts = pd.date_range(as_date(earliest), periods=months + 1, freq="MS")
        firsts = [day for day in map(day_number, month_starts) if day in covered]
        if len(firsts) < 2:
            raise InputError(
                f"{path} runs these routes until {as_date(covered[-1])}, which leaves no whole "
                f"calendar month from {as_date(earliest)} and a day after it. The simulated sales "
                "need that much history. Give a feed of a longer period."
            )
        days = range(firsts[0], min(firsts[-1] + days_after, covered.stop))
        runs, notes = runs_of(feed, TrainNames.of({}, feed.numbers, ()), days)
        if not (runs := [run for run in runs if run.pattern.rides.size]):
            raise InputError(
                f"{path} has no train to sell from {as_date(days[0])} to {as_date(days[-1])}. "
                + (notes[0] if notes else "Choose other routes.")
            )
        runs.sort(key=lambda run: (run.day, run.train, run.direction))
        return cls(path.resolve(), tuple(routes), feed.geography(), days, firsts[-1], runs)

    @cached_property
    def trains(self) -> pd.Index:
        """Their numbers."""
        return pd.Index(sorted({run.train for run in self.runs}), dtype=str)

    @cached_property
    def run_day(self) -> Ints:
        """By run: its service date."""
        return np.array([run.day for run in self.runs])

    @cached_property
    def run_train(self) -> Ints:
        """By run: its place in `trains`."""
        return np.asarray(self.trains.get_indexer([run.train for run in self.runs]))

    @cached_property
    def first_leg(self) -> Ints:
        """By run, with one more at the end: where its legs begin among those of all runs."""
        return np.cumsum([0, *(len(run.pattern.legs) for run in self.runs)])

    @cached_property
    def patterns(self) -> tuple[list[Pattern], Ints]:
        """The distinct stopping patterns, and the one that each run has."""
        places: dict[Pattern, int] = {}
        of_run = [places.setdefault(run.pattern, len(places)) for run in self.runs]
        return list(places), np.array(of_run)

    @cached_property
    def rides(self) -> pd.DataFrame:
        """Each O&D of each pattern, in the order of patterns. `minutes` is its time on board."""
        patterns, parts = self.patterns[0], []
        for at, pattern in enumerate(patterns):
            boards, alights = pattern.rides
            elapsed = np.array([call.elapsed for call in pattern.calls], dtype=np.int64)
            leaves, arrives = elapsed[boards], elapsed[alights]
            ends = pattern.stops[boards], pattern.stops[alights]
            parts.append([np.full(len(boards), at), *ends, leaves, arrives - leaves])
        columns = ["pattern", "origin", "destination", "leaves", "minutes"]
        rides = pd.DataFrame(np.hstack(parts).T, columns=columns)
        return rides.assign(market=rides.groupby(["origin", "destination"]).ngroup())

    @cached_property
    def markets(self) -> pd.DataFrame:
        """By market: `origin`, `destination`, and the usual `minutes` between them."""
        by_market = self.rides.groupby(["origin", "destination"], as_index=False)
        return by_market["minutes"].median()

    @cached_property
    def itineraries(self) -> pd.DataFrame:
        """`run` and `ride`, in the order of boarding `day`, `market` and local `minute`."""
        patterns, pattern_of = self.patterns
        first_ride = np.searchsorted(self.rides["pattern"], np.arange(len(patterns) + 1))
        run, ride = _members(first_ride, pattern_of)
        days_later, minute = np.divmod(self.rides["leaves"].to_numpy()[ride], MINUTES_A_DAY)
        day, market = self.run_day[run] + days_later, self.rides["market"].to_numpy()[ride]
        order = np.lexsort((minute, market, day))
        columns = {"run": run, "ride": ride, "day": day, "market": market, "minute": minute}
        return pd.DataFrame({name: each[order] for name, each in columns.items()}, copy=False)

    @cached_property
    def _ride_legs(self) -> tuple[Ints, Ints]:
        """Where each ride's legs begin in a list of them all, and that list."""
        used = [pattern.legs_used(*pattern.rides) for pattern in self.patterns[0]]
        counts = np.concatenate([[0], *(each.sum(axis=1) for each in used)])
        return counts.cumsum(), np.concatenate([each.nonzero()[1] for each in used])

    def legs_of(self, itineraries: Ints) -> tuple[Ints, Ints]:
        """A pair for each leg that these itineraries cross: the itinerary's place, and the leg."""
        run, ride = (self.itineraries[name].to_numpy()[itineraries] for name in ("run", "ride"))
        starts, legs_in_run = self._ride_legs
        owner, listed_at = _members(starts, ride)
        return owner, self.first_leg[run][owner] + legs_in_run[listed_at]

    def legs(self) -> pd.DataFrame:
        """`service_date`, `train`, `origin` and `destination` of every leg of every run."""
        run = np.repeat(np.arange(len(self.runs)), np.diff(self.first_leg))
        ends = np.hstack([each.pattern.stops[each.pattern.leg_ends] for each in self.runs])
        return pd.DataFrame(
            {
                "service_date": as_dates(self.run_day[run]),
                "train": self.trains.take(self.run_train[run]),
                "origin": self.geography.stops.take(ends[0]),
                "destination": self.geography.stops.take(ends[1]),
            }
        )

    def describe(self, itineraries: Ints) -> pd.DataFrame:
        """These itineraries in the words of a ticket, with the local date and time of boarding."""
        rows = self.itineraries.take(itineraries)
        run, market = rows["run"].to_numpy(), rows["market"].to_numpy()
        clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(MINUTES_A_DAY)]
        named, stops = pd.Categorical.from_codes, self.geography.stops
        return pd.DataFrame(
            {
                "service_date": as_dates(self.run_day[run]),
                "departure_date": as_dates(rows["day"].to_numpy()),
                "departure_time": named(rows["minute"].to_numpy(), clock),
                "train": named(self.run_train[run], self.trains),
                "origin": named(self.markets["origin"].to_numpy()[market], stops),
                "destination": named(self.markets["destination"].to_numpy()[market], stops),
            }
        )

    def find(self, service_days: Ints, trains: Ints, origins: Ints, destinations: Ints) -> Ints:
        """The itinerary with each of these keys, or -1. A train or stop of -1 matches nothing."""
        keys, itineraries = self._by_key
        wanted = self._key(service_days, trains, origins, destinations)
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        known = (trains >= 0) & (origins >= 0) & (destinations >= 0)
        return np.where(known & (keys[at] == wanted), itineraries[at], -1)

    @cached_property
    def _by_key(self) -> tuple[Ints, Ints]:
        run, market = (self.itineraries[name].to_numpy() for name in ("run", "market"))
        ends = (self.markets[end].to_numpy()[market] for end in ("origin", "destination"))
        keys = self._key(self.run_day[run], self.run_train[run], *ends)
        return keys[order := np.argsort(keys)], order

    def _key(self, service_days: Ints, trains: Ints, origins: Ints, destinations: Ints) -> Ints:
        stops = len(self.geography.stops)
        return ((service_days * len(self.trains) + trains) * stops + origins) * stops + destinations


def _members(starts: Ints, groups: Ints) -> tuple[Ints, Ints]:
    """Group g has the members from `starts[g]` up to `starts[g + 1]`.

    Returns a pair for each member of these groups: the group's place in `groups`, and the member.
    """
    counts = starts[groups + 1] - starts[groups]
    owner = np.repeat(np.arange(len(groups)), counts)
    members_before = counts.cumsum() - counts
    return owner, np.arange(len(owner)) + (starts[groups] - members_before)[owner]
