"""The SQL that turns a table of text into typed rows, and the reasons why a row is rejected."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb

from rm_pipeline.bookings.reading.columns import COLUMNS, REQUIRED, Field, Kind
from rm_pipeline.bookings.reading.distinct_values import meaning_sql
from rm_pipeline.bookings.reading.interpretation import Meanings, key_sql
from rm_pipeline.bookings.values.amounts import STAND_INS
from rm_pipeline.bookings.values.dates import LONGEST_LEAD_DAYS
from rm_pipeline.bookings.values.instants import local_sql
from rm_pipeline.bookings.values.text import ERROR, Unreadable, name_sql
from rm_pipeline.common.durations import LONGEST_RUN_DAYS
from rm_pipeline.common.wording import shown
from rm_pipeline.settings.extract import ExtractSettings, Part
from rm_pipeline.storage.sql import literal


@dataclass(frozen=True)
class Check:
    """A condition that rejects a row, and the column that it blames."""

    field: Field
    condition: str
    why: str | None = None
    """What is wrong, where the value's own meaning does not say."""

    def reason(self, text: str | None, meanings: Meanings) -> str:
        """Why a row with this text in the blamed column fails."""
        name = self.field.name.removesuffix("_zone")
        if text is None or not text.strip():
            return f"{name} is missing"
        meaning = meanings.get(self.field.name, {}).get(text)
        why = self.why or (meaning.why if isinstance(meaning, Unreadable) else "is missing")
        return f"{name} {why}" if text in STAND_INS else f"{name} {shown(text)} {why}"


class Conversion:
    """Sorts a table's rows into good and bad.

    For a column `x`, `values` give the SQL of `x_read` from its text `x_key`. The conditions of
    `checks` may use both, and the finished column `x`.
    """

    def __init__(
        self,
        fields: Mapping[str, Field],
        values: Mapping[str, str],
        checks: Iterable[Check],
        settings: ExtractSettings,
    ) -> None:
        self._fields, self._settings = fields, settings
        self._values = values
        self.checks = [*checks, *_row_checks(fields)]
        cases = " ".join(f"WHEN {c.condition} THEN {at}" for at, c in enumerate(self.checks))
        self._fault = f"CASE {cases} END"

    def write(self, connection: duckdb.DuckDBPyConnection, relation: str, target: Path) -> int:
        """Store the good rows as Parquet, in the order of the file, and count them."""
        # A filter that is pushed below the conversions would have them all computed twice.
        connection.execute("SET disabled_optimizers = 'filter_pushdown'")
        # Ids never repeat, so give up early on a dictionary of them.
        options = "WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 2048, COMPRESSION lz4"
        copy = f"COPY ({self.good_rows(relation)}) TO {literal(target)} ({options})"
        return connection.execute(copy).fetchall()[0][0]

    def good_rows(self, relation: str) -> str:
        """A SELECT of the rows that pass every check."""
        return (
            f"SELECT {', '.join(COLUMNS)} FROM {self._typed(relation)} WHERE {self._fault} IS NULL"
        )

    def sales(self, relation: str) -> str:
        """Our columns and the file's, of the good rows that are neither cancelled nor refunds."""
        return (
            f"(SELECT {', '.join(COLUMNS)}, COLUMNS('^c[0-9]+$') FROM {self._typed(relation)} "
            f"WHERE {self._fault} IS NULL AND fare > 0 AND cancelled IS NOT TRUE)"
        )

    def bad_rows(self, relation: str) -> str:
        """A SELECT of each other row's `index`, first `fault`, `blamed` text and cells."""
        blamed = " ".join(f"WHEN {at} THEN {c.field.name}_key" for at, c in enumerate(self.checks))
        numbered = f"SELECT *, row_number() OVER () - 1 AS index, {self._fault} AS fault"
        return (
            f"SELECT index, fault, CASE fault {blamed} END AS blamed, COLUMNS('^c[0-9]+$') "
            f"FROM ({numbered} FROM {self._typed(relation)}) WHERE fault IS NOT NULL"
        )

    def _typed(self, relation: str) -> str:
        keys = (f"{key_sql(field)} AS {name}_key" for name, field in self._fields.items())
        values = (f"{value} AS {name}_read" for name, value in self._values.items())
        columns = (f"({self._column(name)}) AS {name}" for name in COLUMNS)
        for layer in keys, values, columns:
            relation = f"(SELECT *, {', '.join(layer)} FROM {relation})"
        return relation

    def _column(self, name: str) -> str:
        fields = self._fields
        if name == "cancelled" and name in fields:
            return "coalesce(cancelled_read, false)"
        if name == "cancelled" and "cancellation_date" in fields:
            return "cancellation_date_read IS NOT NULL"
        if name not in fields:
            return f"NULL::{COLUMNS[name].sql_type}"
        if fields[name].kind is Kind.DAYS:
            return f"({self._column('departure_date')}) - reservation_date_read"
        if fields[name].kind is Kind.AMOUNT:
            return self._amount(name)
        value = self._local(fields[name])
        if name == "cancellation_date" and "cancelled" in fields:
            return f"CASE WHEN cancelled_read THEN {value} END"
        return value

    def _amount(self, name: str) -> str:
        """For all the row's passengers, and negative if the row is a refund."""
        amount, refunds = f"{name}_read", ["refund_read"] * ("refund" in self._fields)
        if "passengers" in self._fields and self._settings.fare_is == "per_passenger":
            amount = f"{amount}::DECIMAL(28, 4) * greatest(abs(passengers_read), 1)"
            amount = f"try_cast({amount} AS {Kind.AMOUNT.sql_type})"
            refunds.append("passengers_read < 0")
        return f"if({' OR '.join(refunds)}, -abs({amount}), {amount})" if refunds else amount

    def _local(self, field: Field) -> str:
        """In the railway's zone. A time without a date takes the departure's, for summer time."""
        day, instant = f"{field.name}_read", f"{field.name}_zone_read"
        if not self._settings.timezone or f"{field.name}_zone" not in self._fields:
            return f"{field.name}_read"
        if field.kind is Kind.TIME:
            own_day = f"{field.name}_day_read" if f"{field.name}_day" in self._fields else "NULL"
            day = f"coalesce({own_day}, departure_date_read)"
        local = local_sql(day, instant, self._settings.timezone)
        return f"if({instant} IS NULL, {field.name}_read, {local}::{field.kind.sql_type})"


