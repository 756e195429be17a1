"""Invented fares and passengers on a timetable. Nothing here shares a form with the estimator.

A passenger has an O&D, a date, a class, a wanted time and a most that they would pay. They take
the open train whose fare and distance from that time cost least together, if that is below it.
Spreads are standard deviations of logarithms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK, day_number
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.errors import InputError
from rm_pipeline.simulation.line.market import FUSSINESS, HOUR_COST
from rm_pipeline.simulation.railway.timetable import Timetable

SEATS: Mapping[str, int] = {"Standard": 150, "First": 30}
LONGEST_HORIZON = 365
NEVER = 10**9
"""The day of cancellation of a passenger who travels."""

# Price points in middle fares, and what each class costs in those of the class below.
_LADDER, _CLASS_STEP = np.array([0.6, 0.74, 0.9, 1.1, 1.35, 1.66]), 1.7
# For leisure and for business: their share, the median worth of a journey in middle fares, its
# spread, the mean days ahead of most, and the share who book at any time within the horizon.
_SHARES, _WORTH, _SPREAD, _LEAD, _PLANNERS = np.array(
    [[0.64, 0.36], [1.15, 2.1], [0.42, 0.45], [20, 5], [0.25, 0.04]]
)
# Weaker than real weeks, since demand also follows the number of trains.
_WEEK = np.array([[0.85, 0.8, 0.8, 0.95, 1.3, 1.1, 1.2], [1.15, 1.2, 1.2, 1.2, 1.05, 0.5, 0.7]])
# What the mean run's busiest leg would carry at the middle fare, over its seats. The rule
# charges more than that late in the sale, so peak trains fill and the others do not.
_USUAL_LOAD = 1.1
# Twice the trains on a date bring less than twice the passengers.
_FREQUENCY_ELASTICITY = 0.7
_DATE_SPREAD, _CANCELLING = 0.12, 0.08
# A passenger looks at this many trains on either side of their time. Some take only the nearest.
_TRAINS_EITHER_SIDE, _TIED = 3, 0.5
# Nobody wants to leave more than this many minutes before a day's first train or after its last.
_MARGIN = 60


class Passengers(NamedTuple):
    """All who think of booking on one day, in the order in which they come."""

    fare_class: Ints
    worth: Floats
    cancels_on: Ints
    options: Ints
    """(passengers, options): the itineraries that each looks at."""
    bother: Floats
    """The same shape: the cost of each one's time. Infinite where it is of no use."""


class _MarketDays(NamedTuple):
    """Each market on each date of boarding on which a train serves it, in the order of dates."""

    day: Ints
    market: Ints
    first: Ints
    last: Ints
    """Its first and last itinerary."""


