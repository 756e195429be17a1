"""Put files in place whole or not at all."""

import os
from pathlib import Path
from uuid import uuid4


def publish(staged: Path, target: Path) -> None:
    """Move a finished file to its place on the same file system, replacing what is there."""
    with staged.open("rb+") as file:
        os.fsync(file.fileno())
    target.parent.mkdir(parents=True, exist_ok=True)
    staged.replace(target)


def write_atomically(target: Path, content: bytes, scratch: Path) -> None:
    """Write through a file in `scratch`, unless the target already holds this content."""
    if target.is_file() and target.read_bytes() == content:
        return
    scratch.mkdir(parents=True, exist_ok=True)
    staged = scratch / uuid4().hex
    try:
        staged.write_bytes(content)
        publish(staged, target)
    finally:
        staged.unlink(missing_ok=True)
