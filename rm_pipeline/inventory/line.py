"""All that the operator states of a line."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.feed import Feed
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.price_points import ALWAYS, PricePoints
from rm_pipeline.inventory.trains import Train, TrainNames


class Capacity(NamedTuple):
    """A row of `line.capacity`: the seats of one run, which 0 cancels."""

    train: str
    day: int
    seats: int
    fare_class: str | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """Its stops or its feed, its seats, its price points, and what it says of single trains."""

    geography: Geography
    seats: Mapping[str, int]
    """On each train, by class from the lowest up."""
    horizon: int
    feed: Feed | None = None
    trains: Mapping[str, Train] = field(default_factory=dict)
    capacity: Sequence[Capacity] = ()
    class_aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names that count as a class."""
    default_class: str | None = None
    """That of a row which names none, as offers of format 2 do. By default the lowest."""
    ignored_stops: Sequence[str] = ()
    overbooking: float = 0.0
    """The share by which bookings may exceed the seats."""
    price_points: Mapping[str, PricePoints] = field(default_factory=dict)
    """By class."""
    notes: Sequence[str] = ()
    """What was left out of the operator's tables."""

    def __post_init__(self) -> None:
        for name, train in self.trains.items():
            self.require_stops(train.stops, f"line.trains.{name}")
            if len(set(self.geography.find(train.stops))) < len(train.stops):
                raise InputError(f"line.trains.{name} names a stop twice. Name each once.")
        self._require_classes_of_capacity()

    def priced(self, points: pd.DataFrame) -> Self:
        """With the rows of `line.buckets`. `fare_class`, `bucket` and `valid_from` are optional."""
        points = points.reindex(columns=[*_POINT_COLUMNS])
        names = {*points["origin"], *points["destination"]}
        if unknown := self.unknown_stops(names):
            raise InputError(
                f"line.buckets names {listed(unknown)}, which {self.geography.described_as} "
                f"lack{'s' * (self.feed is None)}. Mend either."
            )
        dated = points["valid_from"].notna().to_numpy()
        rows = points.assign(
            origin=self.geography.find(points["origin"]),
            destination=self.geography.find(points["destination"]),
            valid_from=np.where(dated, day_numbers(pd.to_datetime(points["valid_from"])), ALWAYS),
        )
        on_line = rows[["origin", "destination"]].min(axis=1) >= 0
        rows = rows[on_line & (rows["origin"] != rows["destination"])]
        classes, notes = self._classes_of_points(rows["fare_class"])
        named = {row.fare_class for row in self.capacity if row.fare_class}
        if others := sorted(name for name in named if not self.class_named(name)):
            notes.append(
                f"line.capacity has rows of the class {listed(others)}, which is not priced."
            )
        by_class = {}
        for name in self.seats:
            if (own := rows[classes == name]).empty:
                raise InputError(
                    f"line.buckets has no row for the class {name!r} between two stops of the "
                    "line. Add its price points, or mend the name of the class."
                )
            by_class[name] = PricePoints.of(own, len(self.geography.stops))
            notes += self._dropped_buckets(by_class[name])
        return replace(self, price_points=by_class, notes=[*self.notes, *notes])

    def class_named(self, name: str) -> str | None:
        """The class that goes by this name, whatever its case and spacing."""
        known = {name: name for name in self.seats} | dict(self.class_aliases)
        return {_bare(each): own for each, own in known.items()}.get(_bare(name))

    def classes_of(self, names: pd.Series) -> pd.Series:
        """The class of each name, or null if it is not priced."""
        codes, distinct = pd.factorize(names)
        unnamed = self.default_class or next(iter(self.seats))
        found = [*(self.class_named(str(name)) for name in distinct), unnamed]
        places = pd.Index(list(self.seats)).get_indexer(found)[codes]
        return pd.Series(pd.Categorical.from_codes(places, list(self.seats)), names.index)

    def unknown_stops(self, names: Iterable[str]) -> list[str]:
        """Those that are neither stops nor ignored."""
        ignored = set(map(fold, self.ignored_stops))
        return [name for name in self.geography.unknown(names) if fold(name) not in ignored]

    def require_stops(self, names: Iterable[str], setting: str) -> None:
        """Refuse a setting that names a stop which the line does not have."""
        if unknown := self.geography.unknown(names):
            raise InputError(
                f"{setting} names the stop {listed(unknown)}. Use one of "
                f"{self.geography.described_as}: {listed(self.geography.stops, 12)}."
            )

    def require_trains(self, named: Mapping[str, Iterable[str]], sold: Iterable[str]) -> None:
        """Refuse settings that name a train which the feed, or else the sales, never had.

        `named` has the numbers that each setting gives. Without a feed, its stops define a train.
        """
        sold = list(sold)
        names = TrainNames.of(self.trains, self.feed.numbers if self.feed else (), sold)
        defined = [name for name, train in self.trains.items() if train.stops]
        known = sorted(self.feed.numbers) if self.feed else sorted({*sold, *defined})
        exist = set(map(names.train, known))
        for setting, numbers in named.items():
            if unknown := sorted(
                {number for number in numbers if names.train(number) not in exist}
            ):
                source = "the chosen routes have" if self.feed else "the sales have"
                remedy = "" if self.feed else ", or give a new train its stops in line.trains"
                raise InputError(
                    f"{setting} names the train {listed(unknown, 8)}, but {source} only "
                    f"{listed(known, 12)}. Mend the number{remedy}."
                )

    def _classes_of_points(self, names: pd.Series) -> tuple[pd.Series, list[str]]:
        if len(self.seats) > 1 and names.isna().any():
            raise InputError(
                "line.seats has several classes, so each row of line.buckets needs a fare_class. "
                f"{counted(int(names.isna().sum()), 'row')} of it lack one."
            )
        classes = self.classes_of(names)
        others = sorted(set(names[classes.isna()]))
        note = f"line.buckets has rows of the class {listed(others)}, which is not priced."
        return classes, [note] if others else []

    def _dropped_buckets(self, points: PricePoints) -> list[str]:
        """A dated ladder replaces the whole one before, so one with fewer points may be a slip."""
        counts = np.isfinite(points.fares).sum(axis=1)
        shorter = (np.diff(points.market) == 0) & (2 * counts[1:] <= counts[:-1])
        markets = np.unique(points.market[1:][shorter])
        stops = self.geography.stops
        trips = stops[points.origin[markets]] + " to " + stops[points.destination[markets]]
        note = (
            f"In line.buckets, a later valid_from leaves {listed(trips, 5)} with half of the price "
            "points or fewer. A date's rows replace all earlier ones, so repeat those that stay."
        )
        return [note] if len(markets) else []

    def _require_classes_of_capacity(self) -> None:
        for row in self.capacity:
            if row.fare_class is None and row.seats and len(self.seats) > 1:
                raise InputError(
                    f"line.capacity gives train {row.train!r} {row.seats} seats in no class. With "
                    "several classes, only a row of 0 seats may leave fare_class blank."
                )
            if row.fare_class and len(self.seats) > 1 and not self.class_named(row.fare_class):
                raise InputError(
                    f"line.capacity names the class {row.fare_class!r}. Use one of line.seats: "
                    f"{listed(self.seats)}."
                )


_POINT_COLUMNS = ("origin", "destination", "fare_class", "valid_from", "bucket", "fare")


def _bare(name: str) -> str:
    return name.casefold().replace(" ", "")
