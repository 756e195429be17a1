"""The grammar of delimited text. Regular lines are recognised in bulk, and the rest one by one."""

import re
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits


class Record(NamedTuple):
    """The cells of one row, and the offset after its line end."""

    cells: list[str]
    end: int
    open_quote: bool = False


class Grammar:
    """Splits UTF-8 text whose every line ends in LF."""

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self._byte = separator.encode()
        self._escaped = sep = re.escape(self._byte)
        pad = b"" if separator == " " else b" *"
        self._quoted = re.compile(rb'%s"((?:[^"]++|"")*+)"%s(?=%s|\n)' % (pad, pad, sep))
        self._bare = re.compile(rb"[^%s\n]*" % sep)
        self._content = bytes(set(range(256)) - {*self._byte, *b'"\n'})

    def record(self, text: bytes, start: int, one_line: bool = False) -> Record:
        """The row at `start`. A quote that does not enclose a whole cell is taken as written."""
        line_end = text.index(b"\n", start)
        if text.find(b'"', start, line_end) < 0:
            return Record(text[start:line_end].decode().split(self.separator), line_end + 1)
        stop = line_end + 1 if one_line else start + limits.LINE_BYTES + 1
        cells, open_quote, at = [], False, start
        while True:
            if cell := self._quoted.match(text, at, stop):
                cells.append(cell[1].replace(b'""', b'"').decode())
            else:
                cell = self._bare.match(text, at)
                assert cell
                cells.append(cell[0].decode())
                open_quote |= cell[0].lstrip().startswith(b'"') and cell[0].count(b'"') % 2 == 1
            at = cell.end() + 1
            if text[at - 1 : at] == b"\n":
                return Record(cells, at, open_quote)

    def count_if_regular(self, text: bytes, width: int) -> int:
        """The number of lines, if each has `width` cells with no sign inside quotes, or else 0."""
        skeleton = text.translate(None, self._content)
        if quotes := skeleton.count(b'"'):
            skeleton = skeleton.replace(b'""', b"")
            flat = self._byte + text.replace(b"\n", self._byte)
            if not quotes == 2 * flat.count(self._byte + b'"') == 2 * flat.count(b'"' + self._byte):
                return 0
        lines = len(skeleton) // width
        return lines if skeleton == (self._byte * (width - 1) + b"\n") * lines else 0

    def regular_lines(self, width: int, ending: bytes) -> re.Pattern[bytes]:
        """A pattern for any run of lines that each hold `width` well-formed cells and `ending`."""
        sep = self._escaped
        cell = rb'(?:"(?:[^"\n]++|"")*+"|[^"%s\n]*+)' % sep
        return re.compile(rb"(?:%s%s)++" % (sep.join([cell] * width), re.escape(ending)))
