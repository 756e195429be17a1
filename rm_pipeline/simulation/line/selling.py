"""Sell a simulated line day by day, under the operator's rule or under loaded offers."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import as_dates, day_numbers
from rm_pipeline.simulation.line.market import EARLIEST, LineMarket, Passengers

# The rule closes one more bucket at each of these days ahead, and at each
# of these loads on the trip's fullest leg.
_DAYS, _LOADS = np.array([6]), np.array([0.65, 0.85])
_MILES_AN_HOUR = 70


@dataclass
class _Departure:
    """One date's sale."""

    people: Passengers
    train: Ints
    """Each passenger's, or -1."""
    fare: Floats
    load: Ints


@dataclass
class Selling:
    """`today` is the next day to be sold."""

    market: LineMarket
    today: int
    last_departure: int = 10**9
    first_departure: int = 0
    dates: dict[int, _Departure] = field(default_factory=dict)
    loaded: dict[int, Floats] = field(default_factory=dict)
    """By date: fares by train and trip. NaN leaves the rule, and infinity closes."""

    def load(self, offers: pd.DataFrame) -> None:
        """An `offers.csv`, in place of the one before."""
        market = self.market
        stops, trips = pd.Index(market.stops), np.zeros((len(market.stops),) * 2, dtype=np.int64)
        trips[*market.ends] = np.arange(market.ends.shape[2])
        trip = trips[stops.get_indexer(offers["origin"]), stops.get_indexer(offers["destination"])]
        days, date = np.unique(day_numbers(offers["departure_date"]), return_inverse=True)
        fares = np.full((len(days), *market.serves.shape[1:]), np.nan)
        train = pd.Index(market.trains).get_indexer(offers["train"].astype(str))
        fares[date, train, trip] = offers["fare"].fillna(np.inf).mask(offers["arm"] == "usual")
        self.loaded = dict(zip(days.tolist(), fares, strict=True))

    def sell(self, days: int = 1) -> None:
        """So many days."""
        for _ in range(days):
            end = min(self.today + EARLIEST, self.last_departure + 1)
            for day in range(max(self.today, self.first_departure), end):
                self._sell_date(day)
            self.today += 1

    def revenue(self, day: int) -> float:
        """Of a date's bookings that stand."""
        sale = self.dates[day]
        return float(sale.fare[(sale.train >= 0) & (sale.people.cancels < 0)].sum())

    def extract(self, first: int, last: int | None = None) -> pd.DataFrame:
        """The bookings that were made or cancelled on these days, as they stood on the last."""
        market, last, parts = self.market, first if last is None else last, []
        for day, sale in self.dates.items():
            booked, cancels = day - sale.people.ahead, day - sale.people.cancels
            gone = (sale.people.cancels >= 0) & (cancels <= last)
            changed = (booked <= last) & (np.where(gone, cancels, booked) >= first)
            if len(who := np.flatnonzero((sale.train >= 0) & changed)):
                ends = market.ends[:, sale.people.direction[who], sale.people.trip[who]]
                known = booked[who], np.where(gone, cancels, -1)[who], sale.train[who], *ends
                parts.append(np.array([0 * who + day, who, *known, sale.fare[who] * 100]).round())
        day, who, booked, cancels, train, origin, destination, cents = np.hstack(parts).astype(int)
        start = market.miles[-market.direction[train]]
        minutes = 60 * (market.hours[train] + abs(market.miles[origin] - start) / _MILES_AN_HOUR)
        clock = pd.Index([f"{minute // 60:02}:{minute % 60:02}" for minute in range(1440)])
        return pd.DataFrame(
            {
                "reservation_id": day * 10**6 + who,
                "train": pd.Index(market.trains).take(train),
                "origin": pd.Index(market.stops).take(origin),
                "destination": pd.Index(market.stops).take(destination),
                "fare_class": "business",
                "reservation_date": as_dates(booked),
                "departure_date": as_dates(day),
                "service_date": as_dates(day),
                "departure_time": clock.take(minutes.astype(int) % 1440),
                "fare": cents / 100,
                "cancelled": cancels >= 0,
                "cancellation_date": as_dates(cancels).where(cancels >= 0),
            }
        )

    def _sell_date(self, day: int) -> None:
        market, ahead = self.market, day - self.today
        if day not in self.dates:
            count = len((people := market.passengers(day)).ahead)
            empty = np.zeros((market.train_count, market.uses.shape[1]), dtype=np.int64)
            self.dates[day] = _Departure(people, np.full(count, -1), np.zeros(count), empty)
        sale = self.dates[day]
        people, fares = sale.people, self._rule(day, sale.load)
        if day in self.loaded:
            fares = np.where(np.isnan(self.loaded[day]), fares, self.loaded[day])
        leaving = np.flatnonzero((people.cancels == ahead) & (sale.train >= 0))
        np.subtract.at(sale.load, sale.train[leaving], market.uses[people.trip[leaving]] * 1)
        who = np.flatnonzero(people.ahead == ahead)
        # All choose at once. Those up to the first who finds a leg full are served, and the rest
        # choose again.
        while len(who):
            full = (sale.load >= market.capacity[:, None]) @ market.uses.T
            prices = np.where(full, np.inf, fares)[:, people.trip[who]].T * people.pays[who, None]
            costs = prices + people.bother[who]
            train, buys = costs.argmin(axis=1), costs.min(axis=1) <= people.worth[who]
            who, train, price = who[buys], train[buys], prices[buys, train[buys]]
            seats = (train[:, None] == np.arange(market.train_count))[..., None] & market.uses[
                people.trip[who], None
            ]
            served = len(who)
            if (sale.load + seats.sum(axis=0) > market.capacity[:, None]).any():
                over = sale.load + seats.cumsum(axis=0) > market.capacity[:, None]
                served = int(over.any(axis=(1, 2)).argmax())
            sale.train[who[:served]], sale.fare[who[:served]] = train[:served], price[:served]
            sale.load += seats[:served].sum(axis=0)
            who = who[served:]

    def _rule(self, day: int, load: Ints) -> Floats:
        """By train and trip, from the morning's load."""
        market, spec = self.market, self.market.spec
        fullest = (load[:, None] * market.uses).max(axis=2) / market.capacity[:, None]
        whim = market.rng(9, day).random((market.train_count, 1))
        bucket = spec.opens + (day - self.today <= _DAYS).sum() + np.searchsorted(_LOADS, fullest)
        bucket += (whim < spec.whims / 2) * 1 - (whim > 1 - spec.whims / 2)
        bucket += round(spec.insight * market.surprise(day)) if spec.insight else 0
        fares = market.fares[market.direction]
        return np.take_along_axis(fares, bucket.clip(0, fares.shape[2] - 1)[..., None], 2)[..., 0]
