"""The sheets of a workbook in Excel's XML of 2003, which is often saved under the name `.xls`."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from rm_pipeline.bookings.formats.cell_rows import Cells, Sheet
from rm_pipeline.bookings.formats.web_table import Attributes, TableParser, parsed_rows
from rm_pipeline.bookings.formats.workbook_parts import DAYS_FROM_1900_TO_1904
from rm_pipeline.bookings.values.text import UNCALCULATED
from rm_pipeline.errors import InputError

_LAST_ROW = 1_048_576  # that of Excel's own sheets


def xml_sheets(path: Path, encoding: str | None, scratch: Path) -> tuple[list[Sheet], int]:
    """The sheets, and what the workbook's date serials lack of the usual ones.

    Whether a sheet is hidden is said after its rows, so they wait in a scratch file.
    """
    spool = scratch / "sheets.jsonl"
    with spool.open("wb") as file:
        parser = _WorkbookParser(file, spool)
        for cells in parsed_rows(parser, path, encoding):
            parser.store(cells)
    if not parser.finished:
        raise InputError("it is truncated: its workbook never ends. Fetch it again.")
    return parser.sheets, parser.serial_days


def _stored_rows(spool: Path, start: int, end: int, count: int | None) -> Iterator[Cells]:
    with spool.open("rb") as file:
        file.seek(start)
        lines = iter(lambda: file.readline() if file.tell() < end else b"", b"")
        yield from map(json.loads, islice(lines, count))


class _WorkbookParser(TableParser):
    """It is as lenient as a browser, since many programs that write this XML escape nothing."""

    def __init__(self, file: BinaryIO, spool: Path) -> None:
        super().__init__()
        self.sheets: list[Sheet] = []
        self.serial_days = 0
        self.finished = False
        self._file, self._spool = file, spool
        self._name, self._visible, self._start, self._row = "", True, 0, 0
        self._tag = ""
        self._is_number = self._awaits_result = False

    def store(self, cells: Cells) -> None:
        """Add a row to the open sheet."""
        self._file.write(json.dumps(cells).encode() + b"\n")

    def handle_starttag(self, tag: str, attrs: Attributes) -> None:
        self._tag = tag = tag.rpartition(":")[2]
        named = {name.rpartition(":")[2]: value or "" for name, value in attrs}
        if tag == "worksheet":
            self._name = named.get("name") or f"Sheet{len(self.sheets) + 1}"
            self._visible, self._start, self._row = True, self._file.tell(), 0
        elif tag == "date1904":
            self.serial_days = DAYS_FROM_1900_TO_1904
        elif tag == "cell":
            self._is_number, self._awaits_result = False, "formula" in named
        elif tag == "data":
            self._is_number, self._awaits_result = named.get("type") == "Number", False
        super().handle_starttag(tag, list(named.items()))
        if tag == "row" and self.tables:
            self._start_row(named.get("index", ""))

    def handle_endtag(self, tag: str) -> None:
        self._tag, tag = "", tag.rpartition(":")[2]
        if tag == "cell" and self._awaits_result:
            super().handle_data(UNCALCULATED)
        super().handle_endtag(tag)
        if tag == "worksheet":
            for cells in self.rows:
                self.store(cells)
            self.rows.clear()
            rows = partial(_stored_rows, self._spool, self._start, self._file.tell())
            self.sheets.append(Sheet(self._name, self._visible, rows))
        self.finished |= tag == "workbook"

    def handle_data(self, data: str) -> None:
        if self._tag == "visible" and "hidden" in data.lower():
            self._visible = False
        super().handle_data(data)

    def cell_text(self, text: str) -> str:
        """A fourth decimal tells the number 1.234 from a text that may be in the thousands."""
        return (
            text + "0" if self._is_number and text[-4:-3] == "." and text[-3:].isdigit() else text
        )

    def _start_row(self, index: str) -> None:
        """Empty rows are left out, and the next one states its number."""
        stated = int(index) if re.fullmatch(r"[0-9]{1,7}", index) else 0
        skipped = max(min(stated, _LAST_ROW) - self._row - 1, 0)
        self.rows.extend([] for _ in range(skipped))
        self._row += skipped + 1
        self.tables[-1].row = []
