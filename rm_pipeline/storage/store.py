"""The output folder: its layout, its format version and its lock."""

import json
import shutil
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from rm_pipeline.errors import InputError
from rm_pipeline.storage.atomic import remove_folder, write_atomically
from rm_pipeline.storage.partitions import Partition, station_key

FORMAT_VERSION = 3


@dataclass(frozen=True)
class Store:
    """Paths in one output folder. Change the folder only while holding `lock()`."""

    root: Path

    @property
    def state(self) -> Path:
        """The pipeline's own files: the archive of extracts, the catalog and the lock."""
        return self.root / ".state"

    @property
    def scratch(self) -> Path:
        """Files being written. Whatever a killed run left here is removed by the next."""
        return self.state / "scratch"

    @property
    def parsed(self) -> Path:
        """The rows of every extract that was read, each in a folder named by its key."""
        return self.state / "parsed"

    @property
    def published(self) -> Path:
        """Every version of the files that operators load."""
        return self.root / "published"

    @property
    def rejected_rows(self) -> Path:
        """The rows of all extracts that could not be read."""
        return self.root / "rejected_rows" / "data.parquet"

    def table_file(self, table: str, partition: Partition) -> Path:
        """A partition is one file, so one rename replaces it."""
        station = f"station={station_key(partition.station)}" if partition.station else ""
        return self.period_folder(table, partition) / station / "data.parquet"

    def period_folder(self, table: str, partition: Partition) -> Path:
        """The folder that holds all of a table's rows for a partition's month or night."""
        period = f"night={partition.night}" if partition.night else f"month={partition.month}"
        return self.root / table / period

    def stored_months(self) -> list[str]:
        """The months that have bookings among the tables."""
        folders = (self.root / "raw_bookings").glob("month=????-??")
        return sorted(folder.name.removeprefix("month=") for folder in folders)

    def stored_keys(self, table: str) -> set[str]:
        """The keys of the stations that have a partition of this table, in any month."""
        folders = (self.root / table).glob("month=*/station=*")
        return {folder.name.removeprefix("station=") for folder in folders}

    def report_folder(self, month: str) -> Path:
        """Where a month's page, fares and summary go."""
        return self.root / "reports" / month

    def night_folder(self, night: date) -> Path:
        """Where a night's page, offers and bid prices go."""
        return self.root / "reports" / "nightly" / night.isoformat()

    def files_folder(self, partition: Partition) -> Path:
        """Whichever of those two a partition's report files go to."""
        if partition.night:
            return self.night_folder(date.fromisoformat(partition.night))
        return self.report_folder(partition.month)

    def check_format(self) -> int:
        """The folder's format version, unless this release cannot read it."""
        stamp = self.root / "format.json"
        if not stamp.exists():
            return FORMAT_VERSION
        try:
            version = int(json.loads(stamp.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{stamp} holds no format version, so this may not be an output folder of "
                "rm-pipeline. Choose another folder."
            ) from None
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.root} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade rm-pipeline, or choose another output folder."
            )
        return version

    def stamp_format(self) -> None:
        """Mark the folder as being of this release's format, which earlier releases refuse."""
        self.write_json(self.root / "format.json", {"format_version": FORMAT_VERSION})

    def create(self) -> None:
        """Make the folder, unless it is there, or cannot be used."""
        self.check_format()
        try:
            self.state.mkdir(parents=True, exist_ok=True)
        except (NotADirectoryError, FileExistsError, PermissionError) as error:
            raise InputError(
                f"Cannot use {self.root} as the output folder: {error.strerror}. "
                "Choose a folder that you can write to."
            ) from None

    @contextmanager
    def lock(self, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Be the only writer. Re-entrant; the system releases the lock of a killed process."""
        self.create()
        lock = FileLock(self.state / "lock", is_singleton=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            on_wait()
            lock.acquire()
        try:
            if lock.lock_counter == 1:
                shutil.rmtree(self.scratch, ignore_errors=True)
                if self.check_format() == FORMAT_VERSION:
                    self.stamp_format()
            yield
        finally:
            lock.release()

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A private folder on the store's file system, and the only place where workers write.

        Only the holder of the lock moves files from here into the store. So a task that outlives
        its run, as one on a Dask worker can, finds this folder gone and changes nothing.
        """
        folder = self.scratch / uuid4().hex
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            self.remove(folder)

    def write(self, target: Path, content: bytes) -> None:
        """Replace a file atomically."""
        write_atomically(target, content, self.scratch)

    def write_json(self, target: Path, document: object) -> None:
        """Replace a JSON file atomically."""
        self.write(target, (json.dumps(document, indent=2) + "\n").encode())

    def remove(self, folder: Path) -> None:
        """Remove a folder in one step."""
        remove_folder(folder, self.scratch)

    def keep_only(self, tables: Collection[str], month: str, stations: Collection[str]) -> None:
        """Remove the month's partitions for other stations; with none, the report too."""
        kept = {f"station={station_key(station)}" for station in stations}
        for folder in (self.root / table / f"month={month}" for table in tables):
            for partition in folder.glob("station=*") if kept else [folder]:
                if partition.name not in kept:
                    self.remove(partition)
        if not kept:
            self.remove(self.report_folder(month))
