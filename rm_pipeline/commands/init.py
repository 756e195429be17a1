"""Write a first configuration file."""

import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from rm_pipeline.bookings.archive.finding import find_extracts
from rm_pipeline.bookings.guessing.configuration import draft_configuration
from rm_pipeline.errors import InputError


def write_configuration(
    extracts: Sequence[Path], target: Path, force: bool, tell: Callable[[str], None]
) -> None:
    """From the largest of the extracts. The file's text also goes to standard output."""
    if target.exists() and not force:
        raise InputError(f"{target} exists. Name another file with --out, or add --force.")
    draft = draft_configuration(
        max(find_extracts(extracts).files, key=lambda path: path.stat().st_size)
    )
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(draft.text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Name another file with --out."
        ) from None
    sys.stdout.write(draft.text)
    if draft.fault:
        raise InputError(
            f"{draft.fault}\nMend the settings in {target}, and try them with `check`."
        )
    for warning in draft.warnings:
        tell(f"Warning: {warning}")
    given = shlex.join([*map(str, extracts), "--config", str(target)])
    tell(
        f"\nWrote {target}. Confirm its {draft.guesses} guesses, and then run:\n"
        f"  rm-pipeline check {given}\n  rm-pipeline run {given} --out out"
    )
