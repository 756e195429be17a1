"""Open a Parquet file as a table of text, so that typed and untyped columns follow one path."""

import errno
from contextlib import nullcontext
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.bookings.formats.headers import check_header
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.parquet_columns import Speller
from rm_pipeline.bookings.formats.table import Table, damaged
from rm_pipeline.common.wording import shown
from rm_pipeline.storage.sql import parquet_scan

# DuckDB reads these for every type. Other files are copied by pyarrow, which reads them all.
_PLAIN = {
    *("PLAIN", "PLAIN_DICTIONARY", "RLE", "RLE_DICTIONARY", "BIT_PACKED"),
    *("UNCOMPRESSED", "SNAPPY", "GZIP", "ZSTD"),
}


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
            # In nanoseconds, which are pyarrow's default, the year 9999 overflows.
            parquet = pq.ParquetFile(
                file, page_checksum_verification=True, coerce_int96_timestamp_unit="us"
            )
            columns = Speller(parquet, in_utc, connection).columns()
            header = [column.header for column in columns]
            check_header(account.wanted, header)
            copy = None if _is_plain(parquet.metadata) else scratch / "copy.parquet"
            rows = _verify(parquet, copy)
        names = [f"p{at}" for at in range(len(parquet.schema_arrow))]
        scan = f"{parquet_scan([copy or path])} AS t({', '.join(names)})"
        texts = [f"{column.text} AS c{at}" for at, column in enumerate(columns)]
        relation = f"(SELECT {', '.join(texts)} FROM {scan})"
        connection.execute(f"FROM {relation} LIMIT 1").fetchall()
    except (pa.ArrowException, OSError, UnicodeDecodeError, duckdb.Error) as error:
        # pyarrow reports damage as an OSError too, but without the system's error number.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        raise damaged(error) from None
    account.start(header, -1, [], ",")
    account.notes.append("Parquet")
    for column in (columns[at] for wanted in account.wanted for at in wanted.positions(header)):
        if column.note:
            account.notes.append(f"{shown(column.header)} {column.note}")
        if column.warning:
            account.warnings.append(f"the column {shown(column.header)} {column.warning}")
    return Table(header, relation, rows, lambda index: index + 1, may_be_damaged=True)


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
