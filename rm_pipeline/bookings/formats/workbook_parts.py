"""Make a zipped workbook safe for calamine, and find its date system.

Calamine gives an error cell, or a formula that was never calculated, as an empty one, and fails on
a huge number that is formatted as a date. Such cells are rewritten in a copy: the first two as
text, and the last without its format.
"""

import re
import zipfile
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.containers import check_entries
from rm_pipeline.bookings.values.text import UNCALCULATED
from rm_pipeline.errors import InputError

DAYS_FROM_1900_TO_1904 = 1462

_SHEET = re.compile(r"xl/worksheets/[^/]+\.(xml|bin)|content\.xml")
_ADDRESS = re.compile(rb'c r="([A-Z]+)(\d+)"[^<>/]*>')
_HUGE = rb"(?:-\d{6}|\d{9}|-?[\d.]{1,30}[eE]\+?\d)"
_SUSPECT = re.compile(rb"""t=["']e["']|[<:]f[ >/]|v>%s|table:formula=""" % _HUGE)
_CELL = re.compile(
    rb"<(?P<space>(?:\w{1,20}:)?)c(?P<marks>(?:\s[^<>]*+)?)(?<!/)>\s*+"
    rb"(?P<formula><(?P=space)f\b[^<>]*+(?:(?<=/)>|>[^<]*+</(?P=space)f>)\s*+)?"
    rb"(?:<(?P=space)v\b[^<>]*+(?:(?<=/)>|>(?P<value>[^<]*+)</(?P=space)v>)\s*+)?</(?P=space)c>"
)
_TYPE, _STYLE = (re.compile(rb"""\s%s=["'](\w*)["']""" % mark) for mark in (b"t", b"s"))
_OPEN_FORMULA = re.compile(rb"<table:table-cell\s(?=[^<>]*table:formula=)[^<>]*>")
_BINARY_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_CELL_ERROR, _CELL_TEXT, _FORMULA_ERROR, _WORKBOOK_PROPERTIES = 3, 6, 11, 153


def prepare(path: Path, copy: Path) -> tuple[Path, int]:
    """The file to read, and what its date serials lack of the usual ones."""
    with zipfile.ZipFile(path) as archive:
        check_entries(archive)
        names = archive.namelist()
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES:
            limit = limits.WORKBOOK_BYTES // 10**9
            raise InputError(f"it unpacks to more than the limit of {limit} GB. Save it as CSV.")
        book = b"".join(_head(archive, name) for name in names if name == "xl/workbook.xml")
        suspects = [n for n in names if _SHEET.fullmatch(n) and _needs_mending(archive, n)]
        if not suspects:
            return path, _serial_days(archive, book)
        # Some writers store 0 for every formula, and leave the calculation to whoever opens it.
        asks = re.search(rb"""fullCalcOnLoad=["'](?:1|true)""", book)
        zeros = bool(asks) and not any(_has_results(archive, name) for name in suspects)
        with zipfile.ZipFile(copy, "w") as mended:
            for name in dict.fromkeys(names):
                with mended.open(name, "w") as part:
                    part.writelines(
                        _mended(archive, name, zeros) if name in suspects else _bytes(archive, name)
                    )
        return copy, _serial_days(archive, book)


def _serial_days(archive: zipfile.ZipFile, book: bytes) -> int:
    if "xl/workbook.bin" in archive.namelist():
        records = _records(_head(archive, "xl/workbook.bin"))
        flags = next((body for kind, _, body in records if kind == _WORKBOOK_PROPERTIES), b"\0")
        return DAYS_FROM_1900_TO_1904 * (flags[0] & 1)
    if "content.xml" in archive.namelist():
        zero = re.search(
            rb'null-date [^<>]*date-value="(\d{4}-\d\d-\d\d)', _head(archive, "content.xml")
        )
        return (date.fromisoformat(zero[1].decode()) - date(1899, 12, 30)).days if zero else 0
    return DAYS_FROM_1900_TO_1904 * bool(re.search(rb"""date1904\s*=\s*["'](?:1|true)""", book))


def _head(archive: zipfile.ZipFile, name: str) -> bytes:
    return next(_bytes(archive, name), b"")


