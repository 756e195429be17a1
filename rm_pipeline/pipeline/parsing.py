"""Keep a parsed copy of every extract: parse new files, and read known ones again when needed."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

from pydantic import BaseModel, ValidationError

from rm_pipeline.bookings.archive.arrivals import identity_of
from rm_pipeline.bookings.archive.catalog import reader_of
from rm_pipeline.bookings.archive.listing import Listing
from rm_pipeline.bookings.archive.record import Archive, labels
from rm_pipeline.bookings.archive.sources import Contents, Extract, parse
from rm_pipeline.bookings.reading.parsed import REJECTED, ROWS, Reading
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.workers.base import Workers
from rm_pipeline.settings import Settings
from rm_pipeline.storage.atomic import flush, put_in_place
from rm_pipeline.storage.memo import Memo, sha256_of
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import digest

_SUMMARY = "parsed.json"


class _Parsed(BaseModel):
    """Stored last beside a parsed copy, so that an intake that stops need not parse it again."""

    reading: Reading
    contents: Contents
    checksums: dict[str, str]


def parse_extracts(
    store: Store,
    settings: Settings,
    archive: Archive,
    listing: Listing,
    hashes: Memo,
    workers: Workers,
    tell: Callable[[str], None],
) -> tuple[list[Extract], list[Extract]]:
    """Add the listing's new files to the archive. Return them, and the known ones that changed."""
    known = {extract.sha256: extract for extract in archive.extracts}
    reader = reader_of(settings)
    keys = {
        sha256: digest(sha256, reader)
        for sha256 in listing.files
        if sha256 not in known or known[sha256].months
    }
    needed = {
        sha256: key
        for sha256, key in keys.items()
        if sha256 not in known
        or known[sha256].key != key
        or not _is_whole(store.parsed / key, known[sha256].checksums, hashes)
    }
    parsed = {sha256: _stored(store.parsed / key, hashes) for sha256, key in needed.items()}
    files = [(listing.files[sha][0], sha, sha in known) for sha in needed if parsed[sha] is None]
    with store.staging() as staging:
        results = workers.map(partial(_parse_one, settings, staging), files, multithreaded=True)
        with closing(results):
            for sha256, folder, result in results:
                for name in ROWS, REJECTED:
                    put_in_place(folder / name, store.parsed / needed[sha256] / name)
                store.write_json(
                    store.parsed / needed[sha256] / _SUMMARY, result.model_dump(mode="json")
                )
                parsed[sha256] = result
                tell(f"Read {listing.files[sha256][0].name}")

    new, changed = [], []
    arrival = 1 + max((extract.arrival for extract in archive.extracts), default=0)
    for sha256, summary in parsed.items():
        assert summary is not None
        fields = dict(summary) | {"key": needed[sha256], "read_with": reading_settings(settings)}
        if extract := known.get(sha256):
            if extract.contents != summary.contents:
                changed.append(extract)
            for name, value in fields.items():
                setattr(extract, name, value)
            continue
        path, *copies = listing.files[sha256]
        extract = Extract(
            **fields, path=path, sha256=sha256, arrival=arrival, identity=identity_of(path),
            number=1 + max((each.number for each in archive.extracts), default=0),
            modified=path.stat().st_mtime, copies=sorted({c.name for c in copies} - {path.name}),
        )  # fmt: skip
        archive.extracts.append(extract)
        new.append(extract)
    return new, changed


def require_whole_copies(store: Store, archive: Archive, hashes: Memo) -> None:
    """An archived file's parsed copy is the only one of its rows, so its loss stops the run."""
    for extract in archive.in_order():
        if not _is_whole(store.parsed / extract.key, extract.checksums, hashes):
            raise InputError(
                f"{store.parsed / extract.key / ROWS} or the file beside it is missing or damaged. "
                f"It holds the stored rows of {extract.label}. Restore the folder from a backup, "
                "give that extract again, or give up its rows with "
                f"`rm-pipeline forget {extract.sha256[:8]}`."
            )


def reading_settings(settings: Settings) -> dict[str, Any]:
    """The `[extract]` settings that are given."""
    return settings.extract.model_dump(mode="json", exclude_defaults=True)


def unapplied_settings(archive: Archive, settings: Settings) -> list[str]:
    """A note for each set of reading settings that some archived files cannot be given."""

    def flat(values: dict[str, Any]) -> dict[str, Any]:
        columns = {f"columns.{name}": value for name, value in values.get("columns", {}).items()}
        # The share of rejected rows decides only whether a file is accepted.
        return values | columns | {"columns": None, "max_rejected_share": None}

    now, groups = flat(reading_settings(settings)), dict[str, list[Extract]]()
    for extract in archive.in_order():
        then = now if extract.read_with is None else flat(extract.read_with)
        if names := sorted(name for name in now | then if now.get(name) != then.get(name)):
            groups.setdefault(", ".join(f"extract.{name}" for name in names), []).append(extract)
    return [
        f"The change of {names} cannot apply to {labels(extracts)}, as the original is no longer "
        "among the extracts. The stored rows stay as they were read. To read them anew, give the "
        "original again."
        for names, extracts in groups.items()
    ]


def _parse_one(
    settings: Settings, staging: Path, file: tuple[Path, str, bool]
) -> tuple[str, Path, _Parsed]:
    path, sha256, is_stored = file
    # Dask may run a task twice at once, so each try has a folder of its own.
    folder = staging / uuid4().hex
    try:
        reading, contents = parse(path, settings, folder)
    except InputError as error:
        kept = "\nIts rows are stored already. To keep them as they were read, archive the file."
        raise InputError(f"{error}{kept if is_stored else ''}") from None
    for name in ROWS, REJECTED:
        flush(folder / name)
    checksums = {name: sha256_of(folder / name) for name in (ROWS, REJECTED)}
    return sha256, folder, _Parsed(reading=reading, contents=contents, checksums=checksums)


def _stored(folder: Path, hashes: Memo) -> _Parsed | None:
    try:
        parsed = _Parsed.model_validate_json((folder / _SUMMARY).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return parsed if _is_whole(folder, parsed.checksums, hashes) else None


def _is_whole(folder: Path, checksums: dict[str, str], hashes: Memo) -> bool:
    return all(
        (folder / name).is_file() and hashes.of(folder / name) == checksum
        for name, checksum in checksums.items()
    )
