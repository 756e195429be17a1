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
from rm_pipeline.bookings.values.text import Unreadable, name_sql
from rm_pipeline.common.wording import shown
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
        name = self.field.name
        if text is None or not text.strip():
            return f"{name} is missing"
        meaning = meanings[name][text]
        why = self.why or (meaning.why if isinstance(meaning, Unreadable) else "is missing")
        return f"{name} {why}" if text in STAND_INS else f"{name} {shown(text)} {why}"


class Conversion:
    """Sorts a table's rows into good and bad.

    For a column `x`, `values` give the SQL of `x_read` from its text `x_key`. The conditions of
    `checks` may use both, and the finished column `x`.
    """

    def __init__(
        self, fields: Mapping[str, Field], values: Mapping[str, str], checks: Iterable[Check]
    ) -> None:
        self._fields = fields
        self._values = values
        self.checks = [*checks, *_date_checks(fields["reservation_date"])]
        cases = " ".join(f"WHEN {c.condition} THEN {at}" for at, c in enumerate(self.checks))
        self._fault = f"CASE {cases} END"

    def write(self, connection: duckdb.DuckDBPyConnection, relation: str, target: Path) -> int:
        """Store the good rows as Parquet, in the order of the file, and count them."""
        # A filter that is pushed below the conversions would have them all computed twice.
        connection.execute("SET disabled_optimizers = 'filter_pushdown'")
        # Ids never repeat, so give up early on a dictionary of them.
        options = "WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 2048"
        copy = f"COPY ({self.good_rows(relation)}) TO {literal(target)} ({options})"
        return connection.execute(copy).fetchall()[0][0]

    def good_rows(self, relation: str) -> str:
        """A SELECT of the rows that pass every check."""
        return (
            f"SELECT {', '.join(COLUMNS)} FROM {self._typed(relation)} WHERE {self._fault} IS NULL"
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
        if name == "cancellation_date" and "cancelled" in fields:
            return "CASE WHEN cancelled_read THEN cancellation_date_read END"
        if fields[name].kind is Kind.DAYS:
            return "departure_date_read - reservation_date_read"
        return f"{name}_read"


def by_meaning(
    connection: duckdb.DuckDBPyConnection, fields: Mapping[str, Field], meanings: Meanings
) -> Conversion:
    """The conversion that gives every text the meaning that was decided for it."""
    values, checks = {}, []
    for name, field in fields.items():
        key, meant = f"{name}_key", meanings.get(name, {})
        values[name] = name_sql(key) if field.kind is Kind.ID else _value(connection, field, meant)
        unreadable = {text: isinstance(value, Unreadable) for text, value in meant.items()}
        if name in REQUIRED:
            checks.append(Check(field, f"{name}_read IS NULL"))
        elif any(unreadable.values()):
            condition = meaning_sql(connection, key, unreadable, "BOOLEAN", "false")
            if name == "cancellation_date" and "cancelled" in fields:
                condition = f"cancelled AND {condition}"
            checks.append(Check(field, condition))
    return Conversion(fields, values, checks)


def _value(
    connection: duckdb.DuckDBPyConnection, field: Field, meanings: Mapping[str, object]
) -> str:
    key, kind = f"{field.name}_key", field.kind.sql_type
    value = meaning_sql(connection, key, meanings, kind, f"try_cast({key} AS {kind})")
    stand_ins = [literal(text) for text in STAND_INS if isinstance(meanings.get(text), str)]
    if field.kind is Kind.AMOUNT and stand_ins:
        unrounded = f"replace({field.text}, ',', '.')::{kind}"
        return f"CASE WHEN {key} IN ({', '.join(stand_ins)}) THEN {unrounded} ELSE {value} END"
    return value


def _date_checks(booked: Field) -> list[Check]:
    lead = "departure_date - reservation_date"
    too_early = "is more than three years before the departure_date"
    return [
        Check(booked, f"{lead} < 0", "is after the departure_date"),
        Check(booked, f"{lead} > {LONGEST_LEAD_DAYS}", too_early),
    ]
