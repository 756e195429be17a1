"""Declare the columns of a table, and make frames that have them."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

Row = Mapping[str, Any]

TEXT, NUMBER, WHOLE, COUNT = pa.string(), pa.float64(), pa.int32(), pa.int64()
MONEY = pa.decimal128(18, 4)

DEPARTURE_DATE = (pa.date32(), "The date of travel.")
WEEKDAY = (WHOLE, "The weekday of departure, from 1 (Monday) to 7.")
BOOKING_DAY = (WHOLE, "The day of the sale. The last one is the day of departure.")
METHOD = (TEXT, "`paper` or `recommended`.")


def described(**columns: tuple[pa.DataType, str]) -> pa.Schema:
    """A schema from each column's type and description."""
    return pa.schema(
        pa.field(name, kind, metadata={"description": description})
        for name, (kind, description) in columns.items()
    )


def description(column: pa.Field) -> str:
    """What a column of a declared schema means."""
    return str(column.metadata[b"description"].decode())


def typed_frame(rows: Sequence[Row] | pd.DataFrame, schema: pa.Schema) -> pd.DataFrame:
    """The schema's columns and types, however few the rows. What a row leaves out is null."""
    if isinstance(rows, pd.DataFrame) and len(rows):
        table = pa.Table.from_pandas(rows, schema, preserve_index=False).replace_schema_metadata()
    else:
        table = pa.Table.from_pylist(list(rows) if len(rows) else [], schema)
    # Left alone, pandas would turn whole numbers that have a null among them into floats.
    nullable = {WHOLE: pd.Int32Dtype()}
    return table.to_pandas(types_mapper=nullable.get, date_as_object=False, use_threads=False)


def stations_frame(rows: Sequence[Row] | pd.DataFrame, schema: pa.Schema) -> pd.DataFrame:
    """The same for the rows of several stations, with `station` first."""
    return typed_frame(rows, schema.insert(0, pa.field("station", TEXT)))


def padded(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """The table with those of the schema's columns that it lacks, as nulls."""
    present = set(table.column_names)
    for column in schema:
        if column.name not in present:
            table = table.append_column(column.name, pa.nulls(len(table), column.type))
    return table
