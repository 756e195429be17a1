"""Choose the place of a file that is given under several names at once.

Nothing says which is the original. It takes the first, unless it is a correction of a file that
lies between its names, which would undo it there.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

from rm_pipeline.bookings.archive.arrivals import identity_of
from rm_pipeline.bookings.archive.listing import Listing
from rm_pipeline.bookings.archive.sources import SECONDS_OF_ONE_DELIVERY, Extract
from rm_pipeline.bookings.reading.columns import SQL_TYPES
from rm_pipeline.bookings.reading.parsed import ROWS
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse, parquet_scan

# A correction holds only the bookings that changed, or very nearly.
_CHANGED_SHARE = 0.9


def place_copies(
    unplaced: Iterable[Extract],
    extracts: Sequence[Extract],
    listing: Listing,
    settings: Settings,
    folder: Path,
    spill: Path,
) -> None:
    """Move each unplaced file to its first name after those of the `extracts` that it corrects.

    `folder` holds the parsed copies.
    """
    for extract in unplaced:
        names = listing.files.get(extract.sha256, [])
        for other in extracts if names[1:] else []:
            later = [path for path in names if (path.name,) > other.place]
            if not (later and extract.place < other.place and _may_share_bookings(extract, other)):
                continue
            with Warehouse(settings, spill) as warehouse:
                corrects = _corrects(warehouse, folder, extract, other, later[0])
            if corrects:
                extract.copies = sorted({*extract.copies, extract.path.name} - {later[0].name})
                extract.path, extract.identity = later[0], identity_of(later[0])
                extract.modified = later[0].stat().st_mtime


def _may_share_bookings(one: Extract, other: Extract) -> bool:
    """A correction keeps a booking's id, and one of its two dates."""
    if not (one.has_ids and other.has_ids and other.months):
        return False
    booked_together = one.period.reservations.shared_days(other.period.reservations)
    return bool(booked_together or one.months.keys() & other.months.keys())


def _corrects(
    warehouse: Warehouse, folder: Path, copied: Extract, other: Extract, later_copy: Path
) -> bool:
    """By the first of these that tells: arrival, holding only changes, cancelling, and age."""
    if other.arrival > copied.arrival:
        return False
    for name, extract in ("copied_rows", copied), ("other_rows", other):
        warehouse.source(name, f"FROM {parquet_scan([folder / extract.key / ROWS], SQL_TYPES)}")
    (found,) = warehouse.records("disagreements")
    if not found["changed"]:
        return False
    smaller = min(copied, other, key=lambda extract: extract.reading.rows)
    only_changes = found["changed"] >= _CHANGED_SHARE * found["shared"]
    if only_changes and copied.reading.rows != other.reading.rows:
        return smaller is copied
    if found["cancelled_in_copied"] != found["cancelled_in_other"]:
        return bool(found["cancelled_in_copied"] > found["cancelled_in_other"])
    is_the_original = later_copy.stat().st_mtime < copied.modified - SECONDS_OF_ONE_DELIVERY
    return copied.arrival > other.arrival or is_the_original
