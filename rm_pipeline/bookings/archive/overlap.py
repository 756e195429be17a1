"""Measure how far a new extract repeats the stored rows of others."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Self

from rm_pipeline.bookings.archive import merging
from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.storage.sql import Warehouse


@dataclass(frozen=True)
class Overlap:
    """Counts for a new and a stored file, in one month of departure or summed over several.

    A route is an origin, destination and class. A cell is a route with the two dates.
    """

    stored: int
    """The stored file's rows."""
    stored_inside: int
    """Those within the new file's period."""
    stored_shared: int
    """Those of them on a route that both files have."""
    new: int
    """The new file's rows. The next two narrow them down in the same way."""
    new_inside: int
    new_shared: int
    stored_with_id: int
    new_with_id: int
    same_id: int
    """Stored rows inside whose id the new file has."""
    same_booking: int
    """Those of them that it would correct: their trip and one of their dates agree too."""
    same_row: int
    """Those of them that it repeats unchanged."""
    same_cell: int
    """Shared rows that can be paired off within a cell, whatever their ids."""
    twins: int
    """Those that can be paired off with a row that is the same but for its id."""
    cells: int
    chi_squared: float
    """Pearson's statistic for the two files' counts by cell."""
    date_cells: int
    date_chi_squared: float
    """The same for all the rows inside, by the two dates alone."""

    @classmethod
    def total(cls, months: Sequence[Self]) -> Self:
        """The sum of some months."""
        return cls(*map(sum, zip(*map(astuple, months), strict=True)))


def measure(
    warehouse: Warehouse, folder: Path, new: Extract, stored: Sequence[Extract]
) -> list[dict[str, Overlap]]:
    """For each stored file, its overlap with the new one in each month in which both have rows."""

    def rows(extracts: Sequence[Extract], within: str = "true") -> str:
        select = merging.extract_rows(folder, extracts, {}, within)
        return f"SELECT *, {merging.ROUTE} AS route FROM ({select})"

    periods = ", ".join(
        f"({number}, " + ", ".join(f"DATE '{day}'" for span in each.period for day in span) + ")"
        for number, each in enumerate(stored)
    )
    columns = "file_number, first_departure, last_departure, first_reservation, last_reservation"
    warehouse.source("stored_periods", f"FROM (VALUES {periods}) AS t({columns})")
    warehouse.source("new_rows", rows([new]))
    warehouse.source(
        "stored_rows",
        f"SELECT *, {new.period.sql()} AS inside "
        f"FROM ({rows(stored, merging.departs_in(new.months))})",
    )
    found: list[dict[str, Overlap]] = [{} for _ in stored]
    for row in warehouse.records("export_overlap"):
        number, month = row.pop("file_number"), row.pop("month")
        found[number][month] = Overlap(**row)
    return found
