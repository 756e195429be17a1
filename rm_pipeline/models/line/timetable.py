"""Which trains run on which dates, where they stop and how many seats they have."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.days import WEEK, as_dates, day_numbers
from rm_pipeline.errors import InputError
from rm_pipeline.models.line.layout import Line, Train

RECENT_DAYS = 28
"""The departures that show today's timetable."""
_MOST_SERVICES_A_DEPARTURE, _FEW_SERVICES = 12, 40


@dataclass(frozen=True, eq=False)
class Timetable:
    """A service is a train's name in one direction. They are in order of direction and time."""

    line: Line
    days: Ints
    """The departure dates, without a gap."""
    trains: pd.Index
    direction: Ints
    minutes: Floats
    """When each service runs, beside the others of its direction. NaN where no sale says."""
    runs: Bools
    """(dates, services)."""
    serves: Bools
    """(services, trips)."""

    @classmethod
    def of(cls, sales: pd.DataFrame, line: Line, days: Ints, cutoff: int) -> Self:
        """From placed sales. From `cutoff` on, a train runs as it lately did, or if it has sold."""
        services = _services(sales, line)
        index = pd.MultiIndex.from_frame(services[["direction", "train"]])
        service = index.get_indexer(pd.MultiIndex.from_frame(sales[["direction", "train"]]))
        sold = np.zeros((len(days), len(index)), dtype=bool)
        standing = sales["cancelled_days_ahead"].isna() | (sales["day"] < cutoff)
        sold[(sales["day"] - days[0])[standing], service[standing]] = True
        if len(index) > max(_FEW_SERVICES, _MOST_SERVICES_A_DEPARTURE * sold.sum(axis=1).max()):
            raise InputError(
                f"The sales name {len(index):,} trains, though few run on any one date. The column "
                "`train` must hold a name that is the same from day to day."
            )
        recent = (days >= cutoff - RECENT_DAYS) & (days < cutoff) & sold.any(axis=1)
        alike = ((days[:, None] - days) % WEEK == 0) & recent
        usually = ratio(alike @ (1.0 * sold), alike.sum(axis=1, keepdims=True)) > 0.5
        calls = np.zeros((len(index), len(line.stops)), dtype=bool)
        calls[service, line.ends[:, sales["trip"]]] = True

        for at, (direction, name) in enumerate(index):
            train = line.trains.get(name, Train())
            if train.weekdays is not None:
                usually[:, at] = np.isin(days % WEEK + 1, train.weekdays)
            if train.stops and direction == _direction(train, line):
                places = line.along(direction, line.places(train.stops))
                calls[at] |= np.isin(np.arange(len(line.stops)), places)
            usually[:, at] &= ~np.isin(days, day_numbers(pd.DatetimeIndex(train.not_on)))
        directions = services["direction"].to_numpy()
        return cls(
            line=line,
            days=days,
            trains=pd.Index(services["train"], dtype=str),
            direction=directions,
            minutes=services["minutes"].to_numpy(float),
            runs=sold | (usually & (days >= cutoff)[:, None]),
            serves=calls[:, line.ends].all(axis=1) & line.has_points[directions],
        )

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """That of the cells: dates, services, trips and days ahead."""
        return len(self.days), len(self.trains), len(self.line.uses), self.line.horizon

    @cached_property
    def on_sale(self) -> Bools:
        """(dates, services, trips)."""
        return self.runs[..., None] & self.serves

    @cached_property
    def seats(self) -> Ints:
        """By service."""
        own = (self.line.trains.get(name, Train()).seats for name in self.trains)
        return np.array([seats or self.line.seats for seats in own], dtype=np.int64)

    @cached_property
    def limit(self) -> Ints:
        """The most bookings that a leg may hold, by service."""
        return np.floor(self.seats * (1 + self.line.overbooking) + 1e-9).astype(np.int64)

    @cached_property
    def sale_days(self) -> Ints:
        """(dates, days ahead): the day on which each cell is sold."""
        return self.days[:, None] - np.arange(self.line.horizon)

    def services(self, direction: Ints | pd.Series, trains: pd.Series) -> Ints:
        """Each row's service, or -1."""
        codes, names = pd.factorize(trains)
        known = pd.MultiIndex.from_arrays([self.direction, self.trains])
        found = known.get_indexer(pd.MultiIndex.from_product([[0, 1], names]))
        return np.asarray(found.reshape(2, -1)[direction, codes])

    def find(self, rows: pd.DataFrame, destination: str = "station") -> tuple[Ints, Ints, Bools]:
        """The service and trip of rows with `train` and `origin`, and which rows have both."""
        direction, trip = self.line.locate(rows["origin"], rows[destination])
        service = self.services(direction, rows["train"])
        return service, trip, (service >= 0) & (trip >= 0)

    def names(self, service: Ints, trip: Ints, date: Ints | None = None) -> pd.DataFrame:
        """`train`, `origin` and `destination`, after `departure_date` if dates are given."""
        when = {} if date is None else {"departure_date": as_dates(self.days[date])}
        ends = self.line.trip_names(self.direction[service], trip)
        return pd.DataFrame({**when, "train": self.trains.take(service), **ends})


def _direction(train: Train, line: Line) -> int:
    first, second = line.places(train.stops[:2])
    return int(second < first)


def _services(sales: pd.DataFrame, line: Line) -> pd.DataFrame:
    """`direction`, `train` and `minutes`: its times less the usual ones at the same stops."""
    keys = ["direction", "train"]
    starts = sales.assign(start=line.ends[0, sales["trip"]])
    times = starts.groupby([*keys, "start"])["departure_minute"].median().astype(float)
    # A train that passes midnight is later at its next stop, not earlier.
    times += 1440 * (times.groupby(keys).diff() < -720).groupby(keys).cumsum()
    times -= times.groupby(["direction", "start"]).transform("mean")
    found = times.groupby(keys).median().to_dict()
    given = {(_direction(t, line), name): np.nan for name, t in line.trains.items() if t.stops}
    rows = [(*key, minutes) for key, minutes in (given | found).items()]
    frame = pd.DataFrame(rows, columns=[*keys, "minutes"]).astype({"direction": np.int64})
    return frame.sort_values(["direction", "minutes", "train"], ignore_index=True)
