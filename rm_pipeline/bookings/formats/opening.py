"""Open a file of any format, which its first bytes tell whatever its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from rm_pipeline.bookings.formats.decoding import unpacked
from rm_pipeline.bookings.formats.delimited import open_delimited
from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.sql import connect

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class OpenFile(NamedTuple):
    """A table, the account of its other lines, and the means to work on it."""

    table: Table
    account: LineAccount
    connection: duckdb.DuckDBPyConnection
    scratch: Path


@contextmanager
def open_file(
    path: Path,
    wanted: Sequence[Wanted],
    settings: ExtractSettings,
    keywords: Sequence[str] = (),
    folder: Path | None = None,
) -> Iterator[OpenFile]:
    """The table that has the wanted columns. Any refusal within the block gains the file's name."""
    with (
        TemporaryDirectory(prefix=".reading-", dir=folder) as name,
        (Path(name) / "rejected.json").open("w", encoding="ascii") as log,
        connect(Path(name) / "spill") as connection,
    ):
        scratch, account = Path(name), LineAccount(wanted, settings.max_rejected_share, log)
        try:
            head = next(unpacked(path), b"")
            # Each reader is imported when it is needed, so that text files start quickly.
            if head.startswith(_PARQUET):
                from rm_pipeline.bookings.formats.parquet import open_parquet

                with open_parquet(_seekable(path, head, scratch), account, connection) as table:
                    yield OpenFile(table, account, connection, scratch)
                return
            if head.startswith(_WORKBOOKS):
                from rm_pipeline.bookings.formats.workbook import open_workbook

                source = _seekable(path, head, scratch)
                table = open_workbook(source, settings.sheet, account, scratch)
            else:
                table = open_delimited(path, settings, keywords, account, scratch)
            yield OpenFile(table, account, connection, scratch)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _seekable(path: Path, head: bytes, scratch: Path) -> Path:
    """The file itself, or an unpacked copy where it is gzipped."""
    with path.open("rb") as file:
        if file.read(4) == head[:4]:
            return path
    with (scratch / "unpacked").open("wb") as copy:
        copy.writelines(unpacked(path))
    return scratch / "unpacked"
