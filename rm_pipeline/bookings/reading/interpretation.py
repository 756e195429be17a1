"""Decide what every distinct value of a booking file means."""

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

from rm_pipeline.bookings.formats.nesting import is_nested
from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import REQUIRED, Field, Kind
from rm_pipeline.bookings.reading.distinct_values import distinct_values
from rm_pipeline.bookings.reading.status_columns import read_statuses
from rm_pipeline.bookings.reading.time_zones import read_instants
from rm_pipeline.bookings.values.amounts import amount_key_sql, foreign_currencies, read_amounts
from rm_pipeline.bookings.values.counts import read_days, read_passengers
from rm_pipeline.bookings.values.date_order import read_dates
from rm_pipeline.bookings.values.dates import is_placeholder, without_clock_sql
from rm_pipeline.bookings.values.text import (
    UNCALCULATED,
    Unreadable,
    fold,
    is_blank,
    is_error,
    plain,
    read_name,
)
from rm_pipeline.bookings.values.times import read_times, without_date_sql
from rm_pipeline.bookings.values.yes_no import read_cancelled
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import Status

Meanings = dict[str, Mapping[str, object]]
"""For each column, what each of its texts means: a value, None or an `Unreadable`."""

_TRIPS_WEIGHED = 20_000
_DECISIVE = {*REQUIRED, "cancelled", "passengers", "refund"}
# A refund may be dated after the departure, so it says nothing of the order of day and month.
_NEGATIVE = r"^\D*[-(−]|\d-$"


def key_sql(field: Field) -> str:
    """SQL for the part of a value that decides its meaning."""
    shorten = {
        Kind.DATE: without_clock_sql,
        Kind.TIME: without_date_sql,
        Kind.AMOUNT: amount_key_sql,
    }
    return shorten.get(field.kind, str)(field.text)


def read_meanings(
    file: OpenFile, fields: Mapping[str, Field], settings: Settings, notes: list[str]
) -> Meanings:
    """The meanings of the columns whose texts repeat, from the evidence of the whole file."""
    unlisted = Kind.ID, Kind.TIMESTAMP
    keys = {name: key_sql(field) for name, field in fields.items() if field.kind not in unlisted}
    seen = distinct_values(file.connection, file.table.relation, keys)

    def columns_of(kind: Kind) -> list[dict[str, int]]:
        return [rows for name, rows in seen.items() if fields[name].kind is kind]

    def trips() -> list[tuple[str, str, int]]:
        if fields["reservation_date"].kind is not Kind.DATE:
            return []
        return file.connection.execute(
            f"SELECT {keys['reservation_date']}, {keys['departure_date']}, count(*) "
            f"FROM {file.table.relation} "
            f"WHERE regexp_matches({fields['fare'].text}, '{_NEGATIVE}') IS NOT TRUE GROUP BY 1, 2 "
            f"ORDER BY 3 DESC, 1, 2 LIMIT {_TRIPS_WEIGHED}"
        ).fetchall()

    if file.table.encoding_doubt and not all("".join(c).isascii() for c in seen.values()):
        raise file.table.encoding_doubt
    placeholders = {text for text in seen.get("cancellation_date", ()) if is_placeholder(text)}
    real_dates = [
        {text: count for text, count in rows.items() if text not in placeholders}
        for rows in columns_of(Kind.DATE)
    ]
    dates = read_dates(
        real_dates, settings.extract.date_order, notes, trips, file.table.serial_days
    )
    amounts = read_amounts(
        columns_of(Kind.AMOUNT), settings.extract.decimal_mark, notes, file.table.separator
    )
    instants = read_instants(file, fields, seen, settings.extract)

    def meanings_of(field: Field, rows: dict[str, int]) -> Mapping[str, object]:
        match field.kind:
            case Kind.DATE:
                return {text: dates.get(text) for text in rows}
            case Kind.AMOUNT:
                return {text: _fixed_point(amounts[text]) for text in rows}
            case Kind.TIME:
                return read_times(rows)
            case Kind.DAYS:
                return {text: read_days(text) for text in rows}
            case Kind.PASSENGERS:
                return {text: read_passengers(text) for text in rows}
            case Kind.ZONED_CLOCK:
                return instants[field.name]
            case Kind.YES_NO if isinstance(field.source, Status):
                return read_statuses(file, field, rows)
            case Kind.YES_NO:
                return {text: read_cancelled(text) for text in rows}
            case Kind.NAME if field.name == "currency":
                return _read_currencies(rows, notes)
            case _:
                return {text: name_meaning(field.name, text, settings) for text in rows}

    return {
        name: _with_errors(name, meanings_of(fields[name], rows)) for name, rows in seen.items()
    }


def name_meaning(column: str, text: str, settings: Settings) -> str | Unreadable | None:
    """The name that a text in this column stands for."""
    if column in REQUIRED and is_nested(text):
        return Unreadable("holds several values, or a nested one")
    keywords = {"origin": settings.origins, "fare_class": settings.fare_classes}
    return read_name(text, keywords.get(column, ()))


def _fixed_point(amount: Decimal | Unreadable | None) -> str | Unreadable | None:
    return f"{amount:f}" if isinstance(amount, Decimal) else amount


def _with_errors(name: str, meanings: Mapping[str, object]) -> dict[str, object]:
    """A spreadsheet's error is no value. Where nothing hangs on it, #N/A is taken as none."""
    errors = {
        text: Unreadable(
            "is a formula that was never calculated"
            if text == UNCALCULATED
            else "is a spreadsheet's error"
        )
        for text in meanings
        if is_error(text) and (name in _DECISIVE or not is_blank(text))
    }
    return {**meanings, **errors}


def _read_currencies(rows: Mapping[str, int], notes: list[str]) -> dict[str, Unreadable | None]:
    named: Counter[str] = Counter()
    for text, count in rows.items():
        if not is_blank(text) and fold(text) not in ("currency", "currencycode"):
            named[plain(text)] += count
    foreign = foreign_currencies(named, notes)
    return {text: foreign.get(plain(text)) for text in rows}
