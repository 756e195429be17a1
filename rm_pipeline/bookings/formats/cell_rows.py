"""Rows that a format has already cut into cells, as a table of text."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.headers import Wanted, check_header, header_rank
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Spool, Table
from rm_pipeline.common.wording import counted
from rm_pipeline.errors import InputError

Cells = list[str]


class Sheet(NamedTuple):
    """`rows` gives so many rows from the top, or all."""

    name: str
    visible: bool
    rows: Callable[[int | None], Iterator[Cells]]


def header_index(top: Sequence[Cells], wanted: Sequence[Wanted]) -> int:
    """Which of the first rows is the header."""
    ranks = [header_rank(wanted, cells) for cells in top]
    return ranks.index(max(ranks))


def table_of_rows(
    top: Sequence[Cells], rest: Iterable[Cells], account: LineAccount, scratch: Path
) -> Table:
    """`top` ends with the header. Rows are counted from 1."""
    *above, header = top
    check_header(account.wanted, header)
    account.start(header, len(top), above, ",")
    with (scratch / "rows.csv").open("wb") as file:
        spool = Spool(file, ",", len(header))
        for line, cells in enumerate(rest, len(top) + 1):
            if sum(map(len, cells)) > limits.LINE_BYTES // 2:
                raise InputError(
                    f"row {line} is longer than the limit of {limits.LINE_BYTES // 2:,} characters."
                )
            if len(cells) == len(header) or (
                len(cells) > len(header) and not any(cells[len(header) :])
            ):
                spool.add_cells(cells, line)
            elif not account.skip_if_no_row(line, cells):
                fault = f"has {counted(len(cells), 'cell')} where the header has {len(header)}"
                account.reject(line, fault, ",".join(cells))
                account.stop_if_hopeless(spool.rows)
    return Table(header, spool.relation(), spool.rows, spool.line_of)
