"""Identify extracts by their content, and parse each one once."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel

from rm_pipeline.config import Settings
from rm_pipeline.errors import InputError
from rm_pipeline.extracts import Reading, find_extracts, read_extract
from rm_pipeline.storage.atomic import publish
from rm_pipeline.storage.sql import connect, parquet_scan


class Source(BaseModel, frozen=True):
    """One extract, parsed."""

    path: Path
    sha256: str
    key: str
    """Names the parsed copy: a hash of the content, the reader's settings and the code."""
    reading: Reading

    @property
    def simulated(self) -> bool:
        """Whether the file bears the name that the simulator gives."""
        return self.path.name.startswith("simulated-")


@dataclass(frozen=True)
class Listing:
    """The files to read in order, with their hashes, and a note on each file passed over."""

    hashes: dict[Path, str]
    notes: list[str]


def sha256_of(path: Path) -> str:
    """The hash of a file's bytes."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except PermissionError:
        raise InputError(f"{path} may not be read. Change its permissions.") from None


def file_state(path: Path) -> str:
    """Changes whenever the file does, even when a copy keeps its size and modification time."""
    status = path.stat()
    return f"{path}:{status.st_ino}:{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"


def list_extracts(
    paths: Sequence[Path], settings: Settings, hash_of: Callable[[Path], str] = sha256_of
) -> Listing:
    """A copy of an earlier file is left out, so re-sending a file cannot undo a correction."""
    found = find_extracts(paths)
    notes = [f"{path.name} was passed over: {reason}" for path, reason in found.skipped]
    facts = settings.outside_facts and settings.outside_facts.resolve()
    first_with: dict[str, Path] = {}
    for path in (path for path in found.files if path != facts):
        first = first_with.setdefault(hash_of(path), path)
        if first != path:
            notes.append(f"{path.name} is a copy of {first.name}, and was read once.")
    if not first_with:
        raise InputError(f"{facts} is the table of outside facts. Name an extract as well.")
    return Listing({path: sha256 for sha256, path in first_with.items()}, notes)


def parse_into(cache: Path, staging: Path, path: Path, settings: Settings) -> None:
    """Parse a file into the folder `cache`. `reading.json` comes last, and marks it complete."""
    before = file_state(path)
    reading = read_extract(path, settings, staging)
    if file_state(path) != before:
        raise InputError(f"{path} changed while it was read. Run again once it is complete.")
    (staging / "reading.json").write_text(reading.model_dump_json(), encoding="utf-8")
    for name in "rows.parquet", "rejected.parquet", "reading.json":
        publish(staging / name, cache / name)


def parsed_reading(cache: Path) -> Reading | None:
    """How the file in `cache` was read, if its parsed copy is complete."""
    if not all((cache / name).is_file() for name in ("rows.parquet", "reading.json")):
        return None
    return Reading.model_validate_json((cache / "reading.json").read_bytes())


def rejected_lines(folder: Path, source: Source, most: int) -> Iterable[str]:
    """The first of a source's rejected rows, in words. `folder` holds the parsed copies."""
    if not source.reading.rejected:
        return
    with connect() as connection:
        scan = parquet_scan([folder / source.key / "rejected.parquet"])
        rows = connection.sql(f"SELECT line, reason FROM {scan} ORDER BY line LIMIT {most}")
        for line, reason in rows.fetchall():
            yield f"{source.path.name} line {line} rejected: {reason}"
    if source.reading.rejected > most:
        yield f"{source.path.name}: and {source.reading.rejected - most:,} more rejected rows"
