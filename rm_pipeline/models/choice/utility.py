"""The terms of the booking-day utility, and their values for a station."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import Periods
from rm_pipeline.errors import InputError
from rm_pipeline.models.logit.problem import ChoiceProblem

ADVANCE, FARE, LONG = "advance", "fare", "LONG"


@dataclass(frozen=True)
class Utility:
    """The form of the utility."""

    periods: Periods
    station_dummies: tuple[str, ...]
    long_trip_minutes: float

    @property
    def horizon(self) -> int:
        """The number of booking days."""
        return self.periods[-1][1]


@dataclass(frozen=True)
class StationSales:
    """One station's month, by booking day."""

    name: str
    bookings: Floats
    fares: Floats
    long_trip: bool
    party_sizes: Floats

    @classmethod
    def from_frame(cls, station_fares: pd.DataFrame, utility: Utility) -> Self:
        """From one station's rows of `average_fares`."""
        days = station_fares["booking_day"].to_numpy()
        order = np.argsort(days)
        if not np.array_equal(days[order], np.arange(1, utility.horizon + 1)):
            raise InputError(
                f"A station's average fares must have one row for each booking day from 1 to "
                f"{utility.horizon}. Give one month, built with the same horizon."
            )
        minutes = station_fares["median_travel_minutes"].iloc[0]
        return cls(
            name=station_fares["station"].iloc[0],
            bookings=station_fares["bookings"].to_numpy(dtype=float)[order],
            fares=station_fares["average_fare"].to_numpy(dtype=float)[order],
            long_trip=bool(pd.notna(minutes) and minutes >= utility.long_trip_minutes),
            party_sizes=station_fares["party_size"].to_numpy(dtype=float)[order],
        )


@dataclass(frozen=True)
class Term:
    """One column of the utility."""

    name: str
    period: int | None = None
    """Counted from one. With none, the term applies on every day."""
    station: str | None = None
    """The station that a station dummy stands for."""

    @property
    def label(self) -> str:
        """A name that is unique within a model."""
        return self.name if self.period is None else f"{self.name} (period {self.period})"

    def values(self, sales: StationSales, utility: Utility) -> Floats:
        """(days,): the attribute at the station's fares."""
        days = np.arange(1, utility.horizon + 1)
        first, last = (1, days[-1])
        if self.period is not None:
            first, last = utility.periods[self.period - 1]
        applies = ((first <= days) & (days <= last)).astype(float)
        if self.station is not None:
            return applies * (self.station.lower() == sales.name.lower())
        if self.name == LONG:
            return applies * sales.long_trip
        return applies * (sales.fares if self.name == FARE else utility.horizon - days)


def paper_terms(utility: Utility) -> list[Term]:
    """The paper's equation 3. The last period is the dummies' reference, so has none."""
    periods = range(1, len(utility.periods) + 1)
    stations = dict.fromkeys(utility.station_dummies)
    return [
        Term(ADVANCE),
        *(Term(FARE, period) for period in periods),
        *(Term(_dummy_name(name), period, name) for name in stations for period in periods[:-1]),
        *(Term(LONG, period) for period in periods[:-1]),
    ]


def class_terms(utility: Utility) -> list[Term]:
    """The same utility, with a fare term for all days in place of the last period's.

    A class can then have a fare coefficient of its own at the cost of one parameter.
    """
    last = Term(FARE, len(utility.periods))
    advance, *others = (term for term in paper_terms(utility) if term != last)
    return [advance, Term(FARE), *others]


def month_sales(average_fares: pd.DataFrame, utility: Utility) -> list[StationSales]:
    """The month's stations, in order of name."""
    return [StationSales.from_frame(rows, utility) for _, rows in average_fares.groupby("station")]


def booking_problem(
    stations: Sequence[StationSales], terms: Sequence[Term], utility: Utility
) -> ChoiceProblem:
    """One situation a station, one alternative a booking day."""
    values = np.array([[term.values(sales, utility) for term in terms] for sales in stations])
    problem = ChoiceProblem.from_counts(
        [term.label for term in terms], values.mT, [sales.bookings for sales in stations]
    )
    sizes = np.array([sales.party_sizes for sales in stations])
    return replace(problem, party_sizes=sizes) if (sizes > 1).any() else problem


def _dummy_name(station: str) -> str:
    """The station's own name, unless that could be taken for another term."""
    clashes = station in (ADVANCE, FARE, LONG) or any(sign in station for sign in ":(")
    return f"station:{station}" if clashes else station
