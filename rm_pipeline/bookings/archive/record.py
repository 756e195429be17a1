"""The folder's record of every extract that it has read. Everything else is made from this."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ValidationError

from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.errors import InputError
from rm_pipeline.storage.store import Store

_SHORTEST_HASH = 6


class Archive(BaseModel):
    """It only grows, but for `rm-pipeline forget`."""

    extracts: list[Extract] = []
    answers: dict[str, bool] = {}
    """Whether one file replaces another, by the two hashes, where the operator has said."""

    @classmethod
    def load(cls, store: Store) -> Self:
        """The record, or its spare copy if that is lost. It is empty before the first intake."""
        for file in _files(store):
            try:
                return cls.model_validate_json(file.read_bytes())
            except (FileNotFoundError, NotADirectoryError, ValidationError):
                continue
        if store.stored_months() or any(file.exists() for file in _files(store)):
            raise InputError(
                f"{_files(store)[0]} and its spare copy are missing or damaged, so the bookings "
                f"in {store.root} cannot be brought up to date. Restore .state from a backup, or "
                "run all the extracts into a new folder."
            )
        return cls()

    def save(self, store: Store) -> None:
        """Replace the record and its spare copy."""
        content = self.model_dump_json().encode()
        for file in _files(store):
            store.write(file, content)

    def in_order(self) -> list[Extract]:
        """The extracts with rows that count. A later one corrects an earlier one."""
        counted = (extract for extract in self.extracts if extract.months)
        return sorted(counted, key=lambda each: (each.place, each.arrival, each.path))

    def answer(self, new: Extract, old: Extract) -> bool | None:
        """Whether the operator said that `new` replaces `old`, or that it adds to it."""
        return self.answers.get(f"{new.sha256} {old.sha256}")

    def record_answer(self, new_sha256: str, old: Extract, replaces: bool) -> None:
        """Remember it, also for a file that has yet to be read."""
        self.answers.pop(f"{old.sha256} {new_sha256}", None)
        self.answers[f"{new_sha256} {old.sha256}"] = replaces

    def successors(self, extract: Extract) -> list[Extract]:
        """The exports that replaced rows of it, those that replaced theirs, and so on."""
        numbered = {each.number: each for each in self.extracts}
        found: dict[int, Extract] = {}
        pending = [extract]
        while pending:
            for removal in pending.pop().removals:
                if removal.by is not None and removal.by not in found:
                    found[removal.by] = numbered[removal.by]
                    pending.append(numbered[removal.by])
        return list(found.values())

    def named(self, name: str, but: str = "") -> Extract:
        """The one extract that a user means by a name or a hash, `but` not the one of that hash."""
        found = [e for e in self.extracts if is_called(name, e.path, e.sha256) and e.sha256 != but]
        found = [each for each in found if each.path == Path(name).resolve()] or found
        if not found:
            raise InputError(
                f"The folder holds no extract {name!r}. `rm-pipeline status` lists their names "
                "and hashes."
            )
        if len({each.sha256 for each in found}) > 1:
            raise InputError(
                f"The folder holds several extracts named {name!r}: {labels(found, 20)}. "
                "Give the hash of the one that you mean."
            )
        return found[-1]


def is_called(name: str, path: Path, sha256: str) -> bool:
    """Whether a user's word is a file's name, or the start of its hash."""
    return Path(name).name == path.name or (len(name) >= _SHORTEST_HASH and sha256.startswith(name))


def labels(extracts: Iterable[Extract], most: int = 3) -> str:
    """Some of them by name, and a count of the rest."""
    names = [extract.label for extract in extracts]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def _files(store: Store) -> tuple[Path, Path]:
    return store.state / "archive.json", store.state / "archive.spare.json"
