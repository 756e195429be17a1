"""Read one extract into typed rows and rejected rows."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import BaseModel

from rm_pipeline.bookings.formats.opening import OpenFile, open_file
from rm_pipeline.bookings.formats.table import truncated
from rm_pipeline.bookings.reading.columns import COLUMNS, Field, find_fields, wanted_columns
from rm_pipeline.bookings.reading.conversion import Conversion, by_meaning
from rm_pipeline.bookings.reading.interpretation import Meanings, read_meanings
from rm_pipeline.bookings.reading.one_pass import write_plain_rows
from rm_pipeline.bookings.values.text import tidy
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings

_ROWS, _REJECTED = "rows.parquet", "rejected.parquet"


class Reading(BaseModel):
    """What one file held, and how it was read."""

    rows: int
    rejected: int
    skipped: int
    """Lines that never were rows: titles, blank lines, repeated headers and totals."""
    columns: list[str]
    """Our columns that the file supplies."""
    notes: list[str]


def read_extract(path: Path, settings: Settings, folder: Path) -> Reading:
    """Write `rows.parquet` and `rejected.parquet` into `folder`, or refuse the file by name.

    The result depends only on the file and on `extract`, `origin` and `fare_class`.
    """
    folder.mkdir(exist_ok=True)
    wanted = wanted_columns(settings.extract.columns)
    keywords = settings.origin, settings.fare_class
    with open_file(path, wanted, settings.extract, keywords, folder) as file:
        table, account, connection, scratch = file
        fields = find_fields(settings.extract.columns, table.header)
        rows = 0
        if table.rows:
            rows = _read_plainly(file, fields, settings) or _read_fully(file, fields, settings)
        account.check_share(rows)
        account.write(connection, scratch / _REJECTED)
        for name in _ROWS, _REJECTED:
            (scratch / name).replace(folder / name)
    supplied = {*fields, "cancelled"} if "cancellation_date" in fields else set(fields)
    return Reading(
        rows=rows,
        rejected=account.rejected,
        skipped=account.skipped.total(),
        columns=[name for name in COLUMNS if name in supplied],
        notes=list(dict.fromkeys(account.notes + _closing_notes(file, fields))),
    )


def _read_fully(file: OpenFile, fields: Mapping[str, Field], settings: Settings) -> int:
    """Store the rows of any file, and count them."""
    meanings = read_meanings(file, fields, settings, file.account.notes)
    conversion = by_meaning(file.connection, fields, meanings)
    rows = conversion.write(file.connection, file.table.relation, file.scratch / _ROWS)
    if rows < file.table.rows:
        _account_for_bad_rows(file, conversion, meanings, rows)
    return rows


def _read_plainly(file: OpenFile, fields: Mapping[str, Field], settings: Settings) -> int | None:
    """The same in one pass, if every row is either plainly written or cannot be read at all."""
    odd = write_plain_rows(file, fields, settings, file.scratch / _ROWS)
    if odd is None:
        return None
    rows, rest = file.table.rows - odd.rows, file._replace(table=odd)
    if odd.rows:
        try:
            meanings = read_meanings(rest, fields, settings, notes=[])
        except InputError:  # an ambiguity that the plain rows may settle
            return None
        conversion = by_meaning(file.connection, fields, meanings)
        if file.connection.execute(f"{conversion.good_rows(odd.relation)} LIMIT 1").fetchall():
            return None
        _account_for_bad_rows(rest, conversion, meanings, rows)
    file.account.notes.append("dates are YYYY-MM-DD, and the decimal mark is a point")
    return rows


def _account_for_bad_rows(
    file: OpenFile, conversion: Conversion, meanings: Meanings, good_rows: int
) -> None:
    table, account, connection, _ = file
    result = connection.execute(conversion.bad_rows(table.relation))
    while batch := result.fetchmany(10_000):
        for index, fault, text, *row in batch:
            line, check = table.line_of(index), conversion.checks[fault]
            cells = [cell or "" for cell in row]
            if account.skip_if_no_row(line, cells):
                continue
            in_last_cell = len(cells) - 1 in check.field.positions and not check.why
            if table.ends_abruptly and index == table.rows - 1 and in_last_cell:
                raise truncated(line)
            account.reject(line, check.reason(text, meanings), (table.separator or ",").join(cells))
        account.stop_if_hopeless(good_rows)


def _closing_notes(file: OpenFile, fields: Mapping[str, Field]) -> list[str]:
    header, notes = file.table.header, []
    used = {at for field in fields.values() for at in field.positions}
    if unused := [tidy(name) for at, name in enumerate(header) if at not in used and name.strip()]:
        notes.append(f"columns not used: {listed(unused, most=12)}")
    if not fields.keys() & {"cancelled", "cancellation_date"}:
        notes.append("there is no cancelled column, so no row counts as cancelled")
    if skipped := file.account.skipped:
        lines = (counted(count, f"{kind} line") for kind, count in sorted(skipped.items()))
        notes.append(f"skipped {', '.join(lines)}")
    if file.table.ends_abruptly and len(header) - 1 in used:
        notes.append("the last line has no line end; check that its last value is whole")
    return notes
