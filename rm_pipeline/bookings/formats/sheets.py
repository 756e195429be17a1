"""A workbook's sheets as rows of text. xlrd reads `.xls`, and calamine the zipped formats."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from pathlib import Path

import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from rm_pipeline.bookings.formats.cell_rows import Cells, Sheet
from rm_pipeline.bookings.formats.containers import ZIP, ZIP_ERRORS
from rm_pipeline.bookings.formats.workbook_parts import DAYS_FROM_1900_TO_1904, prepare
from rm_pipeline.errors import InputError

# What the two libraries raise on a damaged file.
_DAMAGE = (
    *(CalamineError, xlrd.XLRDError, xlrd.compdoc.CompDocError, *ZIP_ERRORS),
    *(struct.error, LookupError, AssertionError, TypeError, AttributeError, RecursionError),
)


@contextmanager
def open_sheets(path: Path, scratch: Path) -> Iterator[tuple[list[Sheet], int]]:
    """The sheets, and what the workbook's date serials lack of the usual ones."""
    try:
        with path.open("rb") as file:
            zipped = file.read(4) == ZIP
        if zipped:
            prepared, serial_days = prepare(path, scratch / "workbook")
            with prepared.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
                yield _zipped_sheets(workbook), serial_days
        else:
            book = xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO())
            sheets = [Sheet(s.name, not s.visibility, partial(_old_rows, s)) for s in book.sheets()]
            yield sheets, DAYS_FROM_1900_TO_1904 * bool(book.datemode)
    except BaseException as error:
        # A panic in calamine's Rust arrives as an exception that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"it is truncated, damaged, locked or no workbook ({error}). "
            "Fetch it again, or save it as CSV."
        ) from None


def _zipped_sheets(workbook: CalamineWorkbook) -> list[Sheet]:
    load = cache(workbook.get_sheet_by_name)

    def rows(name: str, count: int | None) -> Iterator[Cells]:
        for row in load(name).to_python(skip_empty_area=False, nrows=count):
            yield [_as_text(cell) for cell in row]

    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _old_rows(sheet: xlrd.sheet.Sheet, count: int | None) -> Iterator[Cells]:
    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        if cell.ctype == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                moment = xlrd.xldate_as_datetime(cell.value, sheet.book.datemode)
                if 0 <= cell.value < 2:
                    return moment.time()
                return moment if moment.time() != time() else moment.date()
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for at in range(sheet.nrows)[:count]:
        yield [_as_text(value(cell)) for cell in sheet.row(at)]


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
