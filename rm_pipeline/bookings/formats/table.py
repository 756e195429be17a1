"""A file of any format, as a table of text that DuckDB can scan."""

from array import array
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from rm_pipeline.bookings.formats import limits
from rm_pipeline.errors import AmbiguityError, InputError
from rm_pipeline.storage.sql import literal, path_literal


@dataclass(frozen=True)
class Table:
    """The rows below the header, in the order of the file."""

    header: list[str]
    relation: str
    """SQL for the rows, as the VARCHAR columns c0, c1 and so on. An empty cell is NULL."""
    rows: int
    line_of: Callable[[int], int]
    """The line of the file on which a row starts, from the row's index."""
    separator: str | None = None
    ends_abruptly: bool = False
    """Whether the last row has no line end, so that its last cell may have been cut."""
    encoding_doubt: AmbiguityError | None = None
    """Why text outside ASCII cannot be trusted, if it cannot."""
    may_be_damaged: bool = False
    """Whether DuckDB scans the user's own bytes, so that its failure is the file's."""
    serial_days: int = 0
    """What a date's serial number lacks of the usual one: 1462 under the 1904 date system."""


def truncated(line: int) -> InputError:
    """The refusal of a file that stops in the middle of a row."""
    return InputError(f"it is truncated: it stops in the middle of line {line}. Fetch it again.")


def damaged(cause: object) -> InputError:
    """The refusal of a file that cannot be decoded."""
    first_line = str(cause).partition("\n")[0]
    return InputError(f"it is truncated or damaged ({first_line}). Fetch it again.")


class Spool:
    """A scratch CSV file in UTF-8 whose rows all have one width, and where each came from.

    DuckDB reads only this file, so it has nothing to guess, and every pass sees the same bytes.
    """

    def __init__(self, file: BinaryIO, separator: str, width: int) -> None:
        self.rows = 0
        self._file = file
        self._separator = separator
        self._width = width
        self._has_line_breaks = False
        # The first row of each run of consecutive lines, and its line less its index.
        self._starts = array("q")
        self._offsets = array("q")

    def add_lines(self, lines: bytes, first_line: int, count: int) -> None:
        """Add rows that are already well formed, one to a line."""
        if not self._offsets or self._offsets[-1] != first_line - self.rows:
            self._starts.append(self.rows)
            self._offsets.append(first_line - self.rows)
        self._file.write(lines)
        self.rows += count

    def add_cells(self, cells: Sequence[str], line: int) -> None:
        """Add one row, padded or cut to the width."""
        quoted = ['"' + cell.replace('"', '""') + '"' if cell else "" for cell in cells]
        text = self._separator.join((quoted + [""] * self._width)[: self._width])
        self._has_line_breaks |= "\n" in text or "\r" in text
        self.add_lines(text.encode() + b"\n", line, 1)

    def line_of(self, index: int) -> int:
        """The line of the original file on which a row starts."""
        return index + self._offsets[bisect_right(self._starts, index) - 1]

    def relation(self, quote: str = '"') -> str:
        """SQL that scans the rows added."""
        columns = ", ".join(f"c{at}: 'VARCHAR'" for at in range(self._width))
        return (
            f"read_csv({path_literal(Path(self._file.name))}, columns = {{{columns}}}, "
            f"delim = {literal(self._separator)}, quote = '{quote}', escape = '{quote}', "
            "new_line = '\\n', "
            "header = false, auto_detect = false, hive_partitioning = false, "
            f"max_line_size = {4 * limits.LINE_BYTES}, buffer_size = {16 * limits.LINE_BYTES}, "
            # Threads find their first row by looking for a line end.
            f"parallel = {not self._has_line_breaks})"
        )
