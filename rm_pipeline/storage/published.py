"""The record of every file that was offered for loading. Nothing here is changed or removed.

    published/<month>/<time>-<hash>/fares.csv       one distinct version, byte for byte
    published/<month>/<time>-<hash>/offered-1.json  when it was offered, and what it was made from

A version that comes back after another is not copied again, and gains `offered-2.json`. A night's
files lie in the same way under `published/nightly/<date>/`.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from rm_pipeline.common.months import shift
from rm_pipeline.errors import InputError
from rm_pipeline.storage.store import Store

_LEGACY_MONTHS, _NIGHTLY = 6, "nightly"


@dataclass(frozen=True)
class Offer:
    """One occasion on which a file became the month's current version."""

    path: Path
    sha256: str
    offered_at: datetime
    version: int
    """Counts the month's offers of this file from 1, in order."""
    month: str
    departures: tuple[str, str]
    """The first and last month that it has rows for."""
    sales_seen: Mapping[str, str]
    """For each later month that the folder held at the time, its last reservation date."""

    def could_have_priced(self, month: str, last_reservation: date) -> bool:
        """Whether the month has sales that the folder had not yet seen when this was offered.

        No clock is involved, so a replayed or simulated year reads as a real one. A backfill's
        files, and those that a correction makes again, come too late for the months that exist.
        """
        covers = self.month < month and self.departures[0] <= month <= self.departures[1]
        return covers and self.sales_seen.get(month, "") < last_reservation.isoformat()


def offers(store: Store, month: str, name: str) -> list[Offer]:
    """Every offer of one of a month's files, oldest first."""
    found = []
    for path in (store.published / month).glob("[!.]*/offered-*.json"):
        try:
            record = json.loads(path.read_bytes())
            if record["file"] == name:
                when = datetime.fromisoformat(record["offered_at"])
                # A file of format 1 says neither, and is left for the fares paid to judge.
                first, last = record.get("departures") or (month, shift(month, _LEGACY_MONTHS))
                known = record["sha256"], when, record["version"], month, (first, last)
                found.append(
                    Offer(path.with_name(name), *known, dict(record.get("sales_seen", {})))
                )
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged. Restore it from a backup, or delete it."
            ) from None
    return sorted(found, key=lambda offer: offer.version)


def nightly(night: date) -> str:
    """What stands for the month in the record of a night's files."""
    return f"{_NIGHTLY}/{night}"


def nights(store: Store) -> list[date]:
    """Those for which files were offered, in order."""
    folders = (store.published / _NIGHTLY).glob("????-??-??")
    return sorted(date.fromisoformat(folder.name) for folder in folders)


def keep_published(
    store: Store,
    month: str,
    file: Path,
    made_from: Mapping[str, Any],
    when: datetime | None = None,
) -> None:
    """Record a file before it is offered, unless it is the current version already."""
    content, when = file.read_bytes(), when or datetime.now(UTC)
    sha256, earlier = hashlib.sha256(content).hexdigest(), offers(store, month, file.name)
    times = 1 + sum(offer.sha256 == sha256 for offer in earlier)
    new = store.published / month / f"{when:%Y%m%dT%H%M%SZ}-{sha256[:12]}" / file.name
    copy = next((store.published / month).glob(f"*-{sha256[:12]}/{file.name}"), new)
    store.write(copy, content)
    if earlier and earlier[-1].sha256 == sha256:
        return
    record = {
        "file": file.name,
        "month": month,
        "version": earlier[-1].version + 1 if earlier else 1,
        "sha256": sha256,
        "offered_at": when.isoformat(timespec="seconds"),
        **made_from,
    }
    store.write_json(copy.with_name(f"offered-{times}.json"), record)
