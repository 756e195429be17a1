"""Files' hashes, remembered for as long as each file stays untouched."""

import json
from pathlib import Path

from rm_pipeline.intake.listing import file_state, sha256_of
from rm_pipeline.storage.store import Store


class Hashes:
    """A cache in the output folder, so that a run reads only the files that have changed."""

    def __init__(self, store: Store) -> None:
        self._store, self._file = store, store.state / "hashes.json"
        self._now: dict[str, str] = {}
        try:
            self._before: dict[str, str] = dict(json.loads(self._file.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._before = {}

    def of(self, path: Path) -> str:
        """The SHA-256 of a file."""
        state = file_state(path)
        if state not in self._now:
            self._now[state] = self._before.get(state) or sha256_of(path)
        return self._now[state]

    def last_seen(self) -> list[tuple[str, Path]]:
        """The hash and path of each file that the last intake saw."""
        return [(sha256, Path(state.rsplit(":", 4)[0])) for state, sha256 in self._before.items()]

    def save(self) -> None:
        """Keep those that were asked for. Needs the lock."""
        self._store.write_json(self._file, self._now)
