"""Turn the files and folders that a user names into the list of extracts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

from rm_pipeline.bookings.formats.containers import ZIP_ERRORS
from rm_pipeline.bookings.formats.file_names import KINDS, is_hidden, reason_to_skip
from rm_pipeline.errors import InputError

_OUTPUT_MARKER = "format.json"


@dataclass(frozen=True)
class Found:
    """The extracts in order of name, and what was passed over, each with the reason."""

    files: list[Path]
    skipped: list[tuple[Path, str]]


def find_extracts(paths: Sequence[Path], required: bool = True) -> Found:
    """Every extract under these paths. A file that is named is taken whatever it is called."""
    taken: list[Path] = []
    skipped: dict[Path, str] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}.")
        entries = _walk(path.resolve(), set()) if path.is_dir() else [(path, None)]
        for entry, reason in entries:
            if reason:
                skipped[entry] = reason
            else:
                taken.append(entry)
    if required and not taken:
        places = ", ".join(map(str, paths)) or "the paths given"
        passed = [f"{path} is {reason}" for path, reason in list(skipped.items())[:5]]
        raise InputError("\n  ".join([f"There is no extract ({KINDS}) in {places}.", *passed]))
    # A link keeps its own name, which gives it its place in the order.
    first_link: dict[Path, Path] = {}
    for path in sorted(taken, key=lambda path: (path.name, path.absolute())):
        first_link.setdefault(path.resolve(), path.parent.resolve() / path.name)
    files = list(first_link.values())
    return Found(files, sorted(item for item in skipped.items() if item[0] not in files))


def _walk(folder: Path, seen: set[Path]) -> Iterator[tuple[Path, str | None]]:
    if folder.resolve() in seen:  # a link back to a folder already searched
        return
    seen.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot list the folder {folder}: {error.strerror}.") from None
    if folder / _OUTPUT_MARKER in entries:
        yield folder, "an output folder of this pipeline"
        return
    for entry in entries:
        if is_hidden(entry.name):
            yield entry, "hidden"
        elif entry.is_dir():
            yield from _walk(entry, seen)
        else:
            yield entry, _reason_to_skip(entry)


def _reason_to_skip(path: Path) -> str | None:
    if reason := reason_to_skip(path.name):
        return reason
    if not path.is_file():
        return "not a regular file"
    if path.suffix.lower() == ".zip":
        # A damaged archive is taken, so that the reader refuses it by name.
        with suppress(OSError, *ZIP_ERRORS), ZipFile(path) as archive:
            if all(reason_to_skip(PurePosixPath(name).name) for name in archive.namelist()):
                return f"an archive with no file named as {KINDS}"
    return None
