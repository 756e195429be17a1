"""Read the extracts of a folder of format 1, which kept them month by month in `catalog.json`."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import duckdb

from rm_pipeline.bookings.archive.periods import Period, Span
from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.bookings.archive.sources import Contents, Extract, Holding, Removal, contents_of
from rm_pipeline.bookings.reading.parsed import REJECTED, ROWS
from rm_pipeline.errors import InputError
from rm_pipeline.storage.memo import sha256_of
from rm_pipeline.storage.store import Store


def catalog_file(store: Store) -> Path:
    """Where format 1 listed its months and their files."""
    return store.state / "catalog.json"


def read_archive(store: Store) -> Archive:
    """The same bookings as an archive. The parsed copies stay where they are."""
    file = catalog_file(store)
    try:
        months = json.loads(file.read_bytes())["months"] if file.exists() else {}
        used = {
            month: [source["key"] for source in record["sources"].values()]
            for month, record in months.items()
        }
        sources = {s["key"]: s for record in months.values() for s in record["sources"].values()}
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{file} is damaged. Restore it from a backup, or run the extracts into a new folder."
        ) from None
    numbers = {key: number for number, key in enumerate(sources)}
    extracts = []
    for key, source in sources.items():
        folder = store.parsed / key
        try:
            contents = contents_of(folder)
            checksums = {name: sha256_of(folder / name) for name in (ROWS, REJECTED)}
            read_at = (folder / ROWS).stat().st_mtime
        except (duckdb.Error, FileNotFoundError):
            # The next intake reads the original again, or else says that this copy is lost.
            contents = _as_listed({m: months[m] for m in used if key in used[m]}, source)
            checksums, read_at = {ROWS: ""}, file.stat().st_mtime
        # Format 1 made a month from one run's files, and so dropped other files' rows in it.
        removals = [
            Removal(month=month, by=numbers[used[month][-1]] if month in used else None)
            for month in contents.months
            if key not in used.get(month, ())
        ]
        extracts.append(
            Extract(
                **source, number=numbers[key], contents=contents, checksums=checksums,
                removals=removals, read_with=_last_reading_settings(store),
                arrived_at=datetime.fromtimestamp(read_at, UTC),
            )
        )  # fmt: skip
    return Archive(extracts=extracts)


def _as_listed(months: dict[str, Any], source: dict[str, Any]) -> Contents:
    spans = {month: Span.of_month(month) for month in months}
    rows = source["reading"]["rows"]
    return Contents(
        months={month: Holding(rows, Period(span, span)) for month, span in spans.items()},
        destinations=[name for record in months.values() for name in record["rows"]],
    )


def _last_reading_settings(store: Store) -> dict[str, Any] | None:
    """Format 1 kept only the last run's settings, which are the best guess for every file."""
    try:
        return dict(json.loads((store.state / "settings.json").read_bytes()).get("extract", {}))
    except (OSError, ValueError):
        return None
