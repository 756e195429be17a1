"""Tell which partitions are up to date.

A partition's fingerprint is a hash of the code, the settings and the fingerprints of what it
reads, down to the extracts' hashes. Each stored file carries the fingerprint that it was made
under, so there is no separate record that a crash could leave out of step.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from rm_pipeline.config import Settings
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.storage.parquet import read_provenance
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store
from rm_pipeline.version import code_version, digest


@dataclass(frozen=True)
class Stamp:
    """What a result is made from."""

    fingerprint: str
    files: frozenset[tuple[str, str]]
    """The name and SHA-256 of each input file."""

    @classmethod
    def of(cls, own: object, upstream: Iterable["Stamp"]) -> "Stamp":
        """The stamp of something made from `upstream` in the way that `own` identifies."""
        stamps = list(upstream)
        files = frozenset().union(*(stamp.files for stamp in stamps))
        return cls(digest(own, [stamp.fingerprint for stamp in stamps]), files)


def result_settings(settings: Settings) -> dict[str, Any]:
    """The settings that can change a result. The outside facts count by their hash instead."""
    return settings.model_dump(mode="json", exclude={"operations", "outside_facts"})


class Ledger:
    """A view of the store that remembers what it has read. Ask about steps in their order."""

    def __init__(self, store: Store, settings: Settings, catalog: Catalog) -> None:
        self.store, self.settings, self.catalog = store, settings, catalog
        self._basis = digest(code_version(), result_settings(settings))
        self._current: dict[tuple[Step, Partition], bool] = {}
        self.stamp = cache(self._stamp)
        self._extracts_stamp = cache(self._month_stamp)
        self._pooled_stamp = cache(self._need_stamp)

    def is_current(self, step: Step, partition: Partition) -> bool:
        """Whether the stored partition is what computing it now would give."""
        if (step, partition) not in self._current:
            folder = self.store.report_folder(partition.month)
            self._current[step, partition] = all(
                (stored := read_provenance(self.store.table_file(table, partition))) is not None
                and stored["fingerprint"] == self.stamp(step, partition).fingerprint
                for table in step.tables
            ) and all((folder / name).is_file() for name in step.report_files)
        return self._current[step, partition]

    def is_stored(self, step: Step, partition: Partition) -> bool:
        """Whether the partition has been materialised, up to date or not."""
        return all(self.store.table_file(table, partition).exists() for table in step.tables)

    def mark_current(self, step: Step, partitions: Iterable[Partition]) -> None:
        """Take these as done, so that later steps' stamps count on them."""
        self._current.update({(step, partition): True for partition in partitions})

    def wanted(self, need: Need, partition: Partition) -> Iterator[Partition]:
        """The partitions that `partition` would read, stored or not."""
        for month in need.months(partition.month, self.settings):
            if need.pooled:
                yield from (Partition(month, station) for station in self.catalog.served(month))
            elif month == partition.month or month in self.catalog.months:
                yield Partition(month, partition.station)

    def inputs(self, need: Need, partition: Partition) -> list[Partition]:
        """The wanted partitions that count. Part of an earlier month is never pooled."""
        wanted = list(self.wanted(need, partition))
        absent = {
            other
            for other in wanted
            if (other.month != partition.month or need.own_station_suffices)
            and not self.is_current(need.step, other)
        }
        if need.pooled and not need.own_station_suffices:
            months = {other.month for other in absent}
            return [other for other in wanted if other.month not in months]
        return [other for other in wanted if other not in absent]

    def missing(self, step: Step, partitions: Iterable[Partition]) -> set[tuple[Step, Partition]]:
        """The inputs that must be brought up to date before these partitions can be made."""
        required = set()
        for need in step.needs:
            if 0 not in need.months_back(self.settings):
                continue
            if need.pooled and not need.own_station_suffices:
                months = {partition.month for partition in partitions}
                read = [Partition(m, station) for m in months for station in self.catalog.served(m)]
            else:
                read = list(partitions)
            required |= {(need.step, partition) for partition in read}
        return {each for each in required if not self.is_current(*each)}

    def _stamp(self, step: Step, partition: Partition) -> Stamp:
        extracts = self._extracts_stamp(partition.month)
        if not step.needs:
            return extracts
        upstream = [extracts] + [
            self._pooled_stamp(need, Partition(partition.month, ""))
            if need.pooled
            else self._need_stamp(need, partition)
            for need in step.needs
        ]
        if step.reads_outside_facts and (facts := self.catalog.facts):
            upstream.append(Stamp(facts.key, frozenset({(facts.name, facts.sha256)})))
        return Stamp.of([step.name, self._basis], upstream)

    def _need_stamp(self, need: Need, partition: Partition) -> Stamp:
        inputs = self.inputs(need, partition)
        named = inputs if need.pooled else [other.month for other in inputs]
        return Stamp.of(named, (self.stamp(need.step, other) for other in inputs))

    def _month_stamp(self, month: str) -> Stamp:
        """Only the extracts count, so other settings can change after a file is archived."""
        record = self.catalog.months.get(month)
        sources = list(record.sources.values()) if record else []
        return Stamp(
            digest(month, [(s.path.name, s.key) for s in sources], record and record.respelt),
            frozenset((source.path.name, source.sha256) for source in sources),
        )
