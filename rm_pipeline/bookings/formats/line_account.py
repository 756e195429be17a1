"""Account for every line that does not become a row: it is either skipped or rejected."""

import json
import re
from bisect import insort
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import duckdb

from rm_pipeline.bookings.formats.headers import Wanted, names_found
from rm_pipeline.bookings.values.text import fold, plain
from rm_pipeline.common.wording import counted
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import literal, path_literal

_DEFAULT_SHARE = 0.05
_SMALL_FILE_ROWS = 10
_REASONS_SHOWN = 5
_TEXT_KEPT = 2_000
_HOPELESS_ROWS = 50_000

_TOTAL = re.compile(
    r"\b(?:(?:sub|grand)?totals?|totale|totaal|sum|summe|gesamt\w*|somme|suma|count|average)\b"
    r"|\b\d+ (?:rows?|records?)\b|^(?:rows|records)\b|合計|合计|итого"
)
_REMARK = re.compile(
    r"#\s|```|(?:end|eof|trailer|page \d+|generated|exported|printed|source|notes?|confidential)\b"
)
_DATE_LIKE = re.compile(r"\d[./-]\d\d?[./-]\d|\d\W?[a-z]{3}\W?\d\d|^\d{8}$")


class LineAccount:
    """The notes, skipped lines and rejected rows of one file."""

    def __init__(self, wanted: Sequence[Wanted], share: float | None, log: TextIO) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.skipped: Counter[str] = Counter()
        self.rejected = 0
        self.first_reasons: list[tuple[int, str]] = []
        self.wanted = wanted
        self._share = share
        self._log = log
        self._header: list[str] = []
        self._header_line = 0
        self._titles: set[str] = set()

    def clear(self) -> None:
        """Forget everything, before the file is read again in another encoding."""
        for record in self.notes, self.skipped, self.first_reasons, self._titles:
            record.clear()
        self.rejected = 0
        self._log.seek(0)
        self._log.truncate()

    def start(
        self, header: Sequence[str], line: int, above: Sequence[Sequence[str]], separator: str
    ) -> None:
        """Record the header, and the rows from the top of the file down to it."""
        self._header = _folded(header)
        self._header_line = line
        for number, cells in enumerate(above, 1):
            filled = _filled(cells)
            if len(filled) > max(4, len(header) / 2) and _has_date(filled):
                self.reject(number, "is above the header", separator.join(cells))
            else:
                self._titles.add("".join(_folded(cells)))
                self.skipped["title" if filled else "blank"] += 1

    def skip_if_no_row(self, line: int, cells: Sequence[str]) -> bool:
        """Count a line that could not be read as skipped, if it never was a row of the table."""
        kind = self._kind_of_line(line, cells)
        if kind:
            self.skipped[kind] += 1
        return kind is not None

    def reject(self, line: int, reason: str, text: str) -> None:
        """Record a row that cannot be read."""
        self.rejected += 1
        insort(self.first_reasons, (line, reason))
        del self.first_reasons[_REASONS_SHOWN:]
        print(
            json.dumps({"line": line, "reason": reason, "text": text[:_TEXT_KEPT]}), file=self._log
        )

    def stop_if_hopeless(self, rows: int) -> None:
        """Give up on a large file as soon as most of what was seen of it is rejected."""
        if self.rejected > max(_HOPELESS_ROWS, rows):
            self.check_share(rows, finished=False)

    def check_share(self, rows: int, finished: bool = True) -> None:
        """Refuse a file that has no row, or too many rejected rows beside `rows` good ones."""
        total = rows + self.rejected
        if not total:
            raise InputError("it is empty: there is no row below the header.")
        share = _DEFAULT_SHARE if self._share is None else self._share
        allowance = min(_SMALL_FILE_ROWS, total / 3) if self._share is None else 0
        if rows and (self.rejected / total <= share or self.rejected <= allowance):
            return
        if not rows:
            summary = "no row can be read."
        else:
            summary = (
                f"{'' if finished else 'at least '}{self.rejected:,} of {counted(total, 'row')} "
                f"cannot be read ({self.rejected / total:.1%}), and extract.max_rejected_share "
                f"allows {share * 100:g}%. Mend the rows, or raise that setting."
            )
        raise InputError(self.with_reasons(summary))

    def with_reasons(self, summary: str) -> str:
        """The summary, followed by the first rejected lines and their reasons."""
        return "\n  ".join([summary, *(f"line {n}: {why}" for n, why in self.first_reasons)])

    def write(self, connection: duckdb.DuckDBPyConnection, target: Path) -> None:
        """Store the rejected rows as Parquet, in the order of the file."""
        self._log.flush()
        connection.execute(
            f"COPY (FROM read_json({path_literal(Path(self._log.name))}, "
            "format = 'newline_delimited', hive_partitioning = false, "
            "columns = {line: 'BIGINT', reason: 'VARCHAR', text: 'VARCHAR'}) "
            f"ORDER BY line) TO {literal(target)}"
        )

    def _kind_of_line(self, line: int, cells: Sequence[str]) -> str | None:
        filled = _filled(cells)
        if not filled:
            return "blank"
        if _has_date(filled) and len(filled) > 3:
            return None
        folded = _folded(cells)
        if folded == self._header:
            return "repeated header"
        if len(filled) > 2 and names_found(self.wanted, cells) >= max(2, self._required):
            raise InputError(
                f"line {line} is a second header, with other columns than the first. "
                "Save each table as a file of its own."
            )
        if "".join(folded) in self._titles:
            return "title"
        if any(_TOTAL.search(cell) for cell in filled[:2]):
            return "total"
        if _REMARK.match(filled[0]) or (len(filled) == 1 and _is_prose(filled[0])):
            return "remark"
        is_wordy = not any(sign.isdigit() for sign in "".join(filled))
        return "units" if line == self._header_line + 1 and is_wordy else None

    @property
    def _required(self) -> int:
        return sum(column.telling for column in self.wanted)


def _filled(cells: Sequence[str]) -> list[str]:
    """The cells that hold more than spaces and rules, in lower case."""
    return [plain(cell) for cell in cells if re.search(r"[^\W_]", cell)]


def _folded(cells: Sequence[str]) -> list[str]:
    return [word for word in map(fold, cells) if word]


def _has_date(cells: Sequence[str]) -> bool:
    return any(_DATE_LIKE.search(cell) for cell in cells)


def _is_prose(text: str) -> bool:
    """Several words, and not a row that was written with another separator."""
    words = re.findall(r"[^\W\d]{2,}", text)
    return len(words) >= 3 and " " in text and len(re.findall(r"[,;|\t]|\d+", text)) < 5
