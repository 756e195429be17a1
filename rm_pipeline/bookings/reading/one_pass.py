"""Read a file in one pass where its values are written as a database would write them.

Such values mean the same whatever else the file holds, so DuckDB's casts may read them. The rows
stored here are exactly those that the general path would store, or else this path steps aside.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.bookings.reading.columns import REQUIRED, Field, Kind
from rm_pipeline.bookings.reading.conversion import Check, Conversion
from rm_pipeline.bookings.reading.distinct_values import distinct_values
from rm_pipeline.bookings.reading.interpretation import name_meaning
from rm_pipeline.bookings.values.dates import FIRST_YEAR, LAST_YEAR
from rm_pipeline.bookings.values.text import is_error, name_sql
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import ExtractSettings, Status
from rm_pipeline.storage.sql import parquet_scan

_TRIAL_ROWS = 2_000
_MOST_ODD_SHARE = 0.05


def write_plain_rows(
    file: OpenFile, fields: Mapping[str, Field], settings: Settings, target: Path
) -> Table | None:
    """Store the rows that are plainly written, and return the others. None if it does not pay."""
    table, _, connection, _ = file
    if table.encoding_doubt or settings.extract.decimal_mark == "," or not _are_simple(fields):
        return None
    if table.rows <= _TRIAL_ROWS:
        return None
    conversion = by_cast(fields, settings.extract)
    trial = f"(FROM {table.relation} LIMIT {_TRIAL_ROWS})"
    for relation, rows in (trial, _TRIAL_ROWS), (table.relation, table.rows):
        odd_rows = rows - conversion.write(connection, relation, target)
        if odd_rows > _MOST_ODD_SHARE * rows or not _names_are_tidy(file, fields, settings, target):
            return None
    if not odd_rows:
        return replace(table, rows=0)
    connection.execute(f"CREATE TEMP TABLE odd AS {conversion.bad_rows(table.relation)}")
    indices = [index for (index,) in connection.execute("SELECT index FROM odd").fetchall()]
    return replace(
        table,
        relation="(SELECT * EXCLUDE (index, fault, blamed) FROM odd)",
        rows=odd_rows,
        line_of=lambda at: table.line_of(indices[at]),
        ends_abruptly=table.ends_abruptly and indices[-1] == table.rows - 1,
    )


def _are_simple(fields: Mapping[str, Field]) -> bool:
    return "currency" not in fields and not any(
        field.kind is Kind.DAYS or isinstance(field.source, Status) for field in fields.values()
    )


def by_cast(fields: Mapping[str, Field], settings: ExtractSettings) -> Conversion:
    """The conversion that takes only what is plainly written."""
    values, checks = {}, []
    for name, field in fields.items():
        text = field.text if field.kind is Kind.AMOUNT else f"{name}_key"
        values[name] = (
            name_sql(text)
            if field.kind is Kind.ID
            else f"try_cast({text} AS {field.kind.sql_type})"
        )
        if name in REQUIRED:
            checks.append(Check(field, f"{name}_read IS NULL"))
        if is_plain := _is_plain(field.kind, text, f"{name}_read"):
            checks.append(Check(field, f"{text} IS NOT NULL AND ({is_plain}) IS NOT TRUE"))
    return Conversion(fields, values, checks, settings)


def _is_plain(kind: Kind, text: str, value: str) -> str | None:
    """SQL that is true where the cast of a text is its only possible meaning."""
    years = f"BETWEEN '{FIRST_YEAR}-01-01' AND '{LAST_YEAR}-12-31'"
    is_clock = f"{text} LIKE '__:__' OR {text} LIKE '__:__:__'"
    return {
        Kind.DATE: f"{text} LIKE '____-__-__' AND {value} {years}",
        Kind.TIME: f"({is_clock}) AND {value} < TIME '24:00'",
        # Three decimals could be thousands.
        Kind.AMOUNT: rf"regexp_full_match({text}, '-?\d{{1,9}}(\.(\d\d?|\d{{4,}}))?')",
        Kind.YES_NO: f"{value} IS NOT NULL",
        Kind.PASSENGERS: f"regexp_full_match({text}, '[0-9]{{1,3}}')",
        Kind.ZONED_CLOCK: "false",
    }.get(kind)


def _names_are_tidy(
    file: OpenFile, fields: Mapping[str, Field], settings: Settings, stored: Path
) -> bool:
    """Names are stored as written and checked afterwards, since Parquet lists them cheaply."""
    names = {name: name for name, field in fields.items() if field.kind is Kind.NAME}
    seen = distinct_values(file.connection, parquet_scan([stored]), names)
    texts = ((name, text) for name in seen for text in seen[name])
    return all(
        name_meaning(name, text, settings) == text and not is_error(text) for name, text in texts
    )
