"""Open the archive of a folder of any released format."""

import json
from datetime import UTC, date, datetime

import pyarrow as pa

from rm_pipeline.bookings.archive import format_1
from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.evidence.line import tables
from rm_pipeline.pipeline.nights import read_table
from rm_pipeline.reporting.files import BID_PRICES, LOADED_FILES, OFFERS
from rm_pipeline.storage.atomic import flush, put_in_place
from rm_pipeline.storage.parquet import write_frame
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.published import keep_published
from rm_pipeline.storage.store import FORMAT_VERSION, Store


def read_archive(store: Store) -> Archive:
    """The archive, without changing the folder."""
    return format_1.read_archive(store) if store.check_format() == 1 else Archive.load(store)


def open_archive(store: Store) -> Archive:
    """The archive, once the folder is of this release's format. Needs the lock.

    Each migration can be repeated until the new stamp is written, so a killed one starts again.
    """
    archive = read_archive(store)
    if (version := store.check_format()) < 2:
        _keep_the_reports(store)
        archive.save(store)
    if version < 3:
        _remove_the_stations_copies(store)
        _store_the_nights_as_tables(store)
    if version < FORMAT_VERSION:
        store.stamp_format()
    format_1.catalog_file(store).unlink(missing_ok=True)
    return archive


def _keep_the_reports(store: Store) -> None:
    """Format 1 had no record of published fares, and the next run overwrites its reports."""
    for folder in sorted((store.root / "reports").glob("????-??")):
        try:
            made_from = json.loads((folder / "summary.json").read_bytes())["provenance"]
        except (OSError, ValueError, KeyError):
            made_from = {}
        for file in (folder / name for name in LOADED_FILES):
            if file.is_file():
                written = datetime.fromtimestamp(file.stat().st_mtime, UTC)
                keep_published(store, folder.name, file, made_from, written)


def _remove_the_stations_copies(store: Store) -> None:
    """Format 2 kept the line's internal tables by station. They are made again from the archive."""
    for table in "line_trials", "line_posted", "line_sums", "line_model":
        store.remove(store.root / table)


def _store_the_nights_as_tables(store: Store) -> None:
    """Format 2 had a night's offers and bid prices only as files."""
    provenance: dict[str, object] = {
        "fingerprint": "format 2",
        "code_version": "a release of format 2",
        "input_files": [],
        "settings": {},
        "facts": {},
        "note": None,
    }
    kinds = {
        OFFERS: ("nightly_offers", tables.OFFERS),
        BID_PRICES: ("nightly_legs", tables.BID_PRICES),
    }
    for file in sorted((store.root / "reports" / "nightly").glob("????-??-??/*.csv")):
        if file.name not in kinds:
            continue
        table, schema = kinds[file.name]
        try:
            night, rows = (
                date.fromisoformat(file.parent.name),
                read_table(file.read_bytes(), schema),
            )
        except (ValueError, pa.ArrowException):
            continue  # Somebody edited it. It stays, and its night has no table until a replay.
        with store.staging() as staging:
            write_frame(staged := staging / "data.parquet", rows, schema, json.dumps(provenance))
            flush(staged)
            put_in_place(staged, store.table_file(table, Partition.of_night(night)))
