"""What a report is made from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from rm_pipeline.bookings.archive.sources import Source
from rm_pipeline.settings import Settings


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """The rows as dictionaries, several times faster than pandas makes them for small tables."""
    names = list(frame.columns)
    return [dict(zip(names, row, strict=True)) for row in frame.to_numpy(object).tolist()]


class Status(StrEnum):
    """Whether a month's report has a file to load, or why not."""

    LOAD = "load"
    NO_DATA = "no_data"
    NOT_CLOSED = "not_closed"
    LINE = "line"
    """The operator loads a line's nightly offers instead."""


@dataclass(frozen=True)
class MonthResults:
    """One month's stored results, for the stations that are priced."""

    month: str
    settings: Settings
    stations: list[str]
    stations_not_run: list[str]
    coming_dates: list[date]
    """The departures that the fares are for."""
    table: Callable[[str], pd.DataFrame]
    """A table's rows for `stations`, station by station, with a `station` column."""
    note: Callable[[str], str | None]
    """Why a table is empty or limited."""
    row_accounting: pd.DataFrame
    """For every destination, whether or not it is priced."""
    sources: list[Source]
    outside_facts: str | None
    """The name of that table's file, where one was read."""
    rejected_rows: Path
    warnings: list[str]
    provenance: Mapping[str, Any]
    on_sale_at: date | None = None
    """The day of the last booking, if the month had not closed by then."""
    last_closed: str | None = None
    """In that case, the latest earlier month that had."""
    _rows: dict[str, dict[str, Any]] = field(default_factory=dict)

    @cached_property
    def status(self) -> Status:
        """Whether there is a file to load."""
        if self.on_sale_at:
            return Status.NOT_CLOSED
        if self.table("to_post").empty:
            return Status.NO_DATA
        return Status.LINE if self.settings.line else Status.LOAD

    @property
    def simulated(self) -> bool:
        """Whether any of the data are simulated."""
        return self.settings.simulated or any(source.simulated for source in self.sources)

    @property
    def has_fare_plans(self) -> bool:
        """Whether any extract has the `fare_plan` column."""
        return any("fare_plan" in source.reading.columns for source in self.sources)

    def of_station(self, name: str, station: str) -> pd.DataFrame:
        """One station's rows of a table."""
        if name not in self._rows:
            self._rows[name] = self.table(name).groupby("station").indices
        rows = self._rows[name].get(station)
        return self.table(name).iloc[slice(0) if rows is None else slice(rows[0], rows[-1] + 1)]

    def of_method(self, name: str, method: str) -> pd.DataFrame:
        """One method's rows of a table."""
        table = self.table(name)
        return table[table["method"] == method]

    def pooled(self, name: str) -> pd.DataFrame:
        """A table that every station repeats."""
        return self.of_station(name, self.stations[0] if self.stations else "")
