"""One step's work on some stations of a month, or on a night: what it reads and writes."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.evidence.loop.offers import Offered
from rm_pipeline.pipeline.nights import Stood
from rm_pipeline.pipeline.offered import read_offer
from rm_pipeline.settings import Settings
from rm_pipeline.storage.parquet import read_frame, split_rows, table_writer, write_frame
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.published import Offer
from rm_pipeline.storage.sql import Warehouse, identifier, literal, parquet_scan
from rm_pipeline.storage.store import Store

_ROWS_AT_ONCE = 250_000

Fact = str | int | float | None


@dataclass
class Batch:
    """Everything written here is staged, and stored only once the step's data tests pass."""

    store: Store
    settings: Settings
    catalog: Catalog
    month: str
    stations: Sequence[str]
    inputs: Mapping[str, Sequence[Partition]]
    """The partitions that may be read, by table."""
    outputs: Sequence[str]
    schemas: Mapping[str, pa.Schema]
    provenance: Mapping[str, Any]
    staging: Path
    offers: Sequence[Offer] = ()
    nights: Sequence[Stood] = ()
    night: str = ""
    """For a step of that grain, whose one station is blank, as is that of a whole month."""
    spread: Mapper = map
    """Shares a night's parts among the workers."""
    staged: dict[tuple[str, str], Path] = field(default_factory=dict)
    """Files by table and station."""
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    _parts: dict[tuple[str, tuple[str, str]], pd.DataFrame] = field(default_factory=dict)
    _rows: dict[str, dict[tuple[str, str], Any]] = field(default_factory=dict)

    def read_all(self, table: str) -> pd.DataFrame:
        """Every input partition of a table, with `month` and `station` columns."""
        if table not in self._frames:
            self._frames[table] = self.read_once(table, ("month", "station"))
        return self._frames[table]

    def read_once(self, table: str, keys: Sequence[str] = ("month",)) -> pd.DataFrame:
        """The same with other keys as columns, and not kept, so that its memory can be freed."""
        files = {each: self.store.table_file(table, each) for each in self.inputs[table]}
        return read_frame(files, self.schemas[table], keys)

    def read(self, table: str, station: str, month: str | None = None) -> pd.DataFrame:
        """One partition, by default of this month. It has no rows if it is not an input."""
        frame, key = self.read_all(table), (month or self.month, station)
        if table not in self._rows:
            self._rows[table] = frame.groupby(["month", "station"]).indices
        if (table, key) not in self._parts:
            rows = self._rows[table].get(key)
            part = frame.iloc[:0] if rows is None else frame.iloc[rows[0] : rows[-1] + 1]
            self._parts[table, key] = part.reset_index(drop=True)
        return self._parts[table, key]

    def offered(self) -> list[Offered]:
        """The published files that could have priced this month, oldest first."""
        return [read_offer(each, self.settings.horizon) for each in self.offers]

    def has(self, table: str, station: str, month: str) -> bool:
        """Whether a partition is among the inputs."""
        return Partition(month, station) in self.inputs[table]

    def put(
        self,
        station: str,
        tables: Mapping[str, pd.DataFrame | None],
        facts: Mapping[str, Fact] | None = None,
        note: str | None = None,
    ) -> None:
        """Stage a station's result; a table that is left out has no rows.

        `facts` are figures to show beside it, and `note` says why it is empty or limited.
        """
        facts = {name: None if pd.isna(value) else value for name, value in (facts or {}).items()}
        provenance = json.dumps({**self.provenance, "facts": facts, "note": note}, default=float)
        for table in self.outputs:
            path = self._stage(table, station)
            write_frame(path, tables.get(table), self.schemas[table], provenance)

    def put_whole(
        self,
        tables: Mapping[str, pd.DataFrame | None],
        facts: Mapping[str, Fact] | None = None,
        note: str | None = None,
    ) -> None:
        """Stage the result of a step whose grain is a month or a night."""
        self.put("", tables, facts, note)

    def put_pooled(self, tables: Mapping[str, pd.DataFrame], note: str | None = None) -> None:
        """Stage every station's rows of frames that have a `station` column."""
        split = {table: dict(iter(frame.groupby("station"))) for table, frame in tables.items()}
        for station in self.stations:
            self.put(station, {t: rows.get(station) for t, rows in split.items()}, note=note)

    def put_model(self, warehouse: Warehouse, table: str) -> None:
        """Stage every station's rows of a SQL model, in one pass and in bounded memory."""
        schema = self.schemas[table]
        place = f"(list_position([{', '.join(map(literal, self.stations))}], station) - 1)"
        rows = warehouse.connection.sql(
            f"SELECT {', '.join(map(identifier, schema.names))}, {place}::smallint AS place "
            f"FROM ({warehouse.compile(table)}) WHERE place IS NOT NULL"
        )
        provenance = json.dumps({**self.provenance, "facts": {}, "note": None})
        with ExitStack() as files:
            writers = [
                files.enter_context(table_writer(self._stage(table, station), schema, provenance))
                for station in self.stations
            ]
            split_rows(rows.to_arrow_reader(_ROWS_AT_ONCE), "place", writers)

    def scan_all(self, table: str) -> str:
        """A SELECT of every input partition of a table, with `station`. It must have some."""
        partitions = self.inputs[table]
        files = parquet_scan(self.store.table_file(table, each) for each in partitions)
        stations = ", ".join(literal(each.station) for each in partitions)
        return f"SELECT *, [{stations}][file_index::integer + 1] AS station FROM {files}"

    def _stage(self, table: str, station: str) -> Path:
        return self.staged.setdefault(
            (table, station), self.staging / f"{len(self.staged)}.parquet"
        )

    @contextmanager
    def warehouse(self) -> Iterator[Warehouse]:
        """SQL over this batch's stations and month: its inputs, and what is staged so far."""
        with Warehouse(self.settings, self.staging / "spill") as warehouse:
            # One thread keeps the order of rows and of sums, so a re-run gives the same bytes.
            warehouse.connection.execute("SET threads = 1; SET memory_limit = '400MB'")
            files: dict[str, dict[str, Path]] = {}
            for table, partitions in self.inputs.items():
                for each in partitions:
                    if each.month == self.month and each.station in self.stations:
                        files.setdefault(table, {})[each.station] = self.store.table_file(
                            table, each
                        )
            for (table, station), path in self.staged.items():
                files.setdefault(table, {})[station] = path
            for table, paths in files.items():
                selects = (
                    f"SELECT {literal(self.month)} AS month, {literal(station)} AS station, * "
                    f"FROM {parquet_scan([path])}"
                    for station, path in paths.items()
                )
                warehouse.source(table, " UNION ALL ".join(selects))
            yield warehouse
