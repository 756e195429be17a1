"""A Parquet file's typed columns as SQL for text, in a spelling that can be read only one way."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from rm_pipeline.bookings.formats.nesting import LENGTH, only_item_sql
from rm_pipeline.bookings.values.dates import FIRST_YEAR, LAST_YEAR
from rm_pipeline.storage.sql import literal, require_zone

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?")
_UTC = {"UTC", "Z", "ETC/UTC", "+00:00", "+0000", "+00"}


class Column(NamedTuple):
    """One column of text, and what the reading should say if it is used."""

    header: str
    text: str
    note: str = ""
    warning: str = ""


class Speller:
    """Spells out the columns `p0`, `p1` and so on of one file.

    An instant is written on the clock of its column's own zone, unless it is wanted `in_utc`.
    """

    def __init__(
        self, parquet: pq.ParquetFile, in_utc: bool, connection: duckdb.DuckDBPyConnection
    ) -> None:
        self._schema, self._in_utc, self._connection = parquet.schema_arrow, in_utc, connection
        self._writer = (parquet.metadata.created_by or "").lower()
        # The stored columns come in the order in which a walk through the types meets them.
        self._stored = map(parquet.schema.column, range(len(parquet.schema)))

    def columns(self) -> list[Column]:
        """Each value that is not nested, or is nested in structs and lists."""
        return [
            column
            for at, field in enumerate(self._schema)
            for column in self._leaves(field.name, f"p{at}", field.type)
        ]

    def _leaves(self, header: str, value: str, kind: pa.DataType) -> Iterator[Column]:
        if pa.types.is_struct(kind):
            for at, field in enumerate(kind, 1):
                inner = f"struct_extract_at({value}, {at})"
                yield from self._leaves(f"{header}.{field.name}", inner, field.type)
        elif pa.types.is_list(kind) or pa.types.is_large_list(kind):
            for column in self._leaves(header, "each_item", kind.value_type):
                texts = f"list_transform({value}, lambda each_item: {column.text})"
                yield column._replace(text=only_item_sql(texts))
            if pa.types.is_struct(kind.value_type):
                yield Column(f"{header}.{LENGTH}", f"nullif(len({value}), 0)::VARCHAR")
        else:
            stored, *_ = [next(self._stored) for _ in range(_stored_columns(kind))]
            yield self._leaf(header, value, kind, stored)

    def _leaf(self, header: str, value: str, kind: pa.DataType, stored: pq.ColumnSchema) -> Column:
        if pa.types.is_dictionary(kind):
            kind = kind.value_type
        if pa.types.is_timestamp(kind) and stored.physical_type == "INT96":
            if self._writer.startswith("impala"):
                note = "is an INT96 timestamp from Impala, which has no zone"
                return Column(header, f"{value}::VARCHAR", note)
            note = "is an INT96 timestamp, which Spark and Hive write in UTC"
            return Column(header, self._instant(value, "UTC"), note)
        if pa.types.is_timestamp(kind) and kind.tz:
            return Column(header, self._instant(value, kind.tz))
        if pa.types.is_time(kind):
            # Arrow up to version 21 marks every time of day as UTC, so the mark proves nothing.
            marked = json.loads(stored.logical_type.to_json()).get("isAdjustedToUTC")
            doubt = (
                "is marked as UTC, as many programs mark every time of day, and was read as "
                "written. If it is in UTC, export it as a timestamp."
            )
            is_doubtful = marked and not self._writer.startswith("parquet-cpp")
            return Column(header, f"{value}::TIME::VARCHAR", warning=doubt if is_doubtful else "")
        return Column(header, _as_text(value, kind))

    def _instant(self, value: str, zone: str) -> str:
        utc = f"{value}::TIMESTAMP"
        if self._in_utc or zone.upper() in _UTC:
            text = f"{utc}::VARCHAR || 'Z'"
        elif offset := _OFFSET.fullmatch(zone):
            sign, hours, minutes = offset[1], int(offset[2]), int(offset[3] or 0)
            shifted = f"{utc} {sign} to_minutes({60 * hours + minutes})"
            text = f"({shifted})::VARCHAR || '{sign}{hours:02}:{minutes:02}'"
        else:
            require_zone(self._connection, zone, "Set extract.timezone.")
            local = f"timezone({literal(zone)}, {value}::TIMESTAMPTZ)"
            text = f"{local}::VARCHAR || {literal(f' {zone}')}"
        # The first and last days stand for no date, and a zone may have moved them out of range.
        return (
            f"CASE WHEN {utc} >= TIMESTAMP '9999-12-30' THEN '9999-12-31' "
            f"WHEN {utc} < TIMESTAMP '0001-01-03' THEN '0001-01-01' "
            f"WHEN year({utc}) NOT BETWEEN {FIRST_YEAR} AND {LAST_YEAR} "
            f"THEN {utc}::VARCHAR || 'Z' ELSE {text} END"
        )


def _stored_columns(kind: pa.DataType) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_stored_columns(kind.field(at).type) for at in range(kind.num_fields)) or 1


def _as_text(column: str, kind: pa.DataType) -> str:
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
