"""Read and clean extracts without storing anything."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from rm_pipeline.bookings.archive import merging
from rm_pipeline.bookings.archive.copies import place_copies
from rm_pipeline.bookings.archive.listing import copy_notes, list_extracts
from rm_pipeline.bookings.archive.sources import Extract, parse, rejected_lines
from rm_pipeline.bookings.doubtful_tickets import warnings_of_versions
from rm_pipeline.common.wording import spreadsheet_text
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse


def check_extracts(
    paths: Sequence[Path], settings: Settings, out: TextIO, tell: Callable[[str], None]
) -> None:
    """Write the kept reservations by month and station as CSV, and tell how each file was read."""
    with merged_extracts(paths, settings, tell) as warehouse:
        summary = warehouse.query("extract_summary").fetchall()
        if not summary:
            raise merging.nothing_left(warehouse, settings)
        outcomes = (
            warehouse.query("row_accounting").aggregate("outcome, sum(rows), sum(fares)").fetchall()
        )
        tell("Rows: " + ", ".join(f"{rows:,} {name}" for name, rows, _ in sorted(outcomes)))
        for name, rows, fares in outcomes:
            if name == "unmatched_refund":
                tell(f"Warning: {merging.refund_warnings(rows, fares)[0]}")
        for warning in warnings_of_versions(warehouse):
            tell(f"Warning: {warning}")

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["month", "station", "reservations", "revenue", "mean_days_ahead"])
    for month, station, count, revenue, days_ahead in summary:
        writer.writerow(
            [
                month,
                spreadsheet_text(station),
                count,
                _two(revenue),
                _two(Decimal(days_ahead) / count),
            ]
        )


@contextmanager
def merged_extracts(
    paths: Sequence[Path], settings: Settings, tell: Callable[[str], None]
) -> Iterator[Warehouse]:
    """SQL over all months of these extracts, with their corrections and refunds applied."""
    listing = list_extracts(paths, settings)
    with TemporaryDirectory(prefix="rm-pipeline-") as name:
        folder, extracts, notes = Path(name), [], list(listing.notes)
        for number, (sha256, (path, *_)) in enumerate(listing.files.items()):
            reading, contents = parse(path, settings, folder / sha256)
            extract = Extract(
                path=path, sha256=sha256, key=sha256, reading=reading, number=number,
                contents=contents, modified=path.stat().st_mtime,
            )  # fmt: skip
            extracts.append(extract)
            tell(f"{path.name}: {reading.rows:,} rows read, {reading.rejected:,} rejected")
            warnings = (f"Warning: {warning}" for warning in reading.warnings)
            for note in *reading.notes, *warnings, *rejected_lines(folder, extract, most=100):
                tell(f"  {note}")
        place_copies(extracts, extracts, listing, settings, folder, folder / "spill")
        extracts.sort(key=lambda extract: extract.place)
        for extract in extracts:
            notes += copy_notes(extract.path.name, listing.files[extract.sha256])
        respelt = merging.spellings(extracts)
        months = sorted({month for extract in extracts for month in extract.months})
        with Warehouse(settings, folder / "spill") as warehouse:
            booked = merging.correctable(extracts, months)
            merging.merge(warehouse, folder, extracts, respelt, months, booked)
            overruled = merging.overruled(warehouse, folder, extracts)
            for note in notes + merging.respelling_notes(respelt):
                tell(note)
            numbered = {extract.number: extract for extract in extracts}
            for warning in merging.order_warnings(overruled, numbered, False):
                tell(f"Warning: {warning}")
            yield warehouse


def _two(value: Decimal) -> Decimal:
    return value.quantize(Decimal("0.01"), ROUND_HALF_UP)
