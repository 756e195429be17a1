"""Open an HTML table, which booking systems often save under the name `.xls`."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import chain, islice
from pathlib import Path

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.cell_rows import Cells, header_index, table_of_rows
from rm_pipeline.bookings.formats.decoding import text_pieces
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.errors import InputError

Attributes = list[tuple[str, str | None]]

_ROWS, _CELLS = {"tr", "row"}, {"td", "th", "cell"}
_UNSEEN = {"script", "style", "comment"}


def stated_encoding(start: str) -> str | None:
    """The encoding that the page names. UTF-8 and Western ones are named too loosely to count."""
    named = re.search(r"""(?i)(?:charset|encoding)\s*=\s*["']?([\w-]+)""", start)
    try:
        name = codecs.lookup(named[1]).name if named else "utf"
        "a".encode(name)
    except (LookupError, UnicodeError):
        return None
    return None if name.startswith("utf") or name in ("ascii", "iso8859-1", "cp1252") else name


def open_web_table(path: Path, encoding: str | None, account: LineAccount, scratch: Path) -> Table:
    """The rows of all the page's tables, one after another, as a long report's pages are."""
    rows = parsed_rows(TableParser(), path, encoding)
    top = list(islice(rows, limits.HEADER_LINE))
    if not top:
        raise InputError("it is a web page or XML, and holds no table. Check the download.")
    end = header_index(top, account.wanted) + 1
    account.notes.append(f"a table in HTML or XML, header on row {end}")
    return table_of_rows(top[:end], chain(top[end:], rows), account, scratch)


def parsed_rows(parser: "TableParser", path: Path, encoding: str | None) -> Iterator[Cells]:
    """The rows that the parser finds in a file, as it is fed."""
    for text in text_pieces(path, encoding):
        try:
            parser.feed(text)
        except AssertionError as error:  # how the parser refuses a malformed declaration
            raise InputError(f"its HTML is damaged ({error}). Fetch it again.") from None
        if len(parser.rawdata) > limits.LINE_BYTES:
            raise InputError(f"a tag is longer than the limit of {limits.LINE_BYTES:,} bytes.")
        yield from parser.rows
        parser.rows.clear()
    if parser.tables:
        raise InputError("it is truncated: its table never ends. Fetch it again.")


@dataclass
class _OpenTable:
    row: Cells | None = None
    text: list[str] | None = None
    """That of the open cell."""
    size: int = 0
    spans: tuple[int, int] = (1, 1)
    """The open cell's columns and rows."""
    from_above: dict[int, tuple[str, int]] = field(default_factory=dict)
    """By column, the text of a cell that reaches down, and the rows that it has yet to fill."""
    sparse: bool = False
    """Whether rows leave out their empty last cells, as Excel's XML does."""
    width: int = 0


class TableParser(HTMLParser):
    """Finds the rows of HTML and of Excel's XML. Like a browser, it needs no end tag for one."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Cells] = []
        self.tables: list[_OpenTable] = []
        self._unseen = False

    def handle_starttag(self, tag: str, attrs: Attributes) -> None:
        if tag in _CELLS and self.tables:
            self._start_cell(self.tables[-1], dict(attrs))
        elif tag in _ROWS and self.tables:
            self._end_row(self.tables[-1])
            self.tables[-1].sparse = tag == "row"
        elif tag == "table":
            self.tables.append(_OpenTable())
            if len(self.tables) > limits.NESTED_TABLES:
                raise InputError(
                    f"its tables are nested beyond the limit of {limits.NESTED_TABLES}."
                )
        elif tag in _UNSEEN:
            self._unseen = True
        elif tag in ("br", "p", "div"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in _CELLS and self.tables:
            self._end_cell(self.tables[-1])
        elif tag == "table" and self.tables:
            self._end_row(self.tables.pop())
        elif tag in _UNSEEN:
            self._unseen = False

    def handle_data(self, data: str) -> None:
        if self.tables and (table := self.tables[-1]).text is not None and not self._unseen:
            table.text.append(data)
            table.size += len(data)
            if table.size > limits.LINE_BYTES:
                raise InputError(f"a row is longer than the limit of {limits.LINE_BYTES:,} bytes.")

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def cell_text(self, text: str) -> str:
        """What a cell that has just ended with this text holds."""
        return text

    def _start_cell(self, table: _OpenTable, attrs: dict[str, str | None]) -> None:
        self._end_cell(table)
        table.row, table.text, table.spans = table.row or [], [], (1, 1)
        self._fill_from_above(table, table.row)
        if attrs:
            index, columns, rows, across, down = (
                int(number[0]) if (number := re.match(r"[0-9]{1,7}", attrs.get(name) or "")) else 0
                for name in ("index", "colspan", "rowspan", "mergeacross", "mergedown")
            )
            while len(table.row) < min(index - 1, limits.COLUMNS):
                table.row.append("")
                self._fill_from_above(table, table.row)
            table.spans = min(max(columns, across + 1), limits.COLUMNS), max(rows, down + 1)

    def _end_cell(self, table: _OpenTable) -> None:
        if table.text is None or table.row is None:
            return
        (columns, rows), text = table.spans, self.cell_text(" ".join("".join(table.text).split()))
        for cell in [text, *[""] * (columns - 1)]:
            if rows > 1:
                table.from_above[len(table.row)] = cell, rows - 1
            table.row.append(cell)
        table.text = None
        if len(table.row) > 2 * limits.COLUMNS:
            raise InputError(f"a row has more cells than the limit of {limits.COLUMNS:,}.")

    def _end_row(self, table: _OpenTable) -> None:
        self._end_cell(table)
        if table.row is not None:
            self._fill_from_above(table, table.row)
            table.width = max(table.width, len(table.row))
            self.rows.append(table.row + [""] * (table.width - len(table.row)) * table.sparse)
        table.row, table.size = None, 0

    def _fill_from_above(self, table: _OpenTable, row: Cells) -> None:
        while len(row) in table.from_above:
            text, rows = table.from_above.pop(len(row))
            if rows > 1:
                table.from_above[len(row)] = text, rows - 1
            row.append(text)
