"""One class of the inventory, as the arrays that forecasting and control work on.

An itinerary is one origin and destination on one run. It is what a passenger books and what an
offer prices, and it takes a seat on each leg between the two.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints, members
from rm_pipeline.common.days import as_dates
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.price_points import PricePoints
from rm_pipeline.inventory.runs import Pattern, Run

Sparse: TypeAlias = "scipy.sparse.csr_array"


class Span(NamedTuple):
    """The rows of some consecutive service dates."""

    runs: slice
    legs: slice
    itineraries: slice


@dataclass(frozen=True, eq=False)
class Supply:
    """All three tables are in the order of the runs, and a row's place is its number."""

    inventory: Inventory
    fare_class: str
    dated: Sequence[Run]
    """The runs that have this class."""
    trains: pd.Index
    runs: pd.DataFrame
    """`day`, `direction`, `train` as a place in `trains`, `service` for the train and direction
    together, `number`, `seats`, and the most bookings that a leg may hold as `limit`."""
    legs: pd.DataFrame
    """`run`, the `day` on which it leaves, and its `origin` and `destination` as stops."""
    itineraries: pd.DataFrame
    """`run`, `market`, the `day` of boarding, its time as `elapsed`, and the `call` of boarding."""
    uses: Sparse
    """(itineraries, legs): 1 where an itinerary takes a seat."""

    @classmethod
    def of(cls, inventory: Inventory, fare_class: str) -> Self:
        """An origin and destination with no price points has no itinerary."""
        line = inventory.line
        seats = inventory.seats[:, list(line.seats).index(fare_class)]
        dated = [run for run, own in zip(inventory.runs, seats, strict=True) if own]
        runs = pd.DataFrame(
            {
                "day": np.array([run.day for run in dated], dtype=np.int64),
                "direction": np.array([run.direction for run in dated], dtype=np.int64),
                "number": pd.array([run.number for run in dated], dtype=str),
                "seats": seats[seats > 0],
            }
        )
        runs["train"], trains = pd.factorize(
            pd.Index([r.train for r in dated], dtype=str), sort=True
        )
        runs["service"] = pd.factorize(2 * runs["train"] + runs["direction"], sort=True)[0]
        runs["limit"] = np.floor(runs["seats"] * (1 + line.overbooking) + 1e-9).astype(np.int64)

        patterns = inventory.patterns[0]
        pattern_of = inventory.patterns[1][seats > 0]
        points = line.price_points[fare_class]
        legs = for_each_run(runs["day"], pattern_of, [_legs(each) for each in patterns])
        rides = [_rides(each, points) for each in patterns]
        itineraries = for_each_run(runs["day"], pattern_of, rides)
        blocks = [
            scipy.sparse.coo_array(each.legs_used(own["call"], own["last_call"]), dtype=np.float32)
            for each, own in zip(patterns, rides, strict=True)
        ]
        uses = scipy.sparse.block_diag(
            [blocks[at] for at in pattern_of] or [np.ones((0, 0))], "csr"
        )
        return cls(
            inventory,
            fare_class,
            dated,
            trains,
            runs,
            legs,
            itineraries.drop(columns="last_call"),
            scipy.sparse.csr_array(uses),
        )

    @property
    def line(self) -> Line:
        """What the operator states."""
        return self.inventory.line

    @property
    def points(self) -> PricePoints:
        """Those of this class."""
        return self.line.price_points[self.fare_class]

    @cached_property
    def run(self) -> Ints:
        """By itinerary."""
        return np.asarray(self.itineraries["run"], dtype=np.int64)

    @cached_property
    def market(self) -> Ints:
        """By itinerary."""
        return np.asarray(self.itineraries["market"], dtype=np.int64)

    @cached_property
    def day(self) -> Ints:
        """By itinerary: the date of boarding."""
        return np.asarray(self.itineraries["day"], dtype=np.int64)

    def of_run(self, column: str) -> Ints:
        """A column of `runs`, by itinerary."""
        return np.asarray(self.runs[column].to_numpy()[self.run])

    def of_legs_run(self, column: str) -> Ints:
        """A column of `runs`, by leg."""
        return np.asarray(self.runs[column].to_numpy()[self.legs["run"]])

    def on_sale(self, today: int) -> Bools:
        """By itinerary: whether it boards within the horizon, and has price points today."""
        has_points = ~np.isnan(self.points.on(today)[:, 0])[self.market]
        return np.asarray(has_points & (self.day >= today) & (self.day < today + self.line.horizon))

    def tightest(self, by_leg: Floats) -> Floats:
        """By itinerary: the least value on any of its legs."""
        return np.minimum.reduceat(by_leg[self.uses.indices], self.uses.indptr[:-1])

    def highest_by_run(self, by_leg: Floats) -> Floats:
        """By run: the greatest value on any of its legs."""
        return np.maximum.reduceat(by_leg, self.legs["run"].searchsorted(self.runs.index))

    def span(self, first_day: int, last_day: int) -> Span:
        """The rows of the runs that set out on these days."""
        runs = self.runs["day"].searchsorted([first_day, last_day + 1])
        legs = self.legs["run"].searchsorted(runs)
        itineraries = self.run.searchsorted(runs)
        return Span(*(slice(int(start), int(stop)) for start, stop in (runs, legs, itineraries)))

    def spans(self, days: int, first_day: int | None = None) -> Iterator[Span]:
        """The rows in blocks of so many service dates. Passengers never move between blocks."""
        dates = self.runs["day"][self.runs["day"] >= (first_day or self.runs["day"].min())]
        for start in np.unique(dates // days) * days:
            yield self.span(max(start, dates.min()), start + days - 1)

    def find(self, train: Ints, market: Ints, day: Ints, service_day: Ints | None = None) -> Ints:
        """Each row's itinerary, or -1: by the service date if given, and else by boarding."""
        finder = self._by_boarding if service_day is None else self._by_service_date
        found = finder(self._key(train, market, day if service_day is None else service_day))
        return np.where((train >= 0) & (market >= 0), found, -1)

    def find_named(self, rows: pd.DataFrame, day: Ints, service_day: Ints | None = None) -> Ints:
        """The same for rows with the names of `train`, `origin` and `destination`."""
        train = self.inventory.names.find(rows["train"], self.trains)
        return self.find(train, self.markets_named(rows), day, service_day)

    def markets_named(self, rows: pd.DataFrame) -> Ints:
        """The market of rows with the names of `origin` and `destination`, or -1."""
        find = self.line.geography.find
        return self.points.markets(find(rows["origin"]), find(rows["destination"]))

    def market_names(self, markets: Ints) -> dict[str, pd.Index]:
        """`origin` and `destination`."""
        stops, points = self.line.geography.stops, self.points
        return {
            "origin": stops.take(points.origin[markets]),
            "destination": stops.take(points.destination[markets]),
        }

    def names(self, itineraries: Ints) -> pd.DataFrame:
        """What identifies each of these itineraries in the operator's files."""
        run = self.run[itineraries]
        return pd.DataFrame(
            {
                "departure_date": as_dates(self.day[itineraries]),
                "train": self.runs["number"].array.take(run),
                **self.market_names(self.market[itineraries]),
                "service_date": as_dates(self.runs["day"].to_numpy()[run]),
                "fare_class": self.fare_class,
            }
        )

    def numbers_at_boarding(self, itineraries: Ints) -> pd.Index:
        """The train number that each one's ticket carries."""
        counts = np.array([len(run.pattern.calls) for run in self.dated], dtype=np.int64)
        numbers = pd.Index(
            [call.number for run in self.dated for call in run.pattern.calls], dtype=str
        )
        first_call = (counts.cumsum() - counts)[self.run[itineraries]]
        return numbers.take(first_call + self.itineraries["call"].to_numpy()[itineraries])

    @cached_property
    def _by_boarding(self) -> Callable[[Ints], Ints]:
        return _finder(self._key(self.of_run("train"), self.market, self.day))

    @cached_property
    def _by_service_date(self) -> Callable[[Ints], Ints]:
        return _finder(self._key(self.of_run("train"), self.market, self.of_run("day")))

    def _key(self, train: Ints, market: Ints, day: Ints) -> Ints:
        return (day * len(self.trains) + train) * len(self.points.origin) + market


def for_each_run(days: pd.Series, pattern_of: Ints, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each run's copy of its pattern's table, with `run`, and `days_later` made a `day`."""
    counts = np.array([len(each) for each in tables], dtype=np.int64)
    run, within = members(counts[pattern_of])
    rows = pd.concat(tables).take((counts.cumsum() - counts)[pattern_of][run] + within)
    day = days.to_numpy()[run] + rows.pop("days_later").to_numpy()
    return rows.reset_index(drop=True).assign(run=run, day=day)


def _legs(pattern: Pattern) -> pd.DataFrame:
    first, last = pattern.leg_ends
    return pd.DataFrame(
        {
            "origin": pattern.stops[first],
            "destination": pattern.stops[last],
            "days_later": np.array([call.days_later for call in pattern.calls])[first],
        }
    )


def _rides(pattern: Pattern, points: PricePoints) -> pd.DataFrame:
    market = points.markets(*pattern.stops[pattern.rides])
    first, last = pattern.rides[:, market >= 0]
    return pd.DataFrame(
        {
            "market": market[market >= 0],
            "call": first.astype(np.int16),
            "last_call": last.astype(np.int16),
            "days_later": np.array([call.days_later for call in pattern.calls])[first],
            "elapsed": np.array([call.elapsed for call in pattern.calls], dtype=np.float32)[first],
        }
    )


def _finder(keys: Ints) -> Callable[[Ints], Ints]:
    """A function that gives the first row with each key, or -1."""
    distinct, first = np.unique(keys, return_index=True)
    index, rows = pd.Index(distinct), np.append(first, -1)
    return lambda wanted: np.asarray(rows[index.get_indexer(wanted)])
