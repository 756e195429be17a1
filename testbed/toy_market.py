"""A plain market, in which each cause of error can be switched on alone.

It shares no code with `rm_pipeline.simulation`, and its revenue has a closed form.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from rm_pipeline.bookings.tables import RAW_BOOKINGS
from rm_pipeline.common.frames import padded
from testbed.study import DEFAULTS, MONTH, marts


@dataclass(frozen=True)
class Toy:
    elasticity: float = -1.6
    exponential: bool = False
    """Whether demand is exponential in the fare, so that the elasticity grows with it."""
    stations: int = 6
    bookings: float = 200
    """For one departure."""
    date_noise: float = 0.08
    day_noise: float = 0.05
    shock: float = 0.05
    shocked: tuple = (None,)
    """The slice of the sale that shocks move."""
    movers: float = 0.0
    foresight: float = 0.0
    reaction: float = 0.0
    watched: int = 1000
    """The days of bookings to which the operator reacts."""
    seats: float | tuple = np.inf
    """For one departure, or for each weekday's."""
    shared_seats: float = np.inf
    cancelled: float = 0.0
    """The share of passengers who cancel, whose seats stay empty."""
    discounted: float = 0.0
    """The share of passengers who get 30% off."""
    campaigns: float = 0.0
    """The spread of that share between departures."""
    party: int = 1
    """Passengers in every booking."""
    shows_plan: bool = False
    horizon: int = 31
    month: str = MONTH
    seed: int = 0

    @property
    def dates(self):
        return pd.date_range(self.month, periods=pd.Period(self.month).days_in_month)

    @property
    def usual_fares(self):
        return np.linspace(100, 130, self.horizon)

    @property
    def usual_bookings(self):
        curve = np.exp(np.linspace(0, 3, self.horizon))
        return self.bookings * curve / curve.sum()

    @property
    def shocks(self):
        shape = self.stations, len(self.dates)
        return np.random.default_rng([self.seed, 1]).normal(0, self.shock, shape)

    def demand(self, change):
        """Mean bookings at these log changes to the usual fares."""
        dearer = np.expm1(change) if self.exponential else change
        staying = self.usual_bookings * np.exp(self.elasticity * dearer)
        moved = staying * np.exp(-self.movers * change)
        return moved * staying.sum(-1, keepdims=True) / moved.sum(-1, keepdims=True)

    def gain_pct(self, schedule):
        """What a schedule truly adds, where seats are free and the operator knows nothing."""
        change = self._noise(np.random.default_rng(9), (20_000,))
        current = (self.demand(change) * self.usual_fares * np.exp(change)).sum(-1).mean()
        fares = schedule["fare"].to_numpy().reshape(-1, self.horizon)
        revenue = (self.demand(np.log(fares / self.usual_fares)) * fares).sum(-1)
        return 100 * (revenue / current - 1).sum() / (7 * self.stations)

    def tables(self, settings=DEFAULTS, test_change=0.0):
        rng = np.random.default_rng(self.seed)
        change = self._noise(rng, self.shocks.shape) + self.foresight * self._daily_shocks
        sold, change = self._sell(rng, change + test_change)
        if self.cancelled:
            sold = rng.binomial(sold, 1 - self.cancelled)
        station, date, day = (np.repeat(i.ravel(), sold.ravel()) for i in np.indices(sold.shape))
        share = self.discounted + self.campaigns * rng.uniform(-1.7, 1.7, self.shocks.shape)
        cheap = rng.random(len(day)) < share[station, date]
        fare = (self.usual_fares * np.exp(change))[station, date, day] * np.where(cheap, 0.7, 1)
        plan = np.where(cheap, "saver", "full") if self.shows_plan else None
        rows = raw_bookings(
            np.char.add("S", station.astype(str)),
            self.dates[date],
            self.horizon - 1 - day,
            fare,
            plan,
        )
        return marts(rows, settings)

    @property
    def _daily_shocks(self):
        shocks = np.zeros((*self.shocks.shape, self.horizon))
        shocks[..., slice(*self.shocked)] = self.shocks[..., None]
        return shocks

    def _noise(self, rng, shape):
        by_date = rng.normal(0, self.date_noise, (*shape, 1))
        return by_date + rng.normal(0, self.day_noise, (*shape, self.horizon))

    def _sell(self, rng, change):
        rate = self.demand(change) * np.exp(self._daily_shocks)
        seats = np.broadcast_to(self.seats, 7)[self.dates.day_of_week]
        sold = np.zeros(rate.shape, dtype=int)
        for day in range(self.horizon):
            on_hand = sold.sum(axis=2)
            recent = slice(max(day - self.watched, 0), day)
            pace = (sold[..., recent].sum(axis=2) + 8) / (self.usual_bookings[recent].sum() + 8)
            rise = self.reaction * np.log(pace)
            change[..., day] += rise
            wanted = self.party * rng.poisson(
                rate[..., day] * np.exp(self.elasticity * rise) / self.party
            )
            sold[..., day] = np.minimum(wanted, seats - on_hand)
            left = self.shared_seats - on_hand.sum(axis=0)
            for date in np.flatnonzero(wanted.sum(axis=0) > left):
                sold[:, date, day] = rng.multivariate_hypergeometric(
                    wanted[:, date], int(left[date])
                )
        return sold, change


def raw_bookings(station, departure, days_ahead, fare, plan=None, hour=None, travel_minutes=0):
    """Kept passengers, as `raw_bookings`."""
    departure = np.asarray(departure, dtype="datetime64[D]")
    size = len(departure)
    money = pa.array(np.broadcast_to(np.round(fare, 2), size), pa.float64())
    times = {}
    if hour is not None:
        minutes = {"departure_time": 60 * hour, "arrival_time": 60 * hour + travel_minutes}
        times = {name: pa.array(60_000_000 * at, pa.time64("us")) for name, at in minutes.items()}
    rows = pa.table(
        {
            "month": departure.astype("datetime64[M]").astype(str),
            "station": np.broadcast_to(station, size),
            "origin": pa.repeat("WAS", size),
            "fare_class": pa.repeat("business", size),
            **({} if plan is None else {"fare_plan": plan}),
            "reservation_date": departure - np.asarray(days_ahead),
            "departure_date": departure,
            "fare": money.cast(pa.decimal128(18, 4)),
            "superseded": pa.repeat(False, size),
            **times,
        }
    )
    return padded(rows, RAW_BOOKINGS)
