"""One extract, parsed: where it came from, what it holds, and which of its rows still count."""

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from rm_pipeline.bookings.archive.periods import Period, Span
from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.bookings.reading.parsed import REJECTED, ROWS, Reading
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.storage.connections import connect
from rm_pipeline.storage.memo import file_state
from rm_pipeline.storage.sql import parquet_scan

# Files that are copied together get their times in no particular order.
SECONDS_OF_ONE_DELIVERY = 2


class Removal(BaseModel, frozen=True):
    """Rows of an extract that no longer count. They stay in its parsed copy."""

    month: str
    by: int | None
    """The number of the export that took their place, or None if they were forgotten."""
    period: Period | None = None
    """By default the whole month."""
    routes: tuple[str, ...] | None = None
    """By default every origin, destination and class."""


class Source(BaseModel):
    """What a month needs to know of a file that it is made from."""

    path: Path
    """Where it was last seen. Its name gives it its place in the order of files."""
    sha256: str
    key: str
    """Names the parsed copy: a hash of the content, the reader's settings and the code."""
    reading: Reading
    removals: list[Removal] = []
    decisions: list[str] = []
    """What it was taken to do to the files that were stored before it, in words."""

    @property
    def label(self) -> str:
        """Its name, with enough of its hash to tell it from other files of that name."""
        return f"{self.path.name} ({self.sha256[:8]})"

    @property
    def simulated(self) -> bool:
        """Whether the file bears the name that the simulator gives."""
        return self.path.name.startswith("simulated-")

    @property
    def has_ids(self) -> bool:
        """Whether it can correct another file, or be corrected."""
        return "reservation_id" in self.reading.columns

    @property
    def has_versions(self) -> bool:
        """Whether its own rows can replace each other."""
        return "updated_at" in self.reading.columns


class Holding(NamedTuple):
    """An extract's rows in one month of departure."""

    rows: int
    period: Period


class Contents(BaseModel, frozen=True):
    """Enough of an extract's rows to tell, without opening it, whether it matters to a month."""

    months: dict[str, Holding]
    destinations: list[str]
    """As they are spelt, the commonest first."""


class Extract(Source):
    """A file in the archive."""

    number: int
    contents: Contents
    checksums: dict[str, str] = {}
    """The SHA-256 of each file of the parsed copy."""
    read_with: dict[str, Any] | None = None
    """The `[extract]` settings of the parsed copy, where they are known."""
    arrival: int = 0
    """Counts the intakes that brought a file."""
    arrived_at: datetime = Field(default_factory=lambda: datetime.now(UTC))
    modified: float = 0
    """The file's own time when it arrived, which orders the files of one intake."""
    present: bool = True
    """Whether it was among the extracts of the last intake."""
    identity: str = ""
    """Stays the same when the file is renamed, and differs in a copy."""
    copies: list[str] = []
    """Other names that its bytes have come under."""
    repeats: list[str] = []
    """The hashes of files that it was given with, and whose bookings it seems to hold again."""
    placed_after: tuple[str, ...] = ()
    """The place of a file that it was settled to come after, whatever their names."""

    @property
    def place(self) -> tuple[str, ...]:
        """Where it stands in the order of files."""
        return (*self.placed_after, self.path.name)

    @property
    def months(self) -> dict[str, Holding]:
        """The months in which it still has rows that count."""
        gone = {removal.month for removal in self.removals if removal.period is None}
        return {month: held for month, held in self.contents.months.items() if month not in gone}

    @property
    def period(self) -> Period:
        """What the whole file spans."""
        return Period.around(held.period for held in self.contents.months.values())

    def arrived_after(self, other: "Extract") -> bool:
        """Whether it is known to be the newer of the two."""
        if self.arrival != other.arrival:
            return self.arrival > other.arrival
        return self.modified > other.modified + SECONDS_OF_ONE_DELIVERY


def parse(path: Path, settings: Settings, folder: Path) -> tuple[Reading, Contents]:
    """Write a file's rows and rejected rows into a folder."""
    before = file_state(path)
    reading = read_extract(path, settings, folder)
    if file_state(path) != before:
        raise InputError(f"{path} changed while it was read. Run again once it is complete.")
    return reading, contents_of(folder)


def contents_of(folder: Path) -> Contents:
    """The months and destinations of the parsed copy in a folder."""
    with connect() as connection:
        connection.execute(
            "CREATE TABLE days AS SELECT departure_date AS day, destination, count(*) AS rows, "
            "min(reservation_date) AS first, max(reservation_date) AS last "
            f"FROM {parquet_scan([folder / ROWS])} GROUP BY ALL"
        )
        months = connection.sql(
            "SELECT strftime(day, '%Y-%m'), sum(rows), min(day), max(day), min(first), max(last) "
            "FROM days GROUP BY ALL ORDER BY ALL"
        ).fetchall()
        destinations = connection.sql(
            "SELECT destination FROM days GROUP BY ALL ORDER BY sum(rows) DESC, destination"
        ).fetchall()
    return Contents(
        months={
            month: Holding(rows, Period(Span(*dates[:2]), Span(*dates[2:])))
            for month, rows, *dates in months
        },
        destinations=[name for (name,) in destinations],
    )


def rejected_lines(folder: Path, source: Source, most: int) -> Iterable[str]:
    """The first of a source's rejected rows, in words. `folder` holds the parsed copies."""
    if not source.reading.rejected:
        return
    with connect() as connection:
        scan = parquet_scan([folder / source.key / REJECTED])
        rows = connection.sql(f"SELECT line, reason FROM {scan} ORDER BY line LIMIT {most}")
        for line, reason in rows.fetchall():
            yield f"{source.path.name} line {line} rejected: {reason}"
    if source.reading.rejected > most:
        yield f"{source.path.name}: and {source.reading.rejected - most:,} more rejected rows"
