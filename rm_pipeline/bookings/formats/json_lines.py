"""Open JSON lines, or one JSON list of objects, as a table of text."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from pathlib import Path

import duckdb

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.decoding import text_pieces, whole_lines
from rm_pipeline.bookings.formats.headers import check_header
from rm_pipeline.bookings.formats.json_columns import cells_sql, columns_of, shape_sql
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Spool, Table, truncated
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import literal, parquet_scan, path_literal

# JSON has no bare control character, so a line is one cell of a file with this separator.
_SEPARATOR = "\x1f"
_FILLED_LINES = re.compile(rb"(?m)(?:^[ \t]*+[^ \t\n].*+\n)++")
_STRUCTURE = "CASE WHEN regexp_matches(c0, '^\\s*\\{') THEN try(json_structure(c0)) END"


def open_json(
    path: Path,
    encoding: str | None,
    is_list: bool,
    account: LineAccount,
    connection: duckdb.DuckDBPyConnection,
    scratch: Path,
) -> Table:
    """The keys are the header, in the order of their first use. A nested key is `outer.inner`."""
    pieces = (
        text.replace("\ufeff", "").encode(errors="replace") for text in text_pieces(path, encoding)
    )
    if is_list:
        objects, line_of, last_line = _listed(pieces, scratch / "rows.json"), (1).__add__, None
    else:
        objects, line_of, last_line = _lines(pieces, scratch / "rows.json", account)
    numbered = f"SELECT row_number() OVER () - 1 AS index, c0, {_STRUCTURE} AS keys FROM {objects}"
    structures = f"SELECT keys, min(index) AS index, count(*) AS n FROM ({numbered}) GROUP BY keys"
    try:
        shapes = connection.sql(
            f"SELECT {shape_sql('keys')} AS shape, sum(n) FROM ({structures}) "
            f"GROUP BY shape ORDER BY min(index) LIMIT {limits.JSON_SHAPES + 1}"
        ).fetchall()
    except duckdb.InvalidInputException:
        raise InputError("it is truncated, or is not a valid JSON list. Fetch it again.") from None
    if len(shapes) > limits.JSON_SHAPES:
        raise InputError(
            f"its objects have more sets of keys than the limit of {limits.JSON_SHAPES:,}. "
            "Export them with the same keys."
        )
    columns = columns_of(keys for keys, _ in shapes if keys is not None)
    if not columns:
        raise InputError("it is neither JSON lines, with one object a line, nor a list of objects.")
    header = [".".join(keys) for keys in columns]
    check_header(account.wanted, header)
    account.start(header, -1, [], ",")
    account.notes.append("a JSON list" if is_list else "JSON lines")

    # For each line that is no object, the number of objects before it.
    before: list[int] = []
    rows = sum(count for keys, count in shapes if keys is not None)
    if any(keys is None for keys, *_ in shapes):
        faulty = connection.execute(f"SELECT index, c0 FROM ({numbered}) WHERE keys IS NULL")
        while row := faulty.fetchone():
            if line_of(row[0]) == last_line:
                raise truncated(line_of(row[0]))
            account.reject(line_of(row[0]), "is not a JSON object", row[1] or "")
            account.stop_if_hopeless(rows)
            before.append(row[0] - len(before))
        objects = f"(FROM {objects} WHERE {_STRUCTURE} IS NOT NULL)"
    cells = scratch / "cells.parquet"
    connection.execute(f"COPY ({cells_sql(objects, columns)}) TO {literal(cells)}")
    return Table(
        header, parquet_scan([cells]), rows, lambda at: line_of(at + bisect_right(before, at))
    )


def _lines(
    pieces: Iterable[bytes], copy: Path, account: LineAccount
) -> tuple[str, Callable[[int], int], int | None]:
    """SQL for the lines that are not blank, their numbers, and that of a last line with no end."""
    line, unfinished = 1, None
    with copy.open("wb") as file:
        spool = Spool(file, _SEPARATOR, 1)
        for block in whole_lines(pieces):
            if not block.endswith(b"\n"):
                block, unfinished = block + b"\n", line + block.count(b"\n")
            block, at = block.replace(_SEPARATOR.encode(), b"\x1e"), 0
            for run in _FILLED_LINES.finditer(block):
                line += block.count(b"\n", at, run.start())
                spool.add_lines(run[0], line, count := run[0].count(b"\n"))
                line, at = line + count, run.end()
            line += block.count(b"\n", at)
    if blank := line - 1 - spool.rows:
        account.skipped["blank"] += blank
    return spool.relation(quote=""), spool.line_of, unfinished


def _listed(pieces: Iterable[bytes], copy: Path) -> str:
    with copy.open("wb") as file:
        file.writelines(pieces)
    scan = f"read_json_objects({path_literal(copy)}, format = 'array', hive_partitioning = false)"
    return f"(SELECT json::VARCHAR AS c0 FROM {scan})"
