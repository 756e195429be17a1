"""A line's stops, trips and price points, and what the operator says of its trains.

Stops and legs are counted in the order of travel, so both directions have the same trips.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import listed
from rm_pipeline.errors import InputError


@dataclass(frozen=True)
class Train:
    """What is not said is taken from the sales."""

    seats: int | None = None
    stops: Sequence[str] = ()
    weekdays: Sequence[int] | None = None
    not_on: Sequence[date] = ()


@dataclass(frozen=True, eq=False)
class Line:
    """Direction 0 runs in the order of `stops`, and direction 1 against it."""

    stops: tuple[str, ...]
    seats: int
    horizon: int
    fares: Floats = field(default_factory=lambda: np.empty(0))
    """(directions, trips, points), rising. NaN pads the shorter lists."""
    trains: Mapping[str, Train] = field(default_factory=dict)
    ignored_stops: Sequence[str] = ()
    overbooking: float = 0.0
    """The share by which bookings may exceed the seats."""

    def priced(self, points: pd.DataFrame) -> Self:
        """With the price points in rows of `origin`, `destination` and `fare`."""
        names = {*points["origin"], *points["destination"]}
        if unknown := self.unknown(names):
            raise InputError(
                f"line.buckets names {listed(unknown)}, which line.stops lacks. Mend either."
            )
        direction, trip = self.locate(points["origin"], points["destination"])
        rows = pd.DataFrame({"direction": direction, "trip": trip, "fare": points["fare"].array})
        rows = rows[trip >= 0].drop_duplicates().sort_values("fare")
        if rows.empty:
            raise InputError("line.buckets has no row for a trip between two of line.stops.")
        place = rows.groupby(["direction", "trip"]).cumcount()
        fares = np.full((2, len(self.uses), place.max() + 1), np.nan)
        fares[rows["direction"], rows["trip"], place] = rows["fare"]
        return replace(self, fares=fares)

    @cached_property
    def ends(self) -> Ints:
        """(2, trips): the places along the journey where each trip begins and ends."""
        return np.array(np.triu_indices(len(self.stops), 1))

    @cached_property
    def uses(self) -> Floats:
        """(trips, legs): 1 where a trip takes a seat."""
        legs = np.arange(len(self.stops) - 1)
        return np.where((self.ends[0, :, None] <= legs) & (legs < self.ends[1, :, None]), 1.0, 0.0)

    @cached_property
    def has_points(self) -> Bools:
        """(directions, trips)."""
        return np.asarray(~np.isnan(self.fares[..., 0]))

    @cached_property
    def middle(self) -> Floats:
        """(directions, trips): the mean log of the price points. A fare's position is from here."""
        return ratio(np.nansum(np.log(self.fares), axis=2), (self.fares > 0).sum(axis=2))

    @cached_property
    def positions(self) -> Floats:
        """Those of `fares`."""
        return np.asarray(np.log(self.fares) - self.middle[..., None])

    @cached_property
    def pairs(self) -> Ints:
        """(directions, trips): the same number for a trip and its return."""
        first, last = len(self.stops) - 1 - self.ends[::-1]
        return np.array([np.arange(len(self.uses)), self._trip(first, last)])

    @property
    def directions(self) -> list[str]:
        """Their names."""
        return [f"to {self.stops[-1]}", f"to {self.stops[0]}"]

    def places(self, names: pd.Series | Sequence[str]) -> Ints:
        """Each name's index in `stops`, or -1."""
        codes, distinct = pd.factorize(pd.Series(names, dtype=object), use_na_sentinel=False)
        stops = pd.Index([fold(stop) for stop in self.stops])
        return np.asarray(stops.get_indexer([fold(str(name)) for name in distinct])[codes])

    def unknown(self, names: Iterable[str]) -> list[str]:
        """Those that are neither stops nor ignored."""
        known = {*map(fold, self.stops), *map(fold, self.ignored_stops)}
        return sorted(name for name in set(names) if fold(name) not in known)

    def locate(self, origins: pd.Series, destinations: pd.Series) -> tuple[Ints, Ints]:
        """Each row's direction and trip. The trip is -1 unless it joins two of the stops."""
        first, last = self.places(origins), self.places(destinations)
        direction = (last < first).astype(np.int64)
        trip = self._trip(*(self.along(direction, place) for place in (first, last)))
        return direction, np.where((first < 0) | (last < 0) | (first == last), -1, trip)

    def along(self, direction: Ints, place: Ints) -> Ints:
        """An index in `stops` as a place along the journey, and the reverse."""
        return np.where(direction == 1, len(self.stops) - 1 - place, place)

    def named(self, direction: Ints, place: Ints) -> pd.Index:
        """The stops at these places along the journey."""
        return pd.Index(self.stops, dtype=str).take(self.along(direction, place))

    def trip_names(self, direction: Ints, trip: Ints) -> dict[str, pd.Index]:
        """`origin` and `destination`."""
        origin, destination = (self.named(direction, end[trip]) for end in self.ends)
        return {"origin": origin, "destination": destination}

    def _trip(self, first: Ints, last: Ints) -> Ints:
        return first * (2 * len(self.stops) - first - 3) // 2 + last - 1
