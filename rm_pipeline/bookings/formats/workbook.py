"""Open the sheet of a workbook that holds the table."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.cell_rows import Cells, Sheet, header_index, table_of_rows
from rm_pipeline.bookings.formats.headers import header_rank
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.bookings.values.text import fold
from rm_pipeline.common.wording import listed, shown
from rm_pipeline.errors import AmbiguityError, InputError


class _Candidate(NamedTuple):
    rank: tuple[int, int]
    sheet: Sheet
    top: list[Cells]
    """The rows down to the header."""


def table_of_sheets(
    sheets: list[Sheet], serial_days: int, name: str | None, account: LineAccount, scratch: Path
) -> Table:
    """The table on the sheet that is named, or else on the one sheet that has the columns."""
    _, chosen, top = _choose_sheet(sheets, name, account)
    account.notes.append(f"workbook, sheet {shown(chosen.name)}, header on row {len(top)}")
    table = table_of_rows(top, islice(chosen.rows(None), len(top), None), account, scratch)
    if serial_days:
        account.notes.append("serial numbers of dates follow the workbook's own date system")
    return replace(table, serial_days=serial_days)


def _choose_sheet(sheets: list[Sheet], name: str | None, account: LineAccount) -> _Candidate:
    allowed = sheets
    if name is not None:
        alike = [sheet for sheet in sheets if fold(sheet.name) == fold(name)]
        if not (allowed := [sheet for sheet in sheets if sheet.name == name] or alike):
            raise InputError(
                f"it has no sheet {shown(name)}, which extract.sheet names. "
                f"Its sheets are {listed(sheet.name for sheet in sheets)}."
            )
    candidates = [found for sheet in allowed if (found := _candidate(sheet, account))]
    if not candidates:
        raise InputError("it is empty.")
    telling = sum(column.telling for column in account.wanted)
    complete = [candidate for candidate in candidates if candidate.rank[0] == telling]
    complete = [candidate for candidate in complete if candidate.sheet.visible] or complete
    if len(complete) > 1:
        rivals = listed(candidate.sheet.name for candidate in complete)
        raise AmbiguityError(
            f"the sheet is ambiguous: {rivals} all hold the columns. "
            "Set extract.sheet, or save each sheet as a file of its own.",
            "sheet",
            complete[0].sheet.name,
        )
    chosen = max(complete or candidates, key=lambda each: (each.rank, each.sheet.visible))
    if others := [sheet.name for sheet in sheets if sheet is not chosen.sheet]:
        account.notes.append(f"sheets not read: {listed(others)}")
    return chosen


def _candidate(sheet: Sheet, account: LineAccount) -> _Candidate | None:
    if not (top := list(sheet.rows(limits.HEADER_LINE))):
        return None
    at = header_index(top, account.wanted)
    # A header with nothing below it is a template, and no rival to a sheet that has rows.
    found, filled = header_rank(account.wanted, top[at])
    has_rows = any(map(any, top[at + 1 :]))
    return _Candidate((found if has_rows else found - 1, filled), sheet, top[: at + 1])
