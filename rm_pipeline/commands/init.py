"""Write a first configuration file, and for a line its price points."""

import os
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.bookings.guessing.configuration import Draft, draft_configuration
from rm_pipeline.bookings.guessing.guess import Guess
from rm_pipeline.bookings.guessing.sales import sales_of_every_class
from rm_pipeline.common.wording import spreadsheet_text
from rm_pipeline.errors import InputError

_BUCKETS = "buckets.csv"


class LineRequest(NamedTuple):
    """What `--line` is given."""

    timetable: Path | None = None
    routes: Sequence[str] = ()


def write_configuration(
    extracts: Sequence[Path],
    target: Path,
    force: bool,
    tell: Callable[[str], None],
    line: LineRequest | None = None,
) -> None:
    """A line is drawn from all the extracts, and the rest from the largest. It is printed too."""
    buckets = target.parent / _BUCKETS
    if target.exists() and not force:
        raise InputError(f"{target} exists. Name another file with --out, or add --force.")
    if line and (target == buckets or (buckets.exists() and not force)):
        raise InputError(
            f"--line would write over {buckets}. Give --out in another folder, or add --force."
        )
    files = _largest_first(extracts, [buckets, *filter(None, [line and line.timetable])])
    draft = draft_configuration(files[0], files[1:] if line else ())
    if line and not draft.fault:
        try:
            _write(buckets, _add_line(draft, files, line, target.parent))
        except InputError as error:
            raise InputError(f"{error}\nNothing was written.") from None
    _write(target, text := draft.text(suggest_line=not line))
    sys.stdout.write(text)
    if draft.fault:
        unwritten = " It has no [line] yet, which needs extracts that can be read." if line else ""
        raise InputError(
            f"{draft.fault}\nMend the settings in {target}, and try them with `check`.{unwritten}"
        )
    for warning in draft.warnings:
        tell(f"Warning: {warning}")
    given = shlex.join([*map(str, extracts), "--config", str(target)])
    tell(
        f"\nWrote {target}{f' and {buckets}' if line else ''}. Confirm its {draft.guesses} "
        f"guesses, and then run:\n  rm-pipeline check {given}\n"
        f"  rm-pipeline {'reprice' if line else 'run'} {given} --out out"
    )


def _largest_first(extracts: Sequence[Path], other_files: Sequence[Path]) -> list[Path]:
    """The price points and the feed may lie in a folder of extracts."""
    found = find_extracts(extracts).files
    files = [
        path
        for path in found
        if not any(path.resolve().is_relative_to(other.resolve()) for other in other_files)
    ]
    return sorted(files or found, key=lambda path: -path.stat().st_size)


def _add_line(draft: Draft, files: Sequence[Path], request: LineRequest, folder: Path) -> str:
    """Give the draft its `[line]`, and return the text of the price points."""
    # Only a line needs the numerical libraries.
    from rm_pipeline.inventory.guessing.section import draft_line

    line = draft_line(sales_of_every_class(files, draft), *request, _BUCKETS)
    feed = request.timetable and _as_seen_from(folder, request.timetable)
    draft.tables[""] |= line.top
    draft.tables["line"] = ({"timetable": Guess(feed, sure=True)} if feed else {}) | line.line
    draft.warnings += line.warnings
    points = line.price_points.map(lambda c: spreadsheet_text(c) if isinstance(c, str) else c)
    return str(points.to_csv(index=False, float_format="%.2f", lineterminator="\n"))


def _as_seen_from(folder: Path, path: Path) -> str:
    """Paths in a configuration are relative to it. One that was given in full stays so."""
    return (
        path if path.is_absolute() else Path(os.path.relpath(path.resolve(), folder.resolve()))
    ).as_posix()


def _write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Name another file with --out."
        ) from None
