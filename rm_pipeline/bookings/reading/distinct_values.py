"""List each column's distinct values, and hand their meanings back to DuckDB.

Ten million bookings hold a few hundred dates and a few thousand fares. Reading each once in Python
keeps the rules in one place, and costs next to nothing.
"""

import json
from collections.abc import Mapping
from uuid import uuid4

import duckdb

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.values.text import Unreadable
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import literal

# Up to this many values, comparing each in turn is quicker than a table.
_FEW = 16


def distinct_values(
    connection: duckdb.DuckDBPyConnection, relation: str, texts: Mapping[str, str]
) -> dict[str, dict[str, int]]:
    """The sorted values of each named SQL expression with their row counts, from one scan."""
    keys = [f"k{at}" for at in range(len(texts))]
    selected = ", ".join(f"{text} AS {key}" for key, text in zip(keys, texts.values(), strict=True))
    which = " ".join(f"WHEN {key} IS NOT NULL THEN {at}" for at, key in enumerate(keys))
    connection.execute(
        f"CREATE OR REPLACE TEMP TABLE seen AS SELECT CASE {which} END AS which, "
        f"coalesce({', '.join(keys)}) AS text, count(*) AS n "
        f"FROM (SELECT {selected} FROM {relation}) GROUP BY GROUPING SETS ({', '.join(keys)})"
    )
    found = {}
    for at, name in enumerate(texts):
        seen = connection.execute(
            f"SELECT text, n FROM seen WHERE which = {at} LIMIT {limits.DISTINCT_VALUES + 1}"
        ).fetchall()
        if len(seen) > limits.DISTINCT_VALUES:
            raise InputError(
                f"{name} has more different values than the limit of {limits.DISTINCT_VALUES:,}. "
                "Check that it is taken from the right column."
            )
        found[name] = dict(sorted(seen))
    return found


def meaning_sql(
    connection: duckdb.DuckDBPyConnection,
    name: str,
    meanings: Mapping[str, object],
    kind: str,
    shortcut: str,
) -> str:
    """SQL of type `kind` for the meaning of the column `name`; NULL where it is unreadable.

    `shortcut` is a cheap guess at the meaning, such as a cast. It is tried on every distinct
    value, and used only for those that it gets right.
    """
    values = [None if v is None or isinstance(v, Unreadable) else str(v) for v in meanings.values()]
    connection.execute(
        "CREATE OR REPLACE TEMP TABLE meanings AS SELECT "
        f"unnest({_list(list(meanings))}) AS {name}, unnest({_list(values)})::{kind} AS meaning"
    )
    exceptions = f"FROM meanings WHERE ({shortcut})::{kind} IS DISTINCT FROM meaning"
    ((count,),) = connection.execute(f"SELECT count(*) {exceptions}").fetchall()
    if not count:
        return shortcut
    variable = f"lookup_{uuid4().hex}"
    chosen = exceptions if count <= _FEW else "FROM meanings"
    for part, column in ("texts", name), ("values", "meaning"):
        connection.execute(
            f"SET VARIABLE {variable}_{part} = (SELECT list({column} ORDER BY {name}) {chosen})"
        )
    texts, table = f"getvariable('{variable}_texts')", f"getvariable('{variable}_values')"
    if count <= _FEW:
        cases = " ".join(f"WHEN {texts}[{at}] THEN {table}[{at}]" for at in range(1, count + 1))
        return f"CASE {name} {cases} ELSE {shortcut} END"
    # An enum is a hash table that, unlike a join, keeps the rows in order.
    connection.execute(f"CREATE TYPE {variable} AS ENUM (SELECT unnest({texts}))")
    return f"{table}[enum_code({name}::{variable})::BIGINT + 1]"


def _list(texts: list[str] | list[str | None]) -> str:
    """A literal list. Binding a parameter would make DuckDB import pandas."""
    return f"from_json({literal(json.dumps(texts))}, '[\"VARCHAR\"]')"
