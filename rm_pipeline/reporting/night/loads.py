"""How full each departure is and will be, and the tables of its bid prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import as_dates
from rm_pipeline.evidence.line.night import Night
from rm_pipeline.models.line.timetable import Timetable


@dataclass(frozen=True)
class Loads:
    """Arrays are by date on sale, service and leg."""

    timetable: Timetable
    runs: Bools
    """Whether the train runs over the leg."""
    booked: Floats
    forecast: Floats
    """Passengers at departure, under the best offers from now on."""
    bid_price: Floats
    denied: Floats
    """The expected number of passengers beyond the seats."""

    @classmethod
    def of(cls, night: Night) -> Self:
        """From the solver's plan."""
        panel, timetable = night.forecast.panel, night.forecast.panel.timetable
        dates, seats = slice(-len(night.sales), None), timetable.seats[:, None]
        booked = panel.load[dates, ..., 0]
        survival = np.array([sale.survival for sale in night.sales])[:, None, None]
        forecast = booked * survival + np.array([each.openings.load for each in night.valued])
        last = night.sales[0].survival
        held = np.minimum(
            np.round(forecast / max(last, 1e-9)), np.maximum(timetable.limit[:, None], booked)
        )
        # What is already oversold has all of its sale's cancellations to come.
        denied = np.maximum(
            _beyond(held, last, seats) * (held <= timetable.limit[:, None]),
            _beyond(booked, survival, seats),
        )
        runs = (timetable.on_sale[dates] @ timetable.line.uses > 0) & ~night.idle[..., None]
        prices = np.array([each.bid_prices for each in night.valued])
        return cls(timetable, runs, booked, forecast, prices, denied * runs)

    @property
    def days(self) -> Ints:
        """The dates on sale."""
        return self.timetable.days[-len(self.runs) :]

    def names(self, date: Ints, service: Ints, leg: Ints) -> pd.DataFrame:
        """`departure_date`, `train`, and the leg's `origin` and `destination`."""
        line, direction = self.timetable.line, self.timetable.direction[service]
        return pd.DataFrame(
            {
                "departure_date": as_dates(self.days[date]),
                "train": self.timetable.trains.take(service),
                "origin": line.named(direction, leg),
                "destination": line.named(direction, leg + 1),
            }
        )

    def table(self) -> pd.DataFrame:
        """`bid_prices.csv`."""
        cells = _, service, _ = np.nonzero(self.runs)
        return self.names(*cells).assign(
            seats=self.timetable.seats[service],
            booked=self.booked[cells].astype(int),
            seats_left=(self.timetable.limit[service] - self.booked[cells]).clip(0).astype(int),
            bid_price=self.bid_price[cells],
            forecast_load=self.forecast[cells],
            expected_denied=self.denied[cells],
        )

    def curves(self, night: Night) -> pd.DataFrame:
        """Each leg's bid price from today's seats left down to one, where it is not zero."""
        parts = []
        for date, (sale, valued) in enumerate(zip(night.sales, night.valued, strict=True)):
            prices = valued.openings.bid_prices.round(2)
            room = (self.timetable.limit[:, None] - self.booked[date]).astype(int)
            # The solver counts the seats that cancellations will free, and `seats_left` does not.
            left = np.arange(1, max(room.max(initial=0), 0) + 1)
            net = (sale.seats - room)[..., None] + left
            curve = np.take_along_axis(prices, net.clip(0, prices.shape[2] - 1), 2)
            cells = service, leg, at = np.nonzero(
                (curve > 0) & (left <= room[..., None]) & self.runs[date, ..., None]
            )
            parts.append(np.array([0 * leg + date, service, leg, left[at], curve[cells]]))
        *places, left, price = np.hstack(parts)
        rows = self.names(*(each.astype(int) for each in places))
        return rows.assign(seats_left=left.astype(np.int32), bid_price=price)


def _beyond(held: Floats, chance: Floats | float, seats: Ints) -> Floats:
    """The mean excess over the seats of a binomial number who come."""
    count = np.maximum(held, seats + 1).astype(np.int64)
    tail = scipy.special.bdtrc
    excess = count * chance * tail(seats - 1, count - 1, chance) - seats * tail(
        seats, count, chance
    )
    return np.asarray(np.where(held > seats, excess, 0))
