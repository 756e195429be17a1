"""Read `updated_at`, which only puts the versions of a ticket in order.

Most rows have one version, so nothing hangs on it there. It is therefore read apart from the other
dates: it rejects no row, refuses no file, and has no say in how they are read. What cannot be read
is null, and gets a warning where it would have decided something.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date, time
from itertools import islice

import duckdb

from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import Field, Kind
from rm_pipeline.bookings.reading.distinct_values import distinct_values, meaning_sql
from rm_pipeline.bookings.reading.first_rows import SAMPLE_ROWS, Sample
from rm_pipeline.bookings.reading.parsed import ROWS
from rm_pipeline.bookings.values.date_order import read_dates
from rm_pipeline.bookings.values.dates import read_date, without_clock_sql
from rm_pipeline.bookings.values.instants import (
    Instant,
    clock_and_zone,
    from_unix_sql,
    local_sql,
    unix_seconds,
    zoned_clock_sql,
)
from rm_pipeline.bookings.values.times import read_times
from rm_pipeline.bookings.values.zones import read_zone
from rm_pipeline.common.wording import counted, shown
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.sql import Warehouse, literal, parquet_scan

_TEXTS_JUDGED = 100  # enough to show how a column is written
_PLAIN = r"(?:19[89]|20[0-7])\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?Z?"
_WARNINGS = {
    "fewer_rows": (
        "by updated_at, the last version of {ids} has fewer rows than the one that it replaces, as "
        "with {example}. If an id's rows are passengers who are updated one by one, the others "
        'are lost: set updated_at = {{ value = "" }} under [extract.columns].'
    ),
    "untimed": (
        "updated_at is missing or unreadable on differing rows of {ids}, such as {example}, so "
        "those rows count as different passengers. If they are versions of one ticket, write it "
        "on every row, as 2026-01-31 18:00."
    ),
}


def with_update_times(
    file: OpenFile, fields: Mapping[str, Field], sample: Sample, settings: ExtractSettings
) -> dict[str, Field]:
    """The fields, with `updated_at` as SQL for the minute in UTC, if it can be of use."""
    others = {name: field for name, field in fields.items() if name != "updated_at"}
    field = fields.get("updated_at")
    if not (field and field.positions and "reservation_id" in fields):
        return others
    is_unix = any(map(unix_seconds, islice(sample[field.positions[0]], _TEXTS_JUDGED)))
    text = from_unix_sql(field.text, only_midnight=False) if is_unix else field.text
    # What a database writes is cast, which is much the quicker. Only the rest is listed.
    is_plain = f"regexp_full_match({text}, '{_PLAIN}')"
    plain = f"try_cast(left({text}, 16) AS TIMESTAMP)"
    if settings.timezone:
        from_local = f"timezone('UTC', timezone({literal(settings.timezone)}, {plain}))"
        plain = f"if(suffix({text}, 'Z'), {plain}, {from_local})"
    day, clock = without_clock_sql(text), zoned_clock_sql(text, is_a_date=True, every_clock=True)
    rest = f"(FROM {file.table.relation} WHERE NOT {is_plain})"
    try:
        seen = distinct_values(file.connection, rest, {"day": day, "clock": clock})
    except InputError:  # so many different values are no times
        seen = {"day": {}}
    if not seen["day"]:
        return others | {"updated_at": replace(field, text=f"if({is_plain}, {plain}, NULL)")}
    days = _days(file, seen["day"], day, fields["reservation_date"], settings)
    _define(file.connection, "updated_day", days, Kind.DATE)
    _define(file.connection, "updated_clock", _clocks(seen["clock"], settings), Kind.ZONED_CLOCK)
    # The lambda has each text looked up once.
    parts = f"{{day: updated_day({day}), clock: updated_clock({clock})}}"
    in_utc = f"list_transform([{parts}], lambda part: {_in_utc('part.day', 'part.clock')})[1]"
    return others | {"updated_at": replace(field, text=f"if({is_plain}, {plain}, {in_utc})")}


def check_versions(file: OpenFile, settings: Settings) -> None:
    """Warn where the stored rows' `updated_at` may have lost a passenger, or kept one twice."""
    with Warehouse(settings, file.scratch / "versions") as warehouse:
        warehouse.source(
            "extract_rows",
            "SELECT *, lower(destination) AS station, 0 AS file_number, "
            f"file_row_number AS row_number FROM {parquet_scan([file.scratch / ROWS])}",
        )
        file.account.warnings += [
            _WARNINGS[doubt].format(ids=counted(ids, "id"), example=shown(example))
            for doubt, ids, example in warehouse.query("version_doubts").fetchall()
        ]


def _in_utc(day: str, clock: str) -> str:
    written = f"{day} + to_minutes({clock}.minutes)"
    return f"if({clock}.zone IS NULL, {written}, {local_sql(day, clock, 'UTC')})"


def _days(
    file: OpenFile, texts: Mapping[str, int], day: str, booked: Field, settings: ExtractSettings
) -> Mapping[str, object]:
    """A row is updated after it is booked, which helps to settle the order of day and month."""
    order, serial_days = settings.date_order, file.table.serial_days
    booked_day = without_clock_sql(booked.text) if booked.kind is Kind.DATE else "NULL"
    pairs = file.connection.execute(
        f"SELECT {booked_day} AS booked, {day} AS updated, count(*) "
        f"FROM (FROM {file.table.relation} LIMIT {SAMPLE_ROWS}) "
        "WHERE booked IS NOT NULL AND updated IS NOT NULL GROUP BY ALL ORDER BY ALL"
    ).fetchall()
    pairs = [pair for pair in pairs if pair[1] in texts]
    for columns in [texts, {text: rows for text, _, rows in pairs}], [texts]:
        with suppress(InputError):
            days = read_dates(columns, order, [], lambda: pairs, serial_days)
            return {text: days[text] for text in texts}
    each_alone = {text: read_date(text, order, serial_days) for text in texts}
    return {text: day if isinstance(day, date) else None for text, day in each_alone.items()}


def _clocks(texts: Collection[str], settings: ExtractSettings) -> dict[str, Instant | None]:
    """A date with no time is at midnight. A time with no zone is on the railway's clock."""
    written = {text: clock_and_zone(text) for text in texts}
    clocks = read_times({clock for clock, _ in written.values()})
    zones = {
        zone: read_zone(zone, settings.timezone, settings.zone_names)
        for zone in {zone for _, zone in written.values() if zone}
    }

    def instant(clock: str, zone_name: str) -> Instant | None:
        read, zone = clocks[clock] or time(), zones.get(zone_name)
        if not isinstance(read, time) or (zone_name and not zone and len(zones) > 1):
            return None
        minutes = 60 * read.hour + read.minute
        if zone:
            return Instant(minutes - zone.minutes_ahead, zone.name)
        return Instant(minutes, settings.timezone)

    return {text: instant(*parts) for text, parts in written.items()}


def _define(
    connection: duckdb.DuckDBPyConnection, macro: str, meanings: Mapping[str, object], kind: Kind
) -> None:
    """Make a SQL function that gives each of these texts its meaning."""
    shortcut = "try_cast(written AS DATE)" if kind is Kind.DATE else f"NULL::{kind.sql_type}"
    lookup = meaning_sql(connection, "written", meanings, kind.sql_type, shortcut)
    connection.execute(f"CREATE TEMP MACRO {macro}(written) AS {lookup}")
