"""Read and write one partition's Parquet file, which carries its own provenance."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.common.frames import padded
from rm_pipeline.errors import DamagedFileError
from rm_pipeline.storage.partitions import Partition

_PROVENANCE_KEY = "rm_pipeline"


@contextmanager
def table_writer(path: Path, schema: pa.Schema, provenance: str) -> Iterator[pq.ParquetWriter]:
    """Takes rows of the declared columns, without their descriptions."""
    bare = pa.schema(column.remove_metadata() for column in schema)
    with (
        pa.OSFile(str(path), "wb") as file,
        pq.ParquetWriter(
            file,
            bare,
            store_schema=False,
            write_page_checksum=True,
            store_decimal_as_integer=True,
            # Ids never repeat, and only dates are worth skipping by.
            use_dictionary=[name for name in bare.names if name != "reservation_id"],
            write_statistics=["departure_date"],
        ) as writer,
    ):
        yield writer
        writer.add_key_value_metadata({_PROVENANCE_KEY: provenance})


def write_frame(path: Path, frame: pd.DataFrame | None, schema: pa.Schema, provenance: str) -> None:
    """Write the declared columns of a frame with their declared types; `None` means no rows."""
    with table_writer(path, schema, provenance) as writer:
        if frame is not None and not frame.empty:
            columns = [pa.array(frame[c.name], from_pandas=True).cast(c.type) for c in schema]
            writer.write_table(pa.Table.from_arrays(columns, schema=writer.schema))


def split_rows(
    batches: Iterable[pa.RecordBatch], place: str, writers: Sequence[pq.ParquetWriter]
) -> None:
    """Give each row, in order, to the writer whose index is in its column `place`."""
    for batch in batches:
        places = batch[place].to_numpy()
        rows = batch.drop_columns(place).cast(writers[0].schema)
        if (np.diff(places) < 0).any():
            rows = rows.take(np.argsort(places, kind="stable"))
        counts = np.bincount(places, minlength=len(writers))
        for writer, count, end in zip(writers, counts, counts.cumsum(), strict=True):
            if count:
                writer.write_batch(rows.slice(end - count, count))


@contextmanager
def _open(path: Path) -> Iterator[pq.ParquetFile]:
    """Most partitions are tiny, so handing reads to other threads costs more than it saves."""
    with pa.OSFile(str(path)) as file:
        try:
            yield pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            # pyarrow reports damage as an OSError too, but without the system's error number.
            if getattr(error, "errno", None):
                raise
            raise DamagedFileError(path) from error


def read_provenance(path: Path) -> dict[str, Any] | None:
    """How the file was made, with its number of `rows`; `None` if it is absent or damaged."""
    try:
        with _open(path) as file:
            footer = file.metadata
            stated = json.loads(footer.metadata[_PROVENANCE_KEY.encode()])
            return {**stated, "fingerprint": stated["fingerprint"], "rows": footer.num_rows}
    except (
        FileNotFoundError,
        NotADirectoryError,
        DamagedFileError,
        ValueError,
        KeyError,
        TypeError,
    ):
        return None


def verify(path: Path) -> None:
    """Read a whole file in bounded memory, and raise `DamagedFileError` if that fails."""
    with _open(path) as file:
        for _ in file.iter_batches(use_threads=False):
            pass


def _read(path: Path) -> pa.Table:
    with _open(path) as file:
        return file.read(use_threads=False)


def read_frame(
    files: Mapping[Partition, Path], schema: pa.Schema, keys: Sequence[str] = ("month", "station")
) -> pd.DataFrame:
    """Partitions of a table as one frame, with their `keys` as columns, and money as floats.

    A column that is newer than a partition is null there.
    """
    tables = [padded(_read(path), schema) for path in files.values()]
    table = pa.concat_tables(tables).combine_chunks() if tables else schema.empty_table()
    rows = np.repeat(np.arange(len(tables)), [len(part) for part in tables])
    columns = {
        name: pa.array([getattr(partition, name) for partition in files], pa.string()).take(rows)
        for name in keys
    }
    for name, column in zip(table.column_names, table.columns, strict=True):
        columns[name] = column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column
    return pa.table(columns).to_pandas(date_as_object=False, use_threads=False)


def first_rows(path: Path, count: int) -> list[dict[str, Any]]:
    """The first rows of a file, without reading the rest."""
    with _open(path) as file:
        batches = file.iter_batches(batch_size=count, use_threads=False)
        return next((batch.to_pylist() for batch in batches), [])
