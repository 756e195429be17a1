"""Read and clean extracts without storing anything."""

import csv
from collections.abc import Callable, Sequence
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

from rm_pipeline.config import Settings
from rm_pipeline.extracts import read_extract
from rm_pipeline.intake.merging import merge, nothing_left, respelling_notes
from rm_pipeline.intake.sources import Source, list_extracts, rejected_lines
from rm_pipeline.storage.sql import Warehouse


def check_extracts(
    paths: Sequence[Path], settings: Settings, out: TextIO, tell: Callable[[str], None]
) -> None:
    """Write the kept reservations by month and station as CSV, and tell how each file was read."""
    listing = list_extracts(paths, settings)
    with TemporaryDirectory(prefix="rm-pipeline-") as name:
        folder, sources = Path(name), []
        for path, sha256 in listing.hashes.items():
            (folder / sha256).mkdir()
            reading = read_extract(path, settings, folder / sha256)
            sources.append(Source(path=path, sha256=sha256, key=sha256, reading=reading))
            tell(f"{path.name}: {reading.rows:,} rows read, {reading.rejected:,} rejected")
            for note in *reading.notes, *rejected_lines(folder, sources[-1], most=100):
                tell(f"  {note}")
        with Warehouse(settings, folder / "spill") as warehouse:
            for note in listing.notes + respelling_notes(merge(warehouse, folder, sources)):
                tell(note)
            summary = warehouse.query("extract_summary").fetchall()
            if not summary:
                raise nothing_left(warehouse, settings)
            outcomes = warehouse.query("row_accounting").aggregate("outcome, sum(rows)").fetchall()
            tell("Rows: " + ", ".join(f"{rows:,} {name}" for name, rows in sorted(outcomes)))

    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["month", "station", "reservations", "revenue", "mean_days_ahead"])
    for month, station, count, revenue, days_ahead in summary:
        writer.writerow([month, station, count, _two(revenue), _two(Decimal(days_ahead) / count)])


def _two(value: Decimal) -> Decimal:
    return value.quantize(Decimal("0.01"), ROUND_HALF_UP)
