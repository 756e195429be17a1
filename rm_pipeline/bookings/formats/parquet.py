"""Open a Parquet file as a table of text, so that typed and untyped columns follow one path."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.bookings.formats.headers import check_header
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import literal, parquet_scan

_DECODING_ERRORS = (duckdb.Error, duckdb.InvalidInputException, duckdb.SerializationException)


@contextmanager
def open_parquet(
    path: Path, account: LineAccount, connection: duckdb.DuckDBPyConnection
) -> Iterator[Table]:
    """The table in a Parquet file. A row's line is its number, counted from 1."""
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file)
            schema, rows = parquet.schema_arrow, parquet.metadata.num_rows
    except (pa.ArrowException, OSError) as error:
        raise _damaged(error) from None
    check_header(account.wanted, schema.names)
    account.start(schema.names, -1, [], ",")
    account.notes.append("Parquet")
    connection.execute("SET TimeZone = 'UTC'")
    names = [f"p{at}" for at in range(len(schema))]
    texts = [f"{_as_text(f'p{at}', kind)} AS c{at}" for at, kind in enumerate(schema.types)]
    relation = f"(SELECT {', '.join(texts)} FROM {parquet_scan([path])} AS t({', '.join(names)}))"
    try:
        yield Table(schema.names, relation, rows, lambda index: index + 1)
    except duckdb.Error as error:
        # Damage inside the file shows only when it is scanned. Faults of the machine pass through.
        if type(error) in _DECODING_ERRORS:
            raise _damaged(error) from None
        raise


def _damaged(error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]
    return InputError(f"it is truncated or damaged ({cause}). Fetch it again.")


def _as_text(column: str, kind: pa.DataType) -> str:
    """SQL for a value in a spelling that can be read only one way."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_timestamp(kind) and kind.tz:
        # The date that was written is the one on the clock of the column's own zone.
        if re.fullmatch(r"[+-]\d\d:\d\d", kind.tz):
            return f"({column}::TIMESTAMP + {literal(kind.tz.lstrip('+'))}::INTERVAL)::VARCHAR"
        return f"timezone({literal(kind.tz)}, {column}::TIMESTAMPTZ)::VARCHAR"
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # Whole numbers may be ids or dates; a fourth decimal tells 1.234 from 1,234.
        text = f"{column}::VARCHAR"
        whole = f"coalesce(try_cast({column} AS HUGEINT)::VARCHAR, {text})"
        return (
            f"CASE WHEN {column} = trunc({column}) THEN {whole} "
            f"WHEN {text} LIKE '%.___' THEN {text} || '0' ELSE {text} END"
        )
    if pa.types.is_duration(kind):
        return f"(TIME '00:00' + to_microseconds({_microseconds(column, kind.unit)}))::VARCHAR"
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        return f"nullif(coalesce(try(decode({column})), {column}::VARCHAR), '')"
    return f"nullif({column}::VARCHAR, '')"


def _microseconds(column: str, unit: str) -> str:
    factor = {"s": "1e6", "ms": "1e3", "us": "1", "ns": "1e-3"}[unit]
    return f"({column} * {factor})::BIGINT"
