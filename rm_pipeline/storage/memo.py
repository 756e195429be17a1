"""What was read from files, remembered for as long as each file stays untouched."""

import hashlib
import json
from collections.abc import Callable
from pathlib import Path

from rm_pipeline.errors import InputError
from rm_pipeline.storage.store import Store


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


class Memo:
    """A cache in the output folder, by default of hashes, so that a run reads only what changed."""

    def __init__(
        self, store: Store, name: str = "hashes", read: Callable[[Path], str] = sha256_of
    ) -> None:
        self._store, self._file, self._read = store, store.state / f"{name}.json", read
        self._now: dict[str, str] = {}
        try:
            self._before: dict[str, str] = dict(json.loads(self._file.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._before = {}

    def of(self, path: Path) -> str:
        """What `read` gives for a file. An empty answer is not remembered."""
        state = file_state(path)
        self._now[state] = self._now.get(state) or self._before.get(state) or self._read(path)
        return self._now[state]

    def last_seen(self) -> list[tuple[str, Path]]:
        """The value and path of each file that was asked for before the last `save`."""
        return [(value, Path(state.rsplit(":", 4)[0])) for state, value in self._before.items()]

    def save(self) -> None:
        """Keep those that were asked for. Needs the lock."""
        if self._now != self._before:
            self._store.write(self._file, json.dumps(self._now).encode())
