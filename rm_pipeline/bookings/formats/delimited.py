"""Open CSV, TSV and their kin as a table of text."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.decoding import (
    Encoding,
    declared_encoding,
    guess_encoding,
    not_in,
    text_blocks,
    unpacked,
)
from rm_pipeline.bookings.formats.grammar import Grammar, Record
from rm_pipeline.bookings.formats.headers import Wanted, check_header, header_rank
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Spool, Table, truncated
from rm_pipeline.common.wording import counted
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_SAMPLE_ROWS = 200
_UNWRITTEN = bytes(64)  # space that a download reserved and never filled
_BLANK_LINES = re.compile(rb"\n+")
_SPLIT_AMOUNT = re.compile(r"\D*\d{1,3},(?:\d{3}(?:\.\d+)?|\d\d?)\D*")


@dataclass(frozen=True)
class _Shape:
    """How many cells the rows of a file have."""

    named: int
    """The cells that belong to the table. Any beyond them must be empty."""
    usual: int
    fewest: int
    """Below `named` only where the file leaves out empty cells at the end of its rows."""


def open_delimited(
    path: Path,
    settings: ExtractSettings,
    keywords: Sequence[str],
    account: LineAccount,
    scratch: Path,
) -> Table:
    """The table in a text file. `keywords` are words that may show its encoding."""
    head = next(unpacked(path), b"")
    declared = declared_encoding(head, settings.encoding)
    encoding = Encoding(declared or "utf-8")
    try:
        return _open(path, encoding, settings.separator, account, scratch)
    except UnicodeError as error:
        if not isinstance(error, UnicodeDecodeError):
            raise not_in(encoding.name) from None
        is_cut = re.search("truncated|unexpected end|incomplete", error.reason)
        if is_cut and (declared or not head[:-3].isascii()):
            raise InputError(
                "it is truncated: it ends inside a character. Fetch it again."
            ) from None
        if declared and (settings.encoding or declared != "utf-8"):
            raise not_in(declared) from None
        encoding = guess_encoding(head[: head.rfind(b"\n") + 1] + error.object, keywords)
    account.clear()
    try:
        return _open(path, encoding, settings.separator, account, scratch)
    except UnicodeDecodeError:
        raise not_in(encoding.name) from None


def _open(
    path: Path, encoding: Encoding, separator: str | None, account: LineAccount, scratch: Path
) -> Table:
    blocks = text_blocks(path, encoding.name)
    head = b"".join(islice(blocks, 2))
    if not head.strip(b" \t\n\0"):
        raise InputError("it is empty.")
    grammar, header, line, start = _find_header(head, separator, account)
    sample = _records(grammar, head[: head.rfind(b"\n") + 1], start)
    shape = _shape(
        header, [record.cells for record in islice(sample, _SAMPLE_ROWS)], account.wanted
    )
    name = _SEPARATORS.get(grammar.separator, repr(grammar.separator))
    account.notes.append(f"text in {encoding.name}, separated by {name}, header on line {line}")
    with (scratch / "rows.csv").open("wb") as file:
        spool = Spool(file, grammar.separator, shape.named)
        splitter = _Splitter(grammar, shape, spool, account, head.count(b"\n", 0, start) + 1)
        ends_abruptly = splitter.run(chain([head[start:]], blocks))
    return Table(
        header[: shape.named],
        spool.relation(),
        spool.rows,
        spool.line_of,
        grammar.separator,
        ends_abruptly,
        encoding.doubt,
    )


def _records(grammar: Grammar, text: bytes, at: int, one_line: bool = False) -> Iterator[Record]:
    while at < len(text):
        record = grammar.record(text, at, one_line)
        yield record
        at = record.end


def _find_header(
    head: bytes, separator: str | None, account: LineAccount
) -> tuple[Grammar, list[str], int, int]:
    """The grammar, the header, its line, and the offset of what follows it."""
    text = head if head.endswith(b"\n") else head + b"\n"
    hints = [sign.decode() for sign in re.findall(rb'(?i)\A"?sep=([^"\n\0\x80-\xff])', text)]
    grammars = [Grammar(sign) for sign in dict.fromkeys([separator, *hints, *_SEPARATORS]) if sign]
    starts = [
        0,
        *(end.end() for end in islice(re.finditer(b"\n", text[:-1]), limits.HEADER_LINE - 1)),
    ]
    perfect = header_rank(account.wanted, [*(column.names[0] for column in account.wanted), "-"])
    best = None
    for line, start in enumerate(starts, 1):
        for grammar in grammars:
            record = grammar.record(text, start)
            rank = header_rank(account.wanted, record.cells)
            if best is None or rank > best[0]:
                best = rank, grammar, record, line
        if best and best[0] >= perfect:
            break
    assert best
    (found, _), grammar, record, line = best
    if not found and re.search(rb"[\x00-\x08]", text[:1000]):
        raise InputError("it is not text, Parquet or a workbook.")
    check_header(account.wanted, record.cells)
    above = [row.cells for row in islice(_records(grammar, text, 0, one_line=True), line - 1)]
    account.start(record.cells, line, above, grammar.separator)
    return grammar, record.cells, line, min(record.end, len(head))


def _shape(header: list[str], sample: list[list[str]], wanted: Sequence[Wanted]) -> _Shape:
    named = _length(header)
    rows = [cells for cells in sample if _length(cells) > named / 2] or [header]
    # A last column that has no name is a column all the same where rows fill it.
    if sum(named < _length(cells) <= len(header) for cells in rows) > len(rows) / 10:
        named = len(header)
    widths = Counter(len(cells) for cells in rows if _length(cells) <= named <= len(cells))
    places = [at for column in wanted if column.telling for at in column.positions(header)]
    needed = max(places, default=0) + 1
    short = [len(cells) for cells in rows if needed <= len(cells) < named]
    # A file that leaves out empty last cells never ends a row with one.
    is_habit = len(short) > max(1, len(rows) / 5) and all(cells[-1] for cells in rows)
    usual = widths.most_common(1)[0][0] if widths else named
    return _Shape(named, usual, min(short) if is_habit else named)


def _length(cells: Sequence[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


class _Splitter:
    """Sends each line below the header to the spool or to the account."""

    def __init__(
        self, grammar: Grammar, shape: _Shape, spool: Spool, account: LineAccount, line: int
    ) -> None:
        self._grammar = grammar
        self._shape = shape
        self._spool = spool
        self._account = account
        self._line = line
        self._ending = grammar.separator.encode() * (shape.usual - shape.named) + b"\n"
        self._regular = grammar.regular_lines(shape.named, self._ending)
        self._lacks_line_end = False

    def run(self, blocks: Iterable[bytes]) -> bool:
        """Take all the blocks, and say whether the last row lacks a line end."""
        rest = b""
        for block in blocks:
            text = rest + block
            rest = text[self._take(text[: text.rfind(b"\n") + 1], more_to_come=True) :]
            self._account.stop_if_hopeless(self._spool.rows)
        if rest.endswith(_UNWRITTEN):
            raise truncated(self._line + rest.count(b"\n"))
        rows = self._spool.rows
        self._lacks_line_end = bool(rest) and not rest.endswith(b"\n")
        self._take(rest + b"\n" * self._lacks_line_end, more_to_come=False)
        return self._lacks_line_end and self._spool.rows > rows

    def _take(self, text: bytes, more_to_come: bool) -> int:
        """Take whole lines, and return how many bytes were used."""
        lines = self._grammar.count_if_regular(text, self._shape.usual)
        if lines and (self._ending == b"\n" or text.count(self._ending) == lines):
            self._add_lines(text, lines)
            return len(text)
        at = 0
        while at < len(text):
            if run := self._regular.match(text, at):
                self._add_lines(run[0], run[0].count(b"\n"))
                at = run.end()
            elif run := _BLANK_LINES.match(text, at):
                self._account.skipped["blank"] += len(run[0])
                self._line += len(run[0])
                at = run.end()
            else:
                record = self._grammar.record(text, at)
                if record.open_quote and more_to_come and len(text) - at < limits.LINE_BYTES:
                    break  # the quote may close in the next block
                at = self._take_record(text, at, record)
        return at

    def _add_lines(self, text: bytes, count: int) -> None:
        if self._ending != b"\n":
            text = text.replace(self._ending, b"\n")
        self._spool.add_lines(text, self._line, count)
        self._line += count

    def _take_record(self, text: bytes, start: int, record: Record) -> int:
        lines = text[start : record.end - 1].decode().split("\n")
        if len(lines) > 1 and (self._fault(record) or self._are_rows(lines)):
            record, lines = self._grammar.record(text, start, one_line=True), lines[:1]
        fault = self._fault(record)
        if not fault:
            self._spool.add_cells(record.cells, self._line)
        elif not self._account.skip_if_no_row(self._line, record.cells):
            is_short = record.open_quote or len(record.cells) < self._shape.named
            if is_short and self._lacks_line_end and record.end == len(text):
                raise truncated(self._line)
            self._account.reject(self._line, fault, lines[0])
        self._line += len(lines)
        return record.end

    def _are_rows(self, lines: Sequence[str]) -> bool:
        """Whether these are rows between two stray quotes, and not one row with a long cell."""
        separators = self._shape.fewest - 1
        return sum(line.count(self._grammar.separator) >= separators for line in lines) > 1

    def _fault(self, record: Record) -> str | None:
        cells, shape = record.cells, self._shape
        if record.open_quote:
            return "has a quote that is never closed"
        too_many = _length(cells) > shape.named or (
            # An empty cell at the end may have been pushed there by an unquoted 1,234.
            len(cells) > shape.usual
            and self._grammar.separator == ","
            and any(_SPLIT_AMOUNT.fullmatch(",".join(pair)) for pair in pairwise(cells))
        )
        if too_many or len(cells) < shape.fewest:
            return f"has {counted(len(cells), 'field')} where the header has {shape.named}"
        return None
