"""Open the sheet of a workbook that holds the table."""

import re
import zipfile
import zlib
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import IO, NamedTuple

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.headers import check_header, header_rank
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Spool, Table
from rm_pipeline.bookings.values.text import fold
from rm_pipeline.common.wording import listed, shown
from rm_pipeline.errors import InputError

_CELL_ADDRESS = re.compile(rb'c r="([A-Z]+)(\d+)"[^>/]*>')


class _Candidate(NamedTuple):
    rank: tuple[int, int]
    sheet: CalamineSheet
    top: list[list[str]]
    """The rows down to the header."""


def open_workbook(path: Path, sheet: str | None, account: LineAccount, scratch: Path) -> Table:
    """The table on the sheet that is named, or else on the one sheet that has the columns."""
    try:
        _check_size(path)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
            _, chosen, top = _choose_sheet(workbook, sheet, account)
            rows = chosen.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(
            f"it is truncated, damaged, locked or no workbook ({error}). "
            "Fetch it again, and unpack it if it is an archive."
        ) from None
    *above, header = top
    check_header(account.wanted, header)
    account.start(header, len(top), above, ",")
    account.notes.append(f"workbook, sheet {shown(chosen.name)}, header on row {len(top)}")
    with (scratch / "rows.csv").open("wb") as spooled:
        spool = Spool(spooled, ",", len(header))
        for line, row in enumerate(rows[len(top) :], len(top) + 1):
            spool.add_cells([_as_text(cell) for cell in row], line)
    return Table(header, spool.relation(), spool.rows, spool.line_of)


def _choose_sheet(workbook: CalamineWorkbook, name: str | None, account: LineAccount) -> _Candidate:
    sheets = [s for s in workbook.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    hidden = {sheet.name for sheet in sheets if sheet.visible != SheetVisibleEnum.Visible}
    names = [sheet.name for sheet in sheets]
    if name is not None:
        names = [name] if name in names else [n for n in names if fold(n) == fold(name)]
        if not names:
            raise InputError(
                f"it has no sheet {shown(name)}, which extract.sheet names. "
                f"Its sheets are {listed(workbook.sheet_names)}."
            )
    candidates = [c for sheet in names if (c := _candidate(workbook, sheet, account))]
    if not candidates:
        raise InputError("it is empty.")
    required = sum(column.required for column in account.wanted)
    complete = [candidate for candidate in candidates if candidate.rank[0] == required]
    complete = [
        candidate for candidate in complete if candidate.sheet.name not in hidden
    ] or complete
    if len(complete) > 1:
        rivals = listed(candidate.sheet.name for candidate in complete)
        raise InputError(
            f"the sheet is ambiguous: {rivals} all hold the columns. "
            "Set extract.sheet, or save each sheet as a file of its own."
        )
    chosen = max(complete or candidates, key=lambda candidate: candidate.rank)
    if others := [sheet for sheet in workbook.sheet_names if sheet != chosen.sheet.name]:
        account.notes.append(f"sheets not read: {listed(others)}")
    return chosen


def _candidate(workbook: CalamineWorkbook, name: str, account: LineAccount) -> _Candidate | None:
    sheet = workbook.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False, nrows=limits.HEADER_LINE)
    top = [[_as_text(cell) for cell in row] for row in rows]
    ranks = [header_rank(account.wanted, cells) for cells in top]
    if not ranks:
        return None
    at = ranks.index(max(ranks))
    # A header with nothing below it is a template, and no rival to a sheet that has rows.
    found, filled = ranks[at]
    has_rows = any(map(any, top[at + 1 :]))
    return _Candidate((found if has_rows else found - 1, filled), sheet, top[: at + 1])


def _as_text(cell: object) -> str:
    """A cell in a spelling that can be read only one way."""
    if isinstance(cell, float):
        # Fifteen digits are all that a spreadsheet shows; a fourth decimal tells 1.234 from 1,234.
        text = f"{cell:.0f}" if cell.is_integer() else f"{cell:.15g}"
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return cell.isoformat() if isinstance(cell, date | datetime | time) else str(cell)


def _check_size(path: Path) -> None:
    """Refuse what would not fit in memory, where every sheet is a full rectangle of cells."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
            limit = limits.WORKBOOK_BYTES // 10**9
            raise InputError(f"it unpacks to more than the limit of {limit} GB. Save it as CSV.")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    _check_extent(sheet)


def _check_extent(sheet: IO[bytes]) -> None:
    columns = rows = 0
    while piece := sheet.read(1 << 20):
        addresses = _CELL_ADDRESS.findall(piece)
        for letters in {letters for letters, _ in addresses}:
            number = sum((sign - 64) * 26**place for place, sign in enumerate(reversed(letters)))
            columns = max(columns, number)
        rows = int(addresses[-1][1]) if addresses else rows
        if columns * rows > limits.SHEET_CELLS:
            raise InputError(
                f"a sheet spans {rows:,} rows by {columns:,} columns; the limit is "
                f"{limits.SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
            )
