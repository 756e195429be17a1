"""The stretch of departure dates and reservation dates that some rows span."""

from collections.abc import Iterable
from datetime import date
from typing import NamedTuple, Self

from rm_pipeline.common.months import dates_of


class Span(NamedTuple):
    """Dates from the first to the last, both included."""

    first: date
    last: date

    @classmethod
    def around(cls, spans: Iterable["Span"]) -> Self:
        """The shortest span that holds them all."""
        firsts, lasts = zip(*spans, strict=True)
        return cls(min(firsts), max(lasts))

    @classmethod
    def of_month(cls, month: str) -> Self:
        """All of a month."""
        dates = dates_of(month)
        return cls(dates[0], dates[-1])

    def shared_days(self, other: "Span") -> int:
        """How many dates lie in both."""
        return max(0, (min(self.last, other.last) - max(self.first, other.first)).days + 1)

    def holds(self, other: "Span") -> bool:
        """Whether every date of the other is in this one."""
        return self.first <= other.first and other.last <= self.last

    def sql(self, column: str) -> str:
        """The condition that a date column lies within it."""
        return f"{column} BETWEEN DATE '{self.first}' AND DATE '{self.last}'"

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


class Period(NamedTuple):
    """Exports are cut by one of these dates or by both, so a period is a rectangle in the two."""

    departures: Span
    reservations: Span

    @classmethod
    def around(cls, periods: Iterable["Period"]) -> Self:
        """The smallest period that holds them all."""
        return cls(*map(Span.around, zip(*periods, strict=True)))

    def meets(self, other: "Period") -> bool:
        """Whether a booking can lie in both."""
        return all(own.shared_days(theirs) for own, theirs in zip(self, other, strict=True))

    def holds(self, other: "Period") -> bool:
        """Whether every booking of the other lies in this one."""
        return all(own.holds(theirs) for own, theirs in zip(self, other, strict=True))

    def adjoins(self, other: "Period") -> bool:
        """Whether one ends on the date on which the other begins, as when both are cut at noon."""
        return any(
            own.shared_days(theirs) == 1 and not own.holds(theirs) and not theirs.holds(own)
            for own, theirs in zip(self, other, strict=True)
        )

    def sql(self) -> str:
        """The condition that a row lies within it."""
        departs = self.departures.sql("departure_date")
        return f"{departs} AND {self.reservations.sql('reservation_date')}"

    def __str__(self) -> str:
        return f"departures {self.departures}, booked {self.reservations}"
