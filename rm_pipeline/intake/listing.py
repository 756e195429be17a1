"""The extracts that a run is given, identified by their content."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rm_pipeline.config import Settings
from rm_pipeline.errors import InputError
from rm_pipeline.extracts import find_extracts


@dataclass(frozen=True)
class Listing:
    """The files to read, and a note on each file passed over."""

    files: dict[str, list[Path]]
    """By SHA-256, in order of name. Several paths are copies of one file."""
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
    paths: Sequence[Path],
    settings: Settings,
    hash_of: Callable[[Path], str] = sha256_of,
    required: bool = True,
) -> Listing:
    """Every extract under these paths. Unless one is `required`, there may be none."""
    found = find_extracts(paths, required)
    facts = settings.outside_facts and settings.outside_facts.resolve()
    files: dict[str, list[Path]] = {}
    for path in found.files:
        if path.resolve() != facts:
            files.setdefault(hash_of(path), []).append(path)
    if required and not files:
        raise InputError(f"{facts} is the table of outside facts. Name an extract as well.")
    return Listing(files, [f"{path.name} was passed over: {why}" for path, why in found.skipped])


def copy_notes(name: str, paths: Sequence[Path]) -> list[str]:
    """A note for each of a file's paths but the one that it is read under."""
    names = [path.name for path in paths]
    if name in names:
        names.remove(name)
    return [f"{copy} is a copy of {name}, and was read once." for copy in names]
