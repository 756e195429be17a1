"""Open a file of any format, which its first bytes tell whatever its name."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from rm_pipeline.config.extract import ExtractSettings
from rm_pipeline.errors import InputError
from rm_pipeline.extracts.decoding import unpacked
from rm_pipeline.extracts.delimited import open_delimited
from rm_pipeline.extracts.headers import Wanted
from rm_pipeline.extracts.ledger import Ledger
from rm_pipeline.extracts.table import Table
from rm_pipeline.storage.sql import connect

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class OpenFile(NamedTuple):
    """A table, the account of its other lines, and the means to work on it."""

    table: Table
    ledger: Ledger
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
        scratch, ledger = Path(name), Ledger(wanted, settings.max_rejected_share, log)
        try:
            head = next(unpacked(path), b"")
            # Each reader is imported when it is needed, so that text files start quickly.
            if head.startswith(_PARQUET):
                from rm_pipeline.extracts.parquet import open_parquet

                with open_parquet(_seekable(path, head, scratch), ledger, connection) as table:
                    yield OpenFile(table, ledger, connection, scratch)
                return
            if head.startswith(_WORKBOOKS):
                from rm_pipeline.extracts.workbook import open_workbook

                source = _seekable(path, head, scratch)
                table = open_workbook(source, settings.sheet, ledger, scratch)
            else:
                table = open_delimited(path, settings, keywords, ledger, scratch)
            yield OpenFile(table, ledger, connection, scratch)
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
