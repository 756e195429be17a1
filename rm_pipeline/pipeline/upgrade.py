"""Open the archive of a folder of any released format."""

import json
from datetime import UTC, datetime

from rm_pipeline.bookings.archive import format_1
from rm_pipeline.bookings.archive.record import Archive
from rm_pipeline.reporting.files import LOADED_FILES
from rm_pipeline.storage.published import keep_published
from rm_pipeline.storage.store import FORMAT_VERSION, Store


def read_archive(store: Store) -> Archive:
    """The archive, without changing the folder."""
    return format_1.read_archive(store) if store.check_format() == 1 else Archive.load(store)


def open_archive(store: Store) -> Archive:
    """The archive, once the folder is of this release's format. Needs the lock.

    A migration only adds files until the new stamp is written, so a killed one starts again.
    """
    archive = read_archive(store)
    if store.check_format() < FORMAT_VERSION:
        _keep_the_reports(store)
        archive.save(store)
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