def by_meaning(
    connection: duckdb.DuckDBPyConnection,
    fields: Mapping[str, Field],
    meanings: Meanings,
    settings: ExtractSettings,
) -> Conversion:
    """The conversion that gives every text the meaning that was decided for it."""
    values, checks = {}, []
    for name, field in fields.items():
        key, meant = f"{name}_key", meanings.get(name, {})
        values[name] = _value(connection, field, meant)
        unreadable = {text: isinstance(value, Unreadable) for text, value in meant.items()}
        if name in REQUIRED:
            checks.append(Check(field, f"{name}_read IS NULL"))
        # A time that lacks its `_day` takes the departure's.
        elif any(unreadable.values()) and not name.endswith("_day"):
            condition = meaning_sql(connection, key, unreadable, "BOOLEAN", "false")
            if name == "cancellation_date" and "cancelled" in fields:
                condition = f"cancelled AND {condition}"
            checks.append(Check(field, condition))
    return Conversion(fields, values, checks, settings)


def _value(
    connection: duckdb.DuckDBPyConnection, field: Field, meanings: Mapping[str, object]
) -> str:
    key, kind = f"{field.name}_key", field.kind.sql_type
    if field.kind is Kind.ID:
        return name_sql(key)
    if field.kind is Kind.TIMESTAMP:
        return key
    value = meaning_sql(connection, key, meanings, kind, f"try_cast({key} AS {kind})")
    stand_ins = [literal(text) for text in STAND_INS if isinstance(meanings.get(text), str)]
    if field.kind is Kind.AMOUNT and stand_ins:
        unrounded = f"replace({field.text}, ',', '.')::{kind}"
        return f"CASE WHEN {key} IN ({', '.join(stand_ins)}) THEN {unrounded} ELSE {value} END"
    return value


def _row_checks(fields: Mapping[str, Field]) -> list[Check]:
    """Those that do not hang on how a value is spelt."""
    booked, lead = fields["reservation_date"], "departure_date - reservation_date"
    too_early = "is more than three years before the departure_date"
    checks = [
        # A refund is dated when it is paid.
        Check(
            booked, f"{lead} < if(fare < 0, -{LONGEST_LEAD_DAYS}, 0)", "is after the departure_date"
        ),
        Check(booked, f"{lead} > {LONGEST_LEAD_DAYS}", too_early),
    ]
    if run := fields.get("service_date"):
        # A ticket of the small hours may carry the date of the evening before its run begins.
        on_the_way = f"departure_date - service_date NOT BETWEEN -1 AND {LONGEST_RUN_DAYS}"
        why = f"is not from {LONGEST_RUN_DAYS} days before the departure_date to one day after"
        checks.append(Check(run, on_the_way, why))
    if party := fields.get("passengers"):
        checks.append(Check(party, "passengers < 1 AND fare > 0", "is too few for a sale"))
        checks.append(Check(fields["fare"], "fare IS NULL", "is too large for an amount"))
    if reference := fields.get("reservation_id"):
        is_error = f"regexp_full_match(reservation_id, '{ERROR}')"
        lost = f"CASE WHEN starts_with(reservation_id, '#') THEN {is_error} END"
        checks.append(Check(reference, lost, "is a spreadsheet's error"))
    for field in fields.values():
        if isinstance(field.source, Part) and field.parts:
            parts = f"len(string_split(c{field.positions[0]}, {literal(field.source.split)}))"
            why = f"comes from a value that does not have {field.parts} parts, as most do"
            checks.append(Check(field, f"{parts} != {field.parts}", why))
    return checks
