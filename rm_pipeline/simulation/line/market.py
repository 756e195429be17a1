"""A line and its passengers. Nothing here shares a form with the estimator.

A passenger has a trip, a day of booking, a wanted hour and a most that they would pay. They take
the open train whose fare and distance from that hour cost least together, if that is below it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import WEEK
from rm_pipeline.simulation.line.kinds import LINES, LineSpec

# Acela's stops out of Washington, with their miles and a simulated size.
_STOPS = {
    "WAS": (0, 10), "BAL": (41, 2.5), "WIL": (110, 1.5), "PHL": (135, 5), "NWK": (215, 2),
    "NYP": (226, 14), "NHV": (301, 1.5), "PVD": (414, 2), "BOS": (457, 6),
}  # fmt: skip
_LADDER = np.array([0.6, 0.74, 0.9, 1.1, 1.35, 1.66])
HORIZON, EARLIEST = 31, 40
HOURS = np.arange(5.25, 21, 0.5)
# For leisure and for business: the median worth of a trip in middle fares, its spread, the cost of
# an hour, the mean days ahead, and demand by weekday.
_WORTH, _SPREAD, HOUR_COST, _LEAD = np.array([[1.15, 2.1], [0.42, 0.45], [0.04, 0.11], [17, 4.5]])
_WEEK = np.array([[0.8, 0.7, 0.75, 0.95, 1.45, 1.1, 1.35], [1.2, 1.25, 1.3, 1.25, 1.0, 0.3, 0.45]])
_SHARES = np.array([0.64, 0.36])
FUSSINESS = np.array([0.4, 0.8, 1.0, 1.3, 2.0])
"""Multiples of the cost of an hour, all equally likely."""
RAILCARD = 0.75


class Passengers(NamedTuple):
    """All who think of travelling on one date, in the order in which they come."""

    ahead: Ints
    direction: Ints
    trip: Ints
    worth: Floats
    bother: Floats
    """By passenger and train: the cost of its time. Infinite where it is of no use."""
    pays: Floats
    """The share of the fare."""
    cancels: Ints
    """The days ahead at which they would, or -1."""


@dataclass(frozen=True)
class LineMarket:
    """Trips and legs are counted in the order of travel. Odd trains run back."""

    kind: str = "mixed"
    seed: int = 0
    stop_count: int = 9
    train_count: int = 8
    seats: int = 260

    @property
    def spec(self) -> LineSpec:
        """Its kind."""
        return LINES[self.kind]

    def rng(self, *keys: int) -> np.random.Generator:
        """A stream that depends on nothing but the seed and these keys."""
        return np.random.default_rng([self.seed, *keys])

    @cached_property
    def stops(self) -> list[str]:
        """The largest ones, in order."""
        largest = sorted(_STOPS, key=lambda name: -_STOPS[name][1])[: self.stop_count]
        return [name for name in _STOPS if name in largest]

    @cached_property
    def ends(self) -> Ints:
        """(2, directions, trips): each trip's first and last stop."""
        along = np.array(np.triu_indices(len(self.stops), 1))
        return np.stack([along, len(self.stops) - 1 - along], axis=1)

    @cached_property
    def uses(self) -> Bools:
        """(trips, legs)."""
        legs, (first, last) = np.arange(len(self.stops) - 1), self.ends[:, 0, :, None]
        return np.asarray((first <= legs) & (legs < last))

    @cached_property
    def miles(self) -> Floats:
        """By stop."""
        return np.array([_STOPS[name][0] for name in self.stops], dtype=float)

    @cached_property
    def middle(self) -> Floats:
        """(directions, trips): the fare that the price points lie around."""
        return np.asarray(15 + 1.6 * np.abs(np.diff(self.miles[self.ends], axis=0)[0]) ** 0.8)

    @cached_property
    def fares(self) -> Floats:
        """(directions, trips, points)."""
        return np.round(self.middle[..., None] * _LADDER)

    @cached_property
    def trains(self) -> list[str]:
        """Their names."""
        return [str(2150 + number) for number in range(self.train_count)]

    @cached_property
    def direction(self) -> Ints:
        """By train."""
        return np.arange(self.train_count) % 2

    @cached_property
    def hours(self) -> Floats:
        """When each train sets out."""
        return np.linspace(7, 18.5, self.train_count)

    @cached_property
    def capacity(self) -> Ints:
        """By train. The third is shorter."""
        return np.where(np.arange(self.train_count) == 2, int(0.8 * self.seats), self.seats)

    @cached_property
    def serves(self) -> Bools:
        """(weekdays, trains, trips). One train skips small stops, and one rests at weekends."""
        small = np.array([_STOPS[name][1] < 2 for name in self.stops])[self.ends].max(axis=0)
        number = np.arange(self.train_count)
        skips = (number % 8 == 5)[:, None] & small[self.direction]
        rests = (np.arange(WEEK) >= 5)[:, None] & (number % 8 == 3)
        return np.asarray(~skips & ~rests[..., None])

    @cached_property
    def worth(self) -> Floats:
        """(kinds, directions, trips): the median that a passenger would pay."""
        rng, (first, last) = self.rng(0), self.ends
        quirks = rng.normal(0, 0.09, (len(self.stops),) * 2)
        by_trip = quirks[np.minimum(first, last), np.maximum(first, last)]
        by_trip += rng.normal(0, 0.08) * np.log(self.middle / self.middle.mean())
        by_kind = _WORTH * rng.lognormal(0, 0.08, 2) * self.spec.willingness
        return np.asarray(by_kind[:, None, None] * self.middle * np.exp(by_trip))

    @cached_property
    def spread(self) -> Floats:
        """Of that, by kind."""
        return np.asarray(_SPREAD * self.rng(1).lognormal(0, 0.12, 2))

    @cached_property
    def _usual(self) -> tuple[Floats, Floats, Floats]:
        """Arrivals by kind and trip, and their shares by kind and days ahead, or hour."""
        size = np.array([_STOPS[name][1] for name in self.stops])[self.ends[:, 0]].prod(axis=0)
        size = size * self.rng(2).lognormal(0, 0.3, (2, len(size))) / np.sqrt(self.middle[0])
        trips = _SHARES[:, None] * size / size.sum(axis=1, keepdims=True)
        lead = _LEAD * self.rng(3).lognormal(0, 0.15, 2)
        days = np.exp(-np.arange(EARLIEST) / lead[:, None])
        peaks = np.exp(-(((HOURS[:, None] - [7.5, 17.5]) / 1.5) ** 2) / 2).sum(axis=1)
        hours = np.array([1 + 0.3 * peaks, 0.25 + peaks])
        gap = np.abs(HOURS[:, None] - self.hours[self.direction == 0]).min(axis=1).mean()
        price = self.middle[0] * (1 + gap * HOUR_COST[:, None])
        buying = scipy.special.ndtr(np.log(self.worth[:, 0] / price) / self.spread[:, None])
        busiest = ((trips * buying).sum(axis=0) @ self.uses).max()
        trips *= self.spec.load * self.seats * self.train_count / 2 / busiest
        return (
            trips,
            days / days.sum(axis=1, keepdims=True),
            hours / hours.sum(axis=1, keepdims=True),
        )

    def surprise(self, day: int) -> float:
        """A date's demand, in standard deviations."""
        return float((self.rng(4, day).normal() + 0.5 * self.rng(5, day // WEEK).normal()) / 1.118)

    def arrivals(self, day: int) -> tuple[Floats, Floats, Floats]:
        """A date's mean by kind, direction and trip; its shares by days ahead; and by hour."""
        (trips, days, hours), rng, spread = self._usual, self.rng(6, day), self.spec.shocks
        logs = spread * self.surprise(day) + rng.normal(0, spread / 2, (2, 2, 1))
        season = 0.06 * np.sin(2 * np.pi * (day / 365 + self.rng(7).random()))
        logs = logs + season + rng.normal(0, spread / 2, (2, trips.shape[1]))
        tilt = np.exp(rng.normal(0, spread / 2, (2, 1)) * (HOURS - HOURS.mean()) / HOURS.std())
        weekday = _WEEK[:, day % WEEK, None, None]
        return trips[:, None] * weekday * np.exp(logs), days, hours[:, None] * tilt

    def passengers(self, day: int) -> Passengers:
        """The same people come, whatever is on offer."""
        (means, days, hours), rng = self.arrivals(day), self.rng(8, day)
        counts = rng.poisson(means * hours.sum(axis=2, keepdims=True))
        kind, direction, trip = np.repeat(
            np.indices(counts.shape).reshape(3, -1), counts.ravel(), 1
        )

        def draw(shares: Floats) -> Ints:
            steps = shares.cumsum(axis=1)
            return np.asarray((rng.random(len(kind))[:, None] * steps[:, -1:] > steps).sum(axis=1))

        ahead, hour = draw(days[kind]), HOURS[draw(hours[kind, direction])]
        per_hour = self.middle[direction, trip] * HOUR_COST[kind] * rng.choice(FUSSINESS, len(kind))
        useful = self.serves[day % WEEK][:, trip].T & (self.direction == direction[:, None])
        gaps = np.where(useful, np.abs(hour[:, None] - self.hours), np.inf)
        tied = rng.random((len(kind), 1)) < self.spec.tied
        gaps[tied & (np.arange(self.train_count) != gaps.argmin(axis=1)[:, None])] = np.inf
        cancels = (ahead * rng.random(len(kind)) ** 2).astype(np.int64)
        everyone = Passengers(
            ahead,
            direction,
            trip,
            self.worth[kind, direction, trip] * rng.lognormal(0, self.spread[kind]),
            per_hour[:, None] * gaps,
            np.where(rng.random(len(kind)) < self.spec.railcards, RAILCARD, 1),
            np.where((rng.random(len(kind)) < self.spec.cancelling) & (ahead > 0), cancels, -1),
        )
        order = np.argsort(rng.random(len(kind)) - ahead)
        return Passengers._make(each[order] for each in everyone)

    def price_points(self) -> pd.DataFrame:
        """The rows of `line.buckets`."""
        direction, trip, _ = np.indices(self.fares.shape).reshape(3, -1)
        origin, destination = np.array(self.stops)[self.ends[:, direction, trip]]
        return pd.DataFrame(
            {"origin": origin, "destination": destination, "fare": self.fares.ravel()}
        )
