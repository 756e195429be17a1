"""Open a Parquet file as a table of text, so that typed and untyped columns follow one path."""

import errno
import re
from contextlib import nullcontext
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.bookings.formats.headers import check_header
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table, damaged
from rm_pipeline.storage.sql import literal, parquet_scan, require_zone

# DuckDB reads these for every type. Other files are copied by pyarrow, which reads them all.
_PLAIN = {
    *("PLAIN", "PLAIN_DICTIONARY", "RLE", "RLE_DICTIONARY", "BIT_PACKED"),
    *("UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD"),
}
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?")
_UTC = {"UTC", "Z", "ETC/UTC", "+00:00", "+0000", "+00"}


def open_parquet(
    path: Path,
    in_utc: bool,
    account: LineAccount,
    connection: duckdb.DuckDBPyConnection,
    scratch: Path,
) -> Table:
    """The table in a Parquet file. A row's line is its number, counted from 1.

    An instant is written on the clock of its column's own zone, unless it is wanted `in_utc`.
    """
    connection.execute("SET TimeZone = 'UTC'")
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True)
            schema = parquet.schema_arrow
            check_header(account.wanted, schema.names)
            copy = None if _is_plain(parquet.metadata) else scratch / "copy.parquet"
            rows = _verify(parquet, copy)
        names = [f"p{at}" for at in range(len(schema))]
        scan = f"{parquet_scan([copy or path])} AS t({', '.join(names)})"
        texts = [
            f"{_as_text(name, kind, in_utc, connection)} AS c{at}"
            for at, (name, kind) in enumerate(zip(names, schema.types, strict=True))
        ]
        relation = f"(SELECT {', '.join(texts)} FROM {scan})"
        connection.execute(f"FROM {relation} LIMIT 1").fetchall()
    except (pa.ArrowException, OSError, UnicodeDecodeError, duckdb.Error) as error:
        # pyarrow reports damage as an OSError too, but without the system's error number.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise damaged(error) from None
    account.start(schema.names, -1, [], ",")
    account.notes.append("Parquet")
    return Table(schema.names, relation, rows, lambda index: index + 1, may_be_damaged=True)


def _is_plain(metadata: pq.FileMetaData) -> bool:
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    return all({chunk.compression, *chunk.encodings} <= _PLAIN for chunk in chunks)


def _verify(parquet: pq.ParquetFile, copy: Path | None) -> int:
    """Decode every page, which checks any checksums, as DuckDB does not. Count the rows."""
    rows = 0
    with pq.ParquetWriter(copy, parquet.schema_arrow) if copy else nullcontext() as writer:
        for batch in parquet.iter_batches():
            rows += len(batch)
            if writer:
                writer.write_batch(batch)
    if rows != parquet.metadata.num_rows:
        raise damaged(f"it has {rows:,} rows, and says that it has {parquet.metadata.num_rows:,}")
    return rows


def _instant(column: str, zone: str, in_utc: bool, connection: duckdb.DuckDBPyConnection) -> str:
    if in_utc or zone.upper() in _UTC:
        return f"{column}::TIMESTAMP::VARCHAR || 'Z'"
    if offset := _OFFSET.fullmatch(zone):
        minutes = 60 * int(offset[2]) + int(offset[3] or 0)
        return f"({column}::TIMESTAMP {offset[1]} to_minutes({minutes}))::VARCHAR"
    require_zone(connection, zone, "Set extract.timezone.")
    return f"timezone({literal(zone)}, {column}::TIMESTAMPTZ)::VARCHAR"


def _as_text(
    column: str, kind: pa.DataType, in_utc: bool, connection: duckdb.DuckDBPyConnection
) -> str:
    """SQL for a value in a spelling that can be read only one way."""
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    if pa.types.is_timestamp(kind) and kind.tz:
        return _instant(column, kind.tz, in_utc, connection)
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
