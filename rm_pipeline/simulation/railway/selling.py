"""Sell a simulated railway day by day, under the operator's rule or under loaded offers."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import as_dates, day_numbers
from rm_pipeline.simulation.railway.market import NEVER, Passengers, Railway

# The rule opens at this bucket, from 0. It closes one more at each of these days ahead, and at
# each of these loads on the fullest leg of the O&D.
_OPENS, _DAYS, _LOADS = 1, np.array([20, 6]), np.array([0.65, 0.85])
# The chances that the rule is a bucket lower or higher on a run, for no reason.
_WHIMS = {-1: 0.075, 0: 0.85, 1: 0.075}
_NO_LIMIT = np.iinfo(np.int32).max


class _Bookings(NamedTuple):
    """One passenger each."""

    number: Ints
    itinerary: Ints
    fare_class: Ints
    cents: Ints
    booked_on: Ints
    cancels_on: Ints

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        nobody = [np.empty(0, dtype=np.int64)] * len(cls._fields)
        return cls._make(map(np.concatenate, zip(nobody, *parts, strict=True)))

    def where(self, chosen: Bools) -> Self:
        return type(self)(*(column[chosen] for column in self))


class Selling:
    """A sale that begins on the day when the first departure comes within the horizon."""

    def __init__(self, railway: Railway) -> None:
        timetable, classes = railway.timetable, len(railway.seats)
        self.railway = railway
        self.first_day = int(timetable.itineraries["day"].iloc[0]) - railway.horizon + 1
        self.today = self.first_day
        """The next day to be sold."""
        self._free = np.tile(railway.class_seats, (timetable.first_leg[-1], 1))
        """(legs, classes): the seats that nobody holds."""
        self._loaded = np.full((len(timetable.itineraries), classes), np.nan)
        """(itineraries, classes): NaN leaves the rule, and infinity closes."""
        self._allowed = np.full(self._loaded.shape, _NO_LIMIT, dtype=np.int32)
        """The same shape: what is left of each loaded `seats_left`."""
        self._whims = railway.rng("whims").choice(
            list(_WHIMS), (len(timetable.runs), classes), p=list(_WHIMS.values())
        )
        self._sold: list[_Bookings] = []
        self._yet_to_cancel = _Bookings.joined([])

    def load(self, offers: pd.DataFrame) -> None:
        """An `offers.csv`, in place of the one before. Read its names as text.

        An offer sells no more than its `seats_left`. One on a simulated date for a run, O&D or
        class that does not exist is a ValueError, since no operator could load it.
        """
        timetable = self.railway.timetable
        days = day_numbers(pd.to_datetime(offers["service_date"]))
        simulated = (days >= timetable.days.start) & (days < timetable.days.stop)
        offers = offers[simulated]
        trains = timetable.trains.get_indexer(offers["train"].astype(str))
        ends = (timetable.geography.find(offers[end]) for end in ("origin", "destination"))
        itinerary = timetable.find(days[simulated], trains, *ends)
        fare_class = pd.Index(list(self.railway.seats)).get_indexer(offers["fare_class"])
        if (unknown := (itinerary < 0) | (fare_class < 0)).any():
            example = offers[unknown].iloc[0].to_dict()
            raise ValueError(f"{unknown.sum():,} offers are for nothing on sale, such as {example}")
        ours = (offers["arm"] != "usual").to_numpy()
        places = itinerary[ours], fare_class[ours]
        self._loaded[:], self._allowed[:] = np.nan, _NO_LIMIT
        self._loaded[places] = offers["fare"].to_numpy(float, na_value=np.inf)[ours]
        self._allowed[places] = offers["seats_left"].to_numpy(float, na_value=_NO_LIMIT)[ours]

    def sell(self, days: int = 1) -> None:
        """So many days. Each day's cancellations come before its bookings."""
        for _ in range(days):
            due = self._yet_to_cancel.cancels_on == self.today
            leaving, staying = self._yet_to_cancel.where(due), self._yet_to_cancel.where(~due)
            owner, legs = self.railway.timetable.legs_of(leaving.itinerary)
            np.add.at(self._free, (legs, leaving.fare_class[owner]), 1)
            self._sold.append(sold := self._book(self.railway.passengers(self.today)))
            self._yet_to_cancel = _Bookings.joined([staying, sold.where(sold.cancels_on < NEVER)])
            self.today += 1

    def sell_history(self) -> None:
        """Up to the morning of the first night."""
        self.sell(self.railway.timetable.first_night - self.today)

    def loads(self) -> pd.DataFrame:
        """This morning's true `seats` and `booked`, for each class on each leg of each run."""
        legs = self.railway.timetable.legs()
        by_class = [
            legs.assign(fare_class=name, seats=seats, booked=seats - self._free[:, at])
            for at, (name, seats) in enumerate(self.railway.seats.items())
        ]
        return pd.concat(by_class, ignore_index=True)

    def revenue(self) -> pd.Series:
        """By service date: the fares of the bookings that stand this morning."""
        timetable, sold = self.railway.timetable, _Bookings.joined(self._sold)
        standing = sold.where(sold.cancels_on >= self.today)
        days = timetable.run_day[timetable.itineraries["run"].to_numpy()[standing.itinerary]]
        return pd.Series(standing.cents).groupby(as_dates(days)).sum() / 100

    def extract(self, first: int) -> pd.DataFrame:
        """The bookings that were made or cancelled from that day on, as they stand this morning."""

        def changed(sold: _Bookings) -> _Bookings:
            last_change = np.where(sold.cancels_on < self.today, sold.cancels_on, sold.booked_on)
            return sold.where(last_change >= first)

        sold = _Bookings.joined([changed(each) for each in self._sold])
        cancelled = sold.cancels_on < self.today
        rows = self.railway.timetable.describe(sold.itinerary)
        rows.insert(0, "reservation_id", sold.number)
        return rows.assign(
            fare_class=pd.Categorical.from_codes(sold.fare_class, list(self.railway.seats)),
            reservation_date=as_dates(sold.booked_on),
            fare=sold.cents / 100,
            cancelled=cancelled,
            cancellation_date=as_dates(sold.cancels_on * cancelled).where(cancelled),
        )

    def _book(self, people: Passengers) -> _Bookings:
        """All choose at once, and are served in turn. Those who find no seat choose again."""
        fares = np.full(people.options.shape, np.inf)
        who, option = np.nonzero(np.isfinite(people.bother))
        fares[who, option] = self._fares(people.options[who, option], people.fare_class[who])
        costs = fares + people.bother
        costs[costs > people.worth[:, None]] = np.inf

        taken = np.full(len(costs), -1)
        waiting = np.arange(len(costs))
        while len(waiting := waiting[np.isfinite(costs[waiting]).any(axis=1)]):
            choice = costs[waiting].argmin(axis=1)
            itinerary, fare_class = people.options[waiting, choice], people.fare_class[waiting]
            served = self._seat(itinerary, fare_class)
            taken[waiting[served]] = choice[served]
            # One who only stood behind others who were refused may find the same train open.
            full = ~served
            full[~served] = self._room(itinerary[~served], fare_class[~served]) == 0
            costs[waiting[full], choice[full]] = np.inf
            waiting = waiting[~served]

        buyers = np.flatnonzero(taken >= 0)
        sold_before = sum(len(each.number) for each in self._sold)
        return _Bookings(
            number=sold_before + 1 + np.arange(len(buyers)),
            itinerary=people.options[buyers, taken[buyers]],
            fare_class=people.fare_class[buyers],
            cents=np.round(100 * fares[buyers, taken[buyers]]).astype(np.int64),
            booked_on=np.full(len(buyers), self.today),
            cancels_on=people.cancels_on[buyers],
        )

    def _seat(self, itinerary: Ints, fare_class: Ints) -> Bools:
        """Give a seat to each request that has one even if all before it are served."""
        classes = len(self.railway.seats)
        owner, legs = self.railway.timetable.legs_of(itinerary)
        leg_class = fare_class[owner]
        served = _turn(itinerary * classes + fare_class) < self._allowed[itinerary, fare_class]
        served[owner[_turn(legs * classes + leg_class) >= self._free[legs, leg_class]]] = False
        np.subtract.at(self._free, (legs[served[owner]], leg_class[served[owner]]), 1)
        np.subtract.at(self._allowed, (itinerary[served], fare_class[served]), 1)
        return served

    def _seats_left(self, itinerary: Ints, fare_class: Ints) -> Ints:
        """On the fullest leg of each."""
        owner, legs = self.railway.timetable.legs_of(itinerary)
        left = self.railway.class_seats[fare_class]
        np.minimum.at(left, owner, self._free[legs, fare_class[owner]])
        return left

    def _room(self, itinerary: Ints, fare_class: Ints) -> Ints:
        """How many more of each may be sold."""
        allowed = self._allowed[itinerary, fare_class]
        return np.asarray(np.minimum(self._seats_left(itinerary, fare_class), allowed).clip(min=0))

    def _fares(self, itinerary: Ints, fare_class: Ints) -> Floats:
        """Today's: the loaded one, or else the rule's from the morning's load."""
        railway = self.railway
        run, day, market = (
            railway.timetable.itineraries[name].to_numpy()[itinerary]
            for name in ("run", "day", "market")
        )
        fullest = 1 - self._seats_left(itinerary, fare_class) / railway.class_seats[fare_class]
        closed_by_time = (day[:, None] - self.today <= _DAYS).sum(axis=1)
        bucket = _OPENS + closed_by_time + np.searchsorted(_LOADS, fullest)
        bucket = (bucket + self._whims[run, fare_class]).clip(0, railway.fares.shape[2] - 1)
        loaded = self._loaded[itinerary, fare_class]
        return np.where(np.isnan(loaded), railway.fares[market, fare_class, bucket], loaded)


def _turn(queues: Ints) -> Ints:
    """For each entry, how many before it are in the same queue."""
    return np.asarray(pd.Series(queues).groupby(queues, sort=False).cumcount())
