"""The calendar: months written YYYY-MM, their dates, weekdays and booking periods."""

import calendar
from datetime import date

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
"""Weekday `n` of the tables is `WEEKDAYS[n - 1]`."""

Periods = tuple[tuple[int, int], ...]
"""Inclusive ranges of booking days that cover the horizon in order."""


def shift(month: str, by: int) -> str:
    """The month `by` months later."""
    year, index = divmod(int(month[:4]) * 12 + int(month[5:]) - 1 + by, 12)
    return f"{year:04d}-{index + 1:02d}"


def dates_of(month: str) -> list[date]:
    """Every date of the month."""
    year, number = int(month[:4]), int(month[5:])
    return [date(year, number, day + 1) for day in range(calendar.monthrange(year, number)[1])]


def month_name(month: str) -> str:
    """As in "March 2009"."""
    return f"{calendar.month_name[int(month[5:])]} {month[:4]}"


def between(first: str, last: str) -> list[str]:
    """The months from `first` to `last`, both included."""
    count = (int(last[:4]) - int(first[:4])) * 12 + int(last[5:]) - int(first[5:]) + 1
    return [shift(first, by) for by in range(count)]
