"""Tell which partitions are up to date.

A partition's fingerprint is a hash of the code, the settings that its step declares and the
fingerprints of what it reads, down to the extracts' hashes. It does not depend on what happens to
be stored, so every way of running gives one answer. Each stored file carries the fingerprint that
it was made under, so there is no separate record that a crash could leave out of step.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import dates_of
from rm_pipeline.common.names import fold
from rm_pipeline.inventory.reading.stated import files_of
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.nights import Stood, could_have_priced, live_nights
from rm_pipeline.pipeline.offered import all_offers, files_of_report, on_offer
from rm_pipeline.pipeline.step import Grain, Need, Stations, Step
from rm_pipeline.settings import Settings
from rm_pipeline.settings.declared import Entry, as_tables
from rm_pipeline.storage.memo import Memo, sha256_of
from rm_pipeline.storage.parquet import read_provenance
from rm_pipeline.storage.partitions import Partition, station_key
from rm_pipeline.storage.published import Offer
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import code_version, digest


@dataclass(frozen=True)
class Stamp:
    """What a result is made from, directly or through its inputs."""

    fingerprint: str
    files: frozenset[tuple[str, str]] = frozenset()
    """The name and SHA-256 of each input file."""
    settings: frozenset[Entry] = frozenset()

    @classmethod
    def of(cls, own: object, upstream: Iterable["Stamp"]) -> "Stamp":
        """The stamp of something made from `upstream` in the way that `own` identifies."""
        stamps = list(upstream)
        distinct = {stamp.fingerprint: stamp for stamp in stamps}.values()
        return cls(
            digest(own, [stamp.fingerprint for stamp in stamps]),
            frozenset().union(*(stamp.files for stamp in distinct)),
            frozenset().union(*(stamp.settings for stamp in distinct)),
        )

    def provenance(self) -> dict[str, Any]:
        """As results record it."""
        return {
            "fingerprint": self.fingerprint,
            "code_version": code_version(),
            "input_files": [{"name": name, "sha256": sha} for name, sha in sorted(self.files)],
            "settings": {"stations": {}} | as_tables(self.settings),
        }


class Freshness:
    """A view of the store that remembers what it has read."""

    def __init__(
        self, store: Store, settings: Settings, catalog: Catalog, pricing: Collection[str] = ()
    ) -> None:
        """`pricing` names stations that are about to get fares."""
        self.store, self.settings, self.catalog = store, settings, catalog
        self.damaged: set[Path] = set()
        """The files that were found and could not be read."""
        self._pricing = pricing
        self._with_settings = set(map(fold, settings.stations))
        self._current: dict[tuple[Step, Partition], bool] = {}
        self._fingerprint: Callable[[Path], str] = self._read_fingerprint
        self._stamp = cache(self._step_stamp)
        self._need_stamp = cache(self._stamp_of_need)
        self._extracts_stamp = cache(self._month_stamp)

    @cached_property
    def priced(self) -> list[str]:
        """The stations that reports cover: those that have been given fares in any month."""
        keys = self.store.stored_keys("fare_summary") | set(map(station_key, self._pricing))
        return [station for station in self.catalog.stations if station_key(station) in keys]

    @cached_property
    def _first_offered(self) -> str:
        return next((month for month in sorted(self.catalog.months) if self.offers(month)), "9999")

    @cached_property
    def _published(self) -> list[Offer]:
        return all_offers(self.store)

    def offers(self, month: str) -> list[Offer]:
        """The files that could have priced a month. No run adds to those of its own months."""
        return on_offer(self._published, self.catalog, month)

    @cached_property
    def _live_nights(self) -> list[Stood]:
        return live_nights(self.store)

    def nights(self, step: Step, partition: Partition) -> list[Stood]:
        """The nightly offers that could have priced the sales that a partition is made from."""
        if not step.reads_nights:
            return []
        first = dates_of(step.needs[0].months(partition.month, self.settings)[0])[0]
        last = dates_of(partition.month)[-1]
        if partition.night:
            last = date.fromisoformat(partition.night) - timedelta(1)
        return could_have_priced(self._live_nights, first, last, self.settings.horizon)

    def _first_priced(self, need: Need) -> str:
        if need.step.reads_nights:
            return next((f"{each.night:%Y-%m}" for each in self._live_nights), "9999")
        return self._first_offered

    @cached_property
    def _line_files(self) -> Stamp:
        own = parameters.line_settings(self.settings)
        paths = [
            file
            for path in (own.buckets, own.capacity, own.timetable)
            if path
            for file in files_of(path)
        ]
        files = [(path.name, sha256_of(path)) for path in paths]
        return Stamp(digest(files), frozenset(files))

    def stamp(self, step: Step, partition: Partition) -> Stamp:
        """What the partition should be made from. Stations with no settings share one stamp."""
        alone = not step.pooled and fold(partition.station) in self._with_settings
        return self._stamp(step, partition if alone else partition._replace(station=""))

    def is_current(self, step: Step, partition: Partition) -> bool:
        """Whether the stored partition is what computing it now would give."""
        partition = step.stored_as(partition)
        if (step, partition) not in self._current:
            wanted = self.stamp(step, partition).fingerprint
            self._current[step, partition] = all(
                self._fingerprint(self.store.table_file(table, partition)) == wanted
                for table in step.tables
            ) and not self.absent_report_files(step, partition)
        return self._current[step, partition]

    @contextmanager
    def remembering(self) -> Iterator[None]:
        """For a look at all of history: open only the files that have changed. Needs the lock."""
        memo = Memo(self.store, "fingerprints", self._read_fingerprint)
        self._fingerprint = lambda path: memo.of(path) if path.exists() else ""
        try:
            yield
            memo.save()
        finally:
            self._fingerprint = self._read_fingerprint

    def _read_fingerprint(self, path: Path) -> str:
        stored = read_provenance(path)
        if stored is None and path.exists():
            self.damaged.add(path)
        return str(stored["fingerprint"]) if stored else ""

    def absent_report_files(self, step: Step, partition: Partition) -> list[str]:
        """Those of a step's report files that a month or a night lacks."""
        folder = self.store.files_folder(partition)
        absent = [name for name in step.report_files if not (folder / name).is_file()]
        return [name for name in absent if name in files_of_report(folder)]

    def is_stored(self, step: Step, partition: Partition) -> bool:
        """Whether the partition has been materialised, up to date or not."""
        stored = step.stored_as(partition)
        return all(self.store.table_file(table, stored).exists() for table in step.tables)

    def mark_current(self, step: Step, partitions: Iterable[Partition]) -> None:
        """These have just been stored."""
        self._current.update({(step, partition): True for partition in partitions})

    def look_again(self) -> None:
        """Forget which partitions were found to be up to date."""
        self._current.clear()

    def inputs(self, need: Need, readers: Iterable[Partition]) -> list[Partition]:
        """The partitions that these ones read, stored or not."""
        found = set()
        for month, own in {(p.month, "" if need.pooled else p.station) for p in readers}:
            for other in (months := need.months(month, self.settings)):
                skipped = need.since_first_offer and other < min(
                    self._first_priced(need), months[-1]
                )
                if other == month or (other in self.catalog.months and not skipped):
                    found |= {Partition(other, s) for s in self._stations(need, other, own)}
        return sorted(found)

    def _stations(self, need: Need, month: str, own: str) -> Iterable[str]:
        if need.step.grain is Grain.MONTH:
            return [""]
        match need.stations:
            case Stations.OWN:
                return [own]
            case Stations.SERVED:
                return self.catalog.served(month)
            case Stations.PRICED:
                return set(self.catalog.served(month)).intersection(self.priced)
            case Stations.COUNTED:
                return self.catalog.months[month].rows if month in self.catalog.months else ()

    def _step_stamp(self, step: Step, partition: Partition) -> Stamp:
        month, station, night = partition
        stations = self.catalog.stations if step.pooled else [station]
        entries = step.declared(month, stations, self.settings).entries(self.settings)
        upstream = [Stamp(digest(sorted(entries)), settings=entries), self._extracts_stamp(month)]
        upstream += [self._need_stamp(need, month, station) for need in step.needs]
        if step.reads_outside_facts and (facts := self.catalog.facts):
            upstream.append(Stamp(facts.key, frozenset({(facts.name, facts.sha256)})))
        if step.reads_published and (offers := self.offers(month)):
            files = [(f"{each.month}/{each.path.name}", each.sha256) for each in offers]
            upstream.append(Stamp(digest(files)))
        if step.reads_nights:
            nights = [(each.night, each.offer.sha256) for each in self.nights(step, partition)]
            upstream.append(Stamp(digest(night, nights)))
        if "line.buckets" in step.settings:
            upstream.append(self._line_files)
        return Stamp.of([step.name, code_version()], upstream)

    def _stamp_of_need(self, need: Need, month: str, station: str) -> Stamp:
        inputs = self.inputs(need, [Partition(month, station)])
        named = inputs if need.pooled else [other.month for other in inputs]
        return Stamp.of(named, (self.stamp(need.step, other) for other in inputs))

    def _month_stamp(self, month: str) -> Stamp:
        record = self.catalog.months.get(month)
        files = frozenset((each.path.name, each.sha256) for each in self.catalog.sources(month))
        return Stamp(record.fingerprint if record else month, files)
