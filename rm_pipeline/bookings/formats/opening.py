"""Open a file of any format, which its first bytes tell whatever its name."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import duckdb

from rm_pipeline.bookings.formats.containers import OLD_WORKBOOK, PARQUET, ZIP, Member
from rm_pipeline.bookings.formats.decoding import declared_encoding, unpacked
from rm_pipeline.bookings.formats.delimited import open_delimited
from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.json_lines import open_json
from rm_pipeline.bookings.formats.line_account import LineAccount
from rm_pipeline.bookings.formats.table import Table, damaged
from rm_pipeline.bookings.formats.web_table import open_web_table, stated_encoding
from rm_pipeline.bookings.formats.workbook import table_of_sheets
from rm_pipeline.bookings.formats.xml_sheets import xml_sheets
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.connections import connect

_DECODING_ERRORS = (
    duckdb.Error,
    duckdb.InvalidInputException,
    duckdb.SerializationException,
    duckdb.ConversionException,
)
_JSON = re.compile(r'(?:\[\s*)?\{\s*["}]')
_XML_WORKBOOK = re.compile(r"(?is)(?:(?:<!--.*?-->|<[?!][^>]*>)\s*)*+<(?:\w+:)?Workbook\b")
_MARKUP = re.compile(
    r"(?i)<(?:!|\?xml|(?:html|head|meta|style|body|div|table|h\d|p|b|font|center)\b)"
)


class OpenFile(NamedTuple):
    """A table, the account of its other lines, and the means to work on it."""

    table: Table
    account: LineAccount
    connection: duckdb.DuckDBPyConnection
    scratch: Path


@contextmanager
def open_file(
    member: Member,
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
            table = _table(member.path, settings, keywords, account, connection, scratch)
            try:
                yield OpenFile(table, account, connection, scratch)
            except duckdb.Error as error:
                # Faults of the machine pass through.
                if table.may_be_damaged and type(error) in _DECODING_ERRORS:
                    raise damaged(error) from None
                raise
        except InputError as error:
            error.args = (f"{member}: {error}",)
            raise error from None


def _table(
    path: Path,
    settings: ExtractSettings,
    keywords: Sequence[str],
    account: LineAccount,
    connection: duckdb.DuckDBPyConnection,
    scratch: Path,
) -> Table:
    head = next(unpacked(path), b"")
    # These two readers are imported when they are needed, so that text files start quickly.
    if head.startswith(PARQUET):
        from rm_pipeline.bookings.formats.parquet import open_parquet

        return open_parquet(path, bool(settings.timezone), account, connection, scratch)
    if head.startswith((ZIP, OLD_WORKBOOK)):
        from rm_pipeline.bookings.formats.sheets import open_sheets

        with open_sheets(path, scratch) as (sheets, serial_days):
            return table_of_sheets(sheets, serial_days, settings.sheet, account, scratch)
    encoding = declared_encoding(head, settings.encoding)
    start = head[:4000].decode(encoding or "utf-8", "ignore").lstrip("\ufeff \t\r\n")
    if _JSON.match(start):
        return open_json(path, encoding, start[0] == "[", account, connection, scratch)
    if _XML_WORKBOOK.match(start):
        sheets, serial_days = xml_sheets(path, encoding or stated_encoding(start), scratch)
        return table_of_sheets(sheets, serial_days, settings.sheet, account, scratch)
    if _MARKUP.match(start):
        return open_web_table(path, encoding or stated_encoding(start), account, scratch)
    return open_delimited(path, settings, keywords, account, scratch)
