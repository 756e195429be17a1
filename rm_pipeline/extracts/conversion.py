"""The SQL that turns a table of text into typed rows, and the reasons why a row is rejected."""

from collections.abc import Mapping
from dataclasses import dataclass

import duckdb

from rm_pipeline.extracts.amounts import STAND_INS
from rm_pipeline.extracts.dates import LONGEST_LEAD_DAYS
from rm_pipeline.extracts.layout import COLUMNS, REQUIRED, Field, Kind
from rm_pipeline.extracts.meanings import Meanings, key_sql
from rm_pipeline.extracts.vocabulary import meaning_sql
from rm_pipeline.extracts.words import Unreadable, name_sql, shown


@dataclass(frozen=True)
class Check:
    """A condition that rejects a row, and the column that it blames."""

    field: Field
    condition: str
    why: str | None = None
    """What is wrong, where the value's own meaning does not say."""


class Conversion:
    """Builds the queries. In them a column `x` is typed, and `x_key` is its text."""

    def __init__(
        self,
        connection: duckdb.DuckDBPyConnection,
        relation: str,
        fields: Mapping[str, Field],
        meanings: Meanings,
    ) -> None:
        self._connection = connection
        self._fields = fields
        self._meanings = meanings
        # A filter that is pushed below the conversions would have them all computed twice.
        connection.execute("SET disabled_optimizers = 'filter_pushdown'")
        keys = ", ".join(f"{key_sql(field)} AS {name}_key" for name, field in fields.items())
        values = ", ".join(f"{self._value(field)} AS {name}_read" for name, field in fields.items())
        columns = ", ".join(f"({self._column(name)}) AS {name}" for name in COLUMNS)
        self._typed = (
            f"SELECT *, {columns} FROM (SELECT *, {values} FROM (SELECT *, {keys} FROM {relation}))"
        )
        self.checks = [*filter(None, map(self._value_check, fields.values())), *self._date_checks()]
        cases = " ".join(f"WHEN {c.condition} THEN {at}" for at, c in enumerate(self.checks))
        self._fault = f"CASE {cases} END"

    def good_rows(self) -> str:
        """A SELECT of the rows that pass every check, in the order of the file."""
        return f"SELECT {', '.join(COLUMNS)} FROM ({self._typed}) WHERE {self._fault} IS NULL"

    def bad_rows(self, width: int) -> str:
        """A SELECT of each other row's index, first failed check, blamed text, and cells."""
        blamed = " ".join(f"WHEN {at} THEN {c.field.name}_key" for at, c in enumerate(self.checks))
        cells = ", ".join(f"coalesce(c{at}, '')" for at in range(width))
        numbered = f"SELECT *, row_number() OVER () - 1 AS index, {self._fault} AS fault"
        return (
            f"SELECT index, fault, CASE fault {blamed} END, {cells} "
            f"FROM ({numbered} FROM ({self._typed})) WHERE fault IS NOT NULL"
        )

    def reason(self, check: Check, text: str | None) -> str:
        """Why a row with this text failed this check."""
        name = check.field.name
        if text is None or not text.strip():
            return f"{name} is missing"
        meaning = self._meanings[name][text]
        why = check.why or (meaning.why if isinstance(meaning, Unreadable) else "is missing")
        return f"{name} {why}" if text in STAND_INS else f"{name} {shown(text)} {why}"

    def _value(self, field: Field) -> str:
        key, kind = f"{field.name}_key", field.kind.sql_type
        if field.kind is Kind.ID:
            return name_sql(key)
        meanings = self._meanings[field.name]
        value = meaning_sql(self._connection, key, meanings, kind, f"try_cast({key} AS {kind})")
        if field.kind is Kind.AMOUNT and (read := self._stand_ins(meanings)):
            unrounded = f"replace({field.text}, ',', '.')::{kind}"
            return f"CASE WHEN {key} IN ({read}) THEN {unrounded} ELSE {value} END"
        return value

    @staticmethod
    def _stand_ins(meanings: Mapping[str, object]) -> str:
        return ", ".join(f"'{text}'" for text in STAND_INS if isinstance(meanings.get(text), str))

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

    def _value_check(self, field: Field) -> Check | None:
        if field.name in REQUIRED:
            return Check(field, f"{field.name}_read IS NULL")
        meanings = self._meanings.get(field.name, {})
        unreadable = {text: isinstance(value, Unreadable) for text, value in meanings.items()}
        if not any(unreadable.values()):
            return None
        key = f"{field.name}_key"
        condition = meaning_sql(self._connection, key, unreadable, "BOOLEAN", "false")
        if field.name == "cancellation_date" and "cancelled" in self._fields:
            condition = f"cancelled AND {condition}"
        return Check(field, condition)

    def _date_checks(self) -> list[Check]:
        booked, lead = self._fields["reservation_date"], "departure_date - reservation_date"
        return [
            Check(booked, f"{lead} < 0", "is after the departure_date"),
            Check(
                booked,
                f"{lead} > {LONGEST_LEAD_DAYS}",
                "is more than three years before the departure_date",
            ),
        ]
