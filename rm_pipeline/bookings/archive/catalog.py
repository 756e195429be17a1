"""The months that the archive holds, and the files that each is made from."""

from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from rm_pipeline.bookings.archive.merging import Overruled
from rm_pipeline.bookings.archive.periods import Span
from rm_pipeline.bookings.archive.sources import Source
from rm_pipeline.common.months import dates_of, month_name, shift
from rm_pipeline.settings import Settings
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import code_version, digest

# A station with this many rows in one month does not have none in the next by chance.
_BUSY_STATION_ROWS = 100


class MonthRecord(BaseModel, frozen=True):
    """One month of departures."""

    fingerprint: str
    """Changes whenever its rows do."""
    near_key: str
    """Changes with any file that holds its rows or might correct them."""
    sources: list[int]
    """The numbers of the files that hold or correct its rows, in their order."""
    corrected_by: dict[int, int]
    """How many of its rows each file supersedes in other files."""
    booked: Span | None
    """When the rows that can be corrected were booked, if any row is."""
    overruled: list[Overruled]
    respelt: dict[str, str]
    rows: dict[str, int]
    """Raw rows by destination."""
    from_origin: dict[str, int]
    """Rows by station, for the stations that are served from the origin."""
    kept: int
    departure_dates: list[date]
    """The dates that have a row, from any origin."""
    trains: list[str] = []
    """As the extracts spell them."""
    last_reservation: date
    least_days_ahead: int

    @property
    def covered_dates(self) -> list[date]:
        """From the first departure to the last. Other dates are unknown, rather than empty."""
        if not self.departure_dates:
            return []
        first, last = self.departure_dates[0], self.departure_dates[-1]
        return [first + timedelta(days) for days in range((last - first).days + 1)]


class FactsRecord(BaseModel, frozen=True):
    """The table of outside facts."""

    name: str
    sha256: str
    key: str
    checksum: str
    """The SHA-256 of its parsed copy."""


class Catalog(BaseModel, frozen=True):
    """It is made from the archive and the settings, so it can always be made again."""

    reader: str = ""
    """A hash of the code and the settings that it was made with."""
    whole_line: bool = False
    """Whether a line is priced, so that every destination is a station."""
    files: dict[int, Source] = {}
    """By their numbers in the archive, in their order."""
    months: dict[str, MonthRecord] = {}
    facts: FactsRecord | None = None
    notes: list[str] = []
    """Files passed over and the like, from the last intake."""
    warnings: list[str] = []
    """What the operator should settle."""

    @classmethod
    def load(cls, store: Store) -> Self:
        """The stored catalog, or an empty one where there is none that this release can use."""
        store.check_format()
        try:
            return cls.model_validate_json(_file(store).read_bytes())
        except (FileNotFoundError, NotADirectoryError, ValidationError):
            return cls()

    def save(self, store: Store) -> None:
        """Replace the folder's catalog."""
        store.write(_file(store), self.model_dump_json().encode())

    @cached_property
    def stations(self) -> list[str]:
        """Every station that is served from the origin in any month, or on a line from anywhere."""
        served = (
            each.rows if self.whole_line else each.from_origin for each in self.months.values()
        )
        return sorted({name for names in served for name in names})

    def sources(self, month: str) -> list[Source]:
        """The files that a month is made from, in their order."""
        return [self.files[n] for n in self.months[month].sources] if month in self.months else []

    def served(self, month: str) -> list[str]:
        """The stations with a row from the origin in this month: the ones that are pooled."""
        return sorted(self.months[month].from_origin) if month in self.months else []

    def unserved(self, month: str) -> list[str]:
        """The month's destinations that only other origins serve. Their rows are only counted."""
        rows = self.months[month].rows if month in self.months else {}
        return sorted(set(rows) - set(self.stations))

    def covered_dates(self, month: str) -> list[date]:
        """The month's departure dates that the extracts span."""
        return self.months[month].covered_dates if month in self.months else []

    def gaps(self, month: str, allowed_dates: int = 0) -> list[str]:
        """The signs, in words, that the month's own rows are missing or partial."""
        if month not in self.months:
            return [f"No extract has a departure in {month_name(month)}."]
        record, dates, gaps = self.months[month], dates_of(month), []
        missing = sorted(set(dates) - set(record.departure_dates))
        if len(missing) > allowed_dates:
            gaps.append(
                f"No row departs on {len(missing)} of the {len(dates)} dates of "
                f"{month_name(month)}, the first being {missing[0]}."
            )
        unsold_days = (dates[-1] - record.last_reservation).days - record.least_days_ahead
        if unsold_days > allowed_dates:
            gaps.append(
                f"The last booking was made on {record.last_reservation}, so the extract may "
                "have been taken while the month was still on sale."
            )
        return gaps

    def shortfalls(self, month: str, allowed_dates: int) -> list[str]:
        """The month's `gaps`, and any station that was busy the month before and has no row."""
        before = self.months.get(shift(month, -1))
        rows = before.from_origin if before and month in self.months else {}
        busy = {station for station, count in rows.items() if count >= _BUSY_STATION_ROWS}
        return self.gaps(month, allowed_dates) + [
            f"{station} has no row in {month_name(month)}, after {rows[station]:,} before."
            for station in sorted(busy - set(self.served(month)))
        ]


def reader_of(settings: Settings) -> str:
    """A hash of all that decides how a file is parsed, and which of its rows are kept."""
    extract = settings.extract.model_dump()
    return digest(code_version(), settings.origin, settings.fare_class, extract, not settings.line)


def _file(store: Store) -> Path:
    return store.state / "months.json"