@dataclass(frozen=True, eq=False)
class Railway:
    """A timetable with simulated demand. Arrays by kind have leisure first, and then business."""

    timetable: Timetable
    seed: int
    seats: Mapping[str, int]
    """On every run, by class from the lowest up."""
    horizon: int
    load: float
    """Multiplies all demand."""

    @classmethod
    def on_feed(
        cls,
        feed: Path,
        routes: Sequence[str] = (),
        *,
        seed: int = 0,
        seats: Mapping[str, int] = SEATS,
        horizon: int = 120,
        load: float = 1.0,
        history_months: int = 2,
        nights: int = 7,
        start: date | None = None,
    ) -> Self:
        """Departures begin with the first whole month of the feed, or the first from `start`.

        They go on for `history_months`, and then to the horizon of so many `nights`. A feed that
        ends sooner gives fewer months, down to one, and a shorter last sale.
        """
        if not 2 <= horizon <= LONGEST_HORIZON:
            raise InputError(f"Give a horizon from 2 to {LONGEST_HORIZON} days, not {horizon}.")
        if min(seats.values(), default=0) < 1 or load <= 0 or min(history_months, nights) < 1:
            raise InputError("Give seats, load, history_months and nights above 0.")
        first = day_number(start) if start else None
        timetable = Timetable.read(feed, routes, history_months, nights + horizon, first)
        return cls(timetable, seed, dict(seats), horizon, load)

    def rng(self, stream: str, day: int = 0) -> np.random.Generator:
        """Random numbers that depend on nothing but the seed, their purpose and the day."""
        return np.random.default_rng([self.seed, day, *stream.encode()])

    @cached_property
    def class_seats(self) -> Ints:
        """`seats` as an array."""
        return np.array(list(self.seats.values()))

    @cached_property
    def middle(self) -> Floats:
        """(markets, classes): the fare that the price points lie around. It tapers with time."""
        minutes = self.timetable.markets["minutes"].to_numpy().clip(min=10)
        steps = _CLASS_STEP ** np.arange(len(self.seats))
        return np.outer(10 + 2.2 * minutes**0.75, steps)

    @cached_property
    def fares(self) -> Floats:
        """(markets, classes, points)."""
        return np.round(self.middle[..., None] * _LADDER)

    @cached_property
    def origin(self) -> str:
        """The stop from which most passengers leave."""
        days = self._market_days
        origins = self.timetable.markets["origin"].to_numpy()[days.market]
        leaving = np.bincount(origins, self._rates[days.market] * (days.last - days.first + 1))
        return str(self.timetable.geography.stops[leaving.argmax()])

    def price_points(self) -> pd.DataFrame:
        """The rows of `line.buckets`. A code is the class's initial and the rank, as in `S1`."""
        market, fare_class, rank = np.indices(self.fares.shape).reshape(3, -1)
        markets, stops = self.timetable.markets.take(market), self.timetable.geography.stops
        classes = pd.Index(list(self.seats)).take(fare_class)
        return pd.DataFrame(
            {
                "origin": stops.take(markets["origin"]),
                "destination": stops.take(markets["destination"]),
                "fare_class": classes,
                "bucket": classes.str[0] + pd.Index(rank + 1).astype(str),
                "fare": self.fares.ravel(),
            }
        )

    def passengers(self, today: int) -> Passengers:
        """The same people come, whatever is on offer."""
        rng, days = self.rng("passengers", today), self._market_days
        kind, market_day = self._arrivals(today, rng)
        count, market, day = len(kind), days.market[market_day], days.day[market_day]
        fare_class = rng.choice(len(self.seats), count, p=self.class_seats / self.class_seats.sum())
        middle = self.middle[market, fare_class]
        options, hours_off = self._options(kind, market_day, rng)
        hour_cost = middle * HOUR_COST[kind] * rng.choice(FUSSINESS, count)
        # Most cancellations come shortly before the journey, and none on the day of booking.
        days_before = ((day - today) * rng.random(count) ** 2).astype(np.int64)
        cancels = (rng.random(count) < _CANCELLING) & (day > today)
        return Passengers(
            fare_class=fare_class,
            worth=middle * self._worth[kind, market] * rng.lognormal(0, _SPREAD[kind]),
            cancels_on=np.where(cancels, day - days_before, NEVER),
            options=options,
            bother=hour_cost[:, None] * hours_off,
        )

    def _arrivals(self, today: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each passenger's kind and market day, in a random order."""
        bounds = np.searchsorted(self._market_days.day, today + np.arange(self.horizon + 1))
        kinds, market_days = [], []
        for kind, cumulative in enumerate(self._cumulative_demand):
            before, of_date = cumulative[bounds[:-1]], np.diff(cumulative[bounds])
            counts = rng.poisson(of_date * self._booking_curves[kind])
            ahead = np.repeat(np.arange(self.horizon), counts)
            drawn = before[ahead] + of_date[ahead] * rng.random(len(ahead))
            market_days.append(np.searchsorted(cumulative, drawn, "right") - 1)
            kinds.append(np.full(len(ahead), kind))
        order = rng.permutation(sum(map(len, kinds)))
        return np.concatenate(kinds)[order], np.concatenate(market_days)[order]

    def _options(
        self, kind: Ints, market_day: Ints, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """The trains around each passenger's time, and the hours that each adds to the nearest."""
        first, last = self._market_days.first[market_day], self._market_days.last[market_day]
        minute = self.timetable.itineraries["minute"].to_numpy()
        wanted = _wanted_minutes(kind, minute[first] - _MARGIN, minute[last] + _MARGIN, rng)
        next_train = np.searchsorted(self._departure_keys, market_day * MINUTES_A_DAY + wanted)
        around = next_train[:, None] + np.arange(-_TRAINS_EITHER_SIDE, _TRAINS_EITHER_SIDE)
        options = around.clip(first[:, None], last[:, None])
        hours = np.where(options == around, np.abs(minute[options] - wanted[:, None]) / 60, np.inf)
        hours -= hours.min(axis=1, keepdims=True)
        tied = rng.random((len(kind), 1)) < _TIED
        return options, np.where(tied & (hours > 0), np.inf, hours)

    @cached_property
    def _market_days(self) -> _MarketDays:
        day, market = (self.timetable.itineraries[name].to_numpy() for name in ("day", "market"))
        first = np.flatnonzero(np.r_[True, (np.diff(day) != 0) | (np.diff(market) != 0)])
        return _MarketDays(day[first], market[first], first, np.r_[first[1:], len(day)] - 1)

    @cached_property
    def _departure_keys(self) -> Ints:
        """By itinerary, and rising: its market day and its minute as one number."""
        days, minute = self._market_days, self.timetable.itineraries["minute"].to_numpy()
        market_day = np.repeat(np.arange(len(days.day)), days.last - days.first + 1)
        return np.asarray(market_day * MINUTES_A_DAY + minute)

    @cached_property
    def _worth(self) -> Floats:
        """(kinds, markets): the median that a passenger would pay, in middle fares."""
        rng = self.rng("worth")
        by_kind = _WORTH * rng.lognormal(0, 0.08, 2)
        return np.outer(by_kind, rng.lognormal(0, 0.09, len(self.middle)))

    @cached_property
    def _booking_curves(self) -> Floats:
        """(kinds, days ahead): the share who book on each day of the horizon."""
        ahead = np.arange(self.horizon)
        lead = _LEAD * self.rng("lead").lognormal(0, 0.15, 2)
        most, planners = np.exp(-ahead / lead[:, None]), 1.2 - ahead / self.horizon
        most *= (1 - _PLANNERS[:, None]) / most.sum(axis=1, keepdims=True)
        return np.asarray(most + np.outer(_PLANNERS, planners / planners.sum()))

    @cached_property
    def _rates(self) -> Floats:
        """By market: the passengers who consider it for each train that serves it.

        A gravity model gives the proportions, with larger stops where runs begin. Each market is
        then scaled by the busiest legs of its runs, so that branches and long trains fill alike.
        """
        timetable, rng = self.timetable, self.rng("sizes")
        (patterns, pattern_of), rides = timetable.patterns, timetable.rides
        stop_count, runs = len(timetable.geography.stops), np.bincount(pattern_of)
        beginning = np.bincount([each.stops[0] for each in patterns], runs, stop_count)
        size = rng.lognormal(0, 0.6, stop_count) * (1 + 4 * np.sqrt(beginning / beginning.max()))
        ends = timetable.markets[["origin", "destination"]].to_numpy()
        rates = size[ends].prod(axis=1) / np.sqrt(self.middle[:, 0])
        rates *= rng.lognormal(0, 0.3, len(rates))

        buying = _SHARES @ scipy.special.ndtr(np.log(self._worth) / _SPREAD[:, None])
        market, pattern = rides["market"].to_numpy(), rides["pattern"].to_numpy()
        own_markets = np.split(market, np.flatnonzero(np.diff(pattern)) + 1)
        used = [each.legs_used(*each.rides) for each in patterns]
        for _ in range(5):  # the scales hardly move after that
            buyers = rates * buying
            busiest = np.array(
                [(buyers[own] @ legs).max() for own, legs in zip(own_markets, used, strict=True)]
            )
            of_its_runs = np.bincount(market, (runs * busiest)[pattern])
            rates *= np.bincount(market, runs[pattern]) / of_its_runs
        return np.asarray(rates * self.load * _USUAL_LOAD * self.class_seats.sum())

    @cached_property
    def _cumulative_demand(self) -> Floats:
        """(kinds, market days + 1): the mean passengers of all market days before each."""
        days, rng = self._market_days, self.rng("shocks")
        trains = days.last - days.first + 1
        usual = (np.bincount(days.market, trains) / np.bincount(days.market))[days.market]
        level = self._rates[days.market] * usual * (trains / usual) ** _FREQUENCY_ELASTICITY

        date = days.day - days.day[0]
        by_date, by_week, by_kind = rng.normal(0, _DATE_SPREAD, (3, 2, date[-1] + 1))
        shocks = by_date[0, date] + by_week[0, date // WEEK] / 2 + by_kind[:, date] / 2
        shocks += rng.normal(0, _DATE_SPREAD / 2, len(date))
        season = 0.06 * np.sin(2 * np.pi * (days.day / 365 + rng.random()))
        demand = level * _SHARES[:, None] * _WEEK[:, days.day % WEEK] * np.exp(shocks + season)
        return np.pad(demand.cumsum(axis=1), ((0, 0), (1, 0)))


def _wanted_minutes(kind: Ints, earliest: Ints, latest: Ints, rng: np.random.Generator) -> Ints:
    """A time of day between these, with peaks at 07:30 and 17:30 and a quiet night."""
    minutes = np.arange(MINUTES_A_DAY)
    peaks = np.exp(-(((minutes[:, None] / 60 - [7.5, 17.5]) / 1.5) ** 2) / 2).sum(axis=1)
    awake = np.where((minutes >= 5 * 60) & (minutes < 22 * 60), 1, 0.3)
    wanted = np.zeros(len(kind), dtype=np.int64)
    for each, profile in enumerate([awake + 0.3 * peaks, 0.25 * awake + peaks]):
        cumulative, own = profile.cumsum(), kind == each
        low, high = (cumulative.take(end[own], mode="clip") for end in (earliest, latest))
        wanted[own] = np.searchsorted(cumulative, rng.uniform(low, high))
    return wanted
