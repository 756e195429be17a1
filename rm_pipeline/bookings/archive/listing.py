"""The extracts that a run is given, identified by their content."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.storage.memo import sha256_of


@dataclass(frozen=True)
class Listing:
    """The files to read, and a note on each file passed over."""

    files: dict[str, list[Path]]
    """By SHA-256, in order of name. Several paths are copies of one file."""
    notes: list[str]


def list_extracts(
    paths: Sequence[Path],
    settings: Settings,
    hash_of: Callable[[Path], str] = sha256_of,
    required: bool = True,
) -> Listing:
    """Every extract under these paths. Unless one is `required`, there may be none."""
    found = find_extracts(paths, required)
    facts = settings.outside_facts and settings.outside_facts.resolve()
    line = settings.line
    of_the_line = (line.buckets, line.capacity, line.timetable) if line else ()
    others = [path.resolve() for path in (facts, *of_the_line) if path]
    files: dict[str, list[Path]] = {}
    for path in found.files:
        if not any(map(path.resolve().is_relative_to, others)):
            files.setdefault(hash_of(path), []).append(path)
    if required and not files:
        path = found.files[0].resolve()
        table = "the table of outside facts" if path == facts else "a table of [line]"
        raise InputError(f"{path} is {table}. Name an extract as well.")
    return Listing(files, [f"{path.name} was passed over: {why}" for path, why in found.skipped])


def copy_notes(name: str, paths: Sequence[Path]) -> list[str]:
    """A note for each of a file's paths but the one that it is read under."""
    names = [path.name for path in paths]
    if name in names:
        names.remove(name)
    return [f"{copy} is a copy of {name}, and was read once." for copy in names]