def _bytes(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as part:
        yield from iter(partial(part.read, 1 << 22), b"")


def _whole_rows(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that cut no cell."""
    rest = b""
    for piece in _bytes(archive, name):
        text = rest + piece
        end = text.rfind(b"row>") + 4 if b"row>" in text else 0
        if len(rest := text[end:]) > 50 * limits.LINE_BYTES:
            raise InputError(f"a row is longer than the limit of {50 * limits.LINE_BYTES:,} bytes.")
        yield text[:end]
    yield rest


def _needs_mending(archive: zipfile.ZipFile, name: str) -> bool:
    """It also refuses a sheet that would not fit in memory, where it is a full rectangle."""
    if name.endswith(".bin"):
        return True
    columns = rows = 0
    found = False
    for piece in _whole_rows(archive, name):
        found = found or bool(_SUSPECT.search(piece))
        addresses = _ADDRESS.findall(piece)
        for letters in {letters for letters, _ in addresses}:
            number = sum(
                (sign - 64) * 26**place for place, sign in enumerate(reversed(letters[:9]))
            )
            columns = max(columns, number)
        rows = max([rows, *(int(row[:12]) for row in {row for _, row in addresses})])
        if columns * rows > limits.SHEET_CELLS:
            raise InputError(
                f"a sheet spans {rows:,} rows by {columns:,} columns; the limit is "
                f"{limits.SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
            )
    return found


def _has_results(archive: zipfile.ZipFile, name: str) -> bool:
    cells = (cell for piece in _whole_rows(archive, name) for cell in _CELL.finditer(piece))
    return any(cell["formula"] and cell["value"] not in (None, b"", b"0") for cell in cells)


def _mended(archive: zipfile.ZipFile, name: str, zeros: bool) -> Iterator[bytes]:
    if name.endswith(".bin"):
        return (_binary_cell(*record) for record in _records(archive.read(name)))
    if name == "content.xml":
        return (_OPEN_FORMULA.sub(_open_cell, piece) for piece in _whole_rows(archive, name))
    return (_CELL.sub(partial(_cell, zeros), piece) for piece in _whole_rows(archive, name))


def _cell(zeros: bool, cell: re.Match[bytes]) -> bytes:
    space, marks, value = cell["space"], cell["marks"], cell["value"]
    kind = typed[1] if (typed := _TYPE.search(marks)) else b"n"
    if kind == b"e":
        value = value or b"#VALUE!"
    elif cell["formula"] and ((not value and kind != b"str") or (zeros and value == b"0")):
        value = UNCALCULATED.encode()
    elif value and kind == b"n" and re.match(_HUGE, value):
        return _STYLE.sub(b"", cell[0], count=1)
    else:
        return cell[0]
    marks = _TYPE.sub(b"", marks)
    return b'<%sc%s t="str"><%sv>%s</%sv></%sc>' % (space, marks, space, value, space, space)


def _open_cell(tag: re.Match[bytes]) -> bytes:
    """OpenDocument shows an error as the cell's text, which an empty stated value would hide."""
    if b'calcext:value-type="error"' in tag[0]:
        return tag[0].replace(b' office:string-value=""', b"").replace(b'"error"', b'"string"')
    if b"office:value-type" not in tag[0] and tag[0].endswith(b"/>"):
        stated = f' office:value-type="string" office:string-value="{UNCALCULATED}"/>'
        return tag[0][:-2] + stated.encode()
    return tag[0]


def _records(data: bytes) -> Iterator[tuple[int, bytes, bytes]]:
    """The kind, head and body of each record of a binary part."""
    at = 0
    while at < len(data):
        start, numbers = at, []
        for most in 2, 4:
            number = 0
            for place in range(most):
                number, at = number | (data[at] & 0x7F) << 7 * place, at + 1
                if data[at - 1] < 0x80:
                    break
            numbers.append(number)
        yield numbers[0], data[start:at], data[at : at + numbers[1]]
        at += numbers[1]


def _binary_cell(kind: int, head: bytes, body: bytes) -> bytes:
    if kind not in (_CELL_ERROR, _FORMULA_ERROR):
        return head + body
    text = _BINARY_ERRORS.get(body[8], "#VALUE!")
    body = body[:8] + len(text).to_bytes(4, "little") + text.encode("utf-16-le")
    return bytes([_CELL_TEXT, len(body)]) + body
