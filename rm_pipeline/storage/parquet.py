"""Read and write one partition's Parquet file, which carries its own provenance."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.storage.partitions import Partition

PROVENANCE_KEY = "rm_pipeline"


def write_frame(path: Path, frame: pd.DataFrame | None, schema: pa.Schema, provenance: str) -> None:
    """Write the declared columns of a frame with their declared types; `None` means no rows."""
    bare = pa.schema(column.remove_metadata() for column in schema)
    if frame is None or frame.empty:
        table = bare.empty_table()
    else:
        columns = [pa.array(frame[c.name], from_pandas=True).cast(c.type) for c in bare]
        table = pa.Table.from_arrays(columns, schema=bare)
    with path.open("wb") as file, pq.ParquetWriter(file, bare, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({PROVENANCE_KEY: provenance})


def read_provenance(path: Path) -> dict[str, Any] | None:
    """How the file was made, with its number of `rows`; `None` if it is absent or damaged."""
    try:
        footer = pq.ParquetFile(path).metadata
        return {**json.loads(footer.metadata[PROVENANCE_KEY.encode()]), "rows": footer.num_rows}
    except (FileNotFoundError, pa.ArrowInvalid, KeyError, TypeError):
        return None


def read_frame(files: Mapping[Partition, Path], schema: pa.Schema) -> pd.DataFrame:
    """Partitions of a table as one frame, with `month` and `station`, and money as floats."""
    numeric = pa.schema(
        (column.name, pa.float64() if pa.types.is_decimal(column.type) else column.type)
        for column in schema
    )
    tables = [pq.ParquetFile(path).read(use_threads=False) for path in files.values()]
    table = pa.concat_tables(tables).cast(numeric) if tables else numeric.empty_table()
    frame = table.to_pandas(date_as_object=False, use_threads=False)
    keys = pd.DataFrame(list(files), columns=Partition._fields, dtype="str")
    keys = keys.loc[keys.index.repeat([len(part) for part in tables])].reset_index(drop=True)
    return pd.concat([keys, frame], axis=1)


def first_rows(path: Path, count: int) -> list[dict[str, Any]]:
    """The first rows of a file, without reading the rest."""
    batches = pq.ParquetFile(path).iter_batches(batch_size=count, use_threads=False)
    return next((batch.to_pylist() for batch in batches), [])
