"""Put files in place whole or not at all."""

import errno
import os
import shutil
from pathlib import Path
from uuid import uuid4


def flush(path: Path) -> None:
    """Wait until a finished file is on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def put_in_place(staged: Path, target: Path) -> None:
    """Move a flushed file to its place in one step, replacing what is there."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        staged.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        # The target's folder is a link to another file system. Readers pass over hidden files.
        beside = target.with_name(f".{target.name}.part")
        try:
            shutil.copyfile(staged, beside)
            flush(beside)
            beside.replace(target)
        finally:
            beside.unlink(missing_ok=True)


def write_atomically(target: Path, content: bytes, scratch: Path) -> None:
    """Write through a file in `scratch`, unless the target already holds this content."""
    if target.is_file() and target.read_bytes() == content:
        return
    scratch.mkdir(parents=True, exist_ok=True)
    staged = scratch / uuid4().hex
    try:
        staged.write_bytes(content)
        flush(staged)
        put_in_place(staged, target)
    finally:
        staged.unlink(missing_ok=True)


def remove_folder(folder: Path, scratch: Path) -> None:
    """Rename it first, so that a kill cannot leave half of it, and no late writer finds it."""
    if not folder.exists():
        return
    scratch.mkdir(parents=True, exist_ok=True)
    try:
        folder = folder.rename(scratch / uuid4().hex)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
    shutil.rmtree(folder, ignore_errors=True)
