"""Read one extract into typed rows and rejected rows."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from rm_pipeline.bookings.formats.containers import Member, tables_in
from rm_pipeline.bookings.formats.opening import OpenFile, open_file
from rm_pipeline.bookings.formats.table import truncated
from rm_pipeline.bookings.reading.columns import (
    COLUMNS,
    Field,
    find_fields,
    wanted_columns,
)
from rm_pipeline.bookings.reading.conversion import Conversion, by_meaning
from rm_pipeline.bookings.reading.first_rows import (
    SAMPLE_ROWS,
    first_rows,
    with_parts,
    with_unix_time,
)
from rm_pipeline.bookings.reading.interpretation import Meanings, read_meanings
from rm_pipeline.bookings.reading.members import join_members
from rm_pipeline.bookings.reading.one_pass import by_cast, write_plain_rows
from rm_pipeline.bookings.reading.parsed import REJECTED, ROWS, Reading
from rm_pipeline.bookings.reading.party_columns import check_party_columns
from rm_pipeline.bookings.reading.status_columns import check_unmapped
from rm_pipeline.bookings.reading.time_zones import check_zone_columns, with_zones
from rm_pipeline.bookings.reading.versions import check_versions, with_update_times
from rm_pipeline.bookings.values.text import tidy
from rm_pipeline.common.wording import counted, listed, shown
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.sql import parquet_scan


def read_extract(path: Path, settings: Settings, folder: Path) -> Reading:
    """Write `rows.parquet` and `rejected.parquet` into `folder`, or refuse the file by name.

    The result depends only on the file and on `extract`, `origin` and `fare_class`.
    """
    folder.mkdir(exist_ok=True)
    with tables_in(path, folder) as (members, notes):
        if len(members) > 1:
            return join_members(members, notes, folder, partial(_read_table, settings=settings))
        reading = _read_table(members[0], folder, settings)
    packed = [f"{shown(members[0].name)} in an archive"] if members[0].name else []
    return reading.model_copy(update={"notes": packed + notes + reading.notes})


def _read_table(member: Member, folder: Path, settings: Settings) -> Reading:
    wanted = wanted_columns(settings.extract.columns)
    keywords = *settings.origins, *settings.fare_classes
    with open_file(member, wanted, settings.extract, keywords, folder) as file:
        table, account, connection, scratch = file
        if not table.rows:
            account.check_share(0)
        sample = first_rows(file)
        fields = with_parts(find_fields(settings.extract.columns, table.header), sample)
        file = with_unix_time(file, fields, sample, settings.extract.timezone)
        fields = with_zones(file, fields, sample, settings.extract)
        fields = with_update_times(file, fields, sample, settings.extract)
        check_zone_columns(file, sample, settings.extract.timezone)
        rows, conversion = _read_plainly(file, fields, settings) or _read_fully(
            file, fields, settings
        )
        account.check_share(rows)
        check_unmapped(file, fields, sample, conversion.sales(file.table.relation))
        first_sales = conversion.sales(f"(FROM {file.table.relation} LIMIT {SAMPLE_ROWS})")
        check_party_columns(file, fields, sample, first_sales)
        refunds = _check_parties(file, settings.extract)
        if "updated_at" in fields:
            check_versions(file, settings)
        account.write(connection, scratch / REJECTED)
        for name in ROWS, REJECTED:
            (scratch / name).replace(folder / name)
    supplied = {*fields, "cancelled"} if "cancellation_date" in fields else set(fields)
    return Reading(
        rows=rows,
        rejected=account.rejected,
        skipped=account.skipped.total(),
        columns=[name for name in COLUMNS if name in supplied],
        notes=list(dict.fromkeys(account.notes + _closing_notes(file, fields, refunds))),
        warnings=list(dict.fromkeys(account.warnings)),
        refunds=refunds,
    )


def _read_fully(
    file: OpenFile, fields: Mapping[str, Field], settings: Settings
) -> tuple[int, Conversion]:
    """Store the rows of any file, and count them."""
    meanings = read_meanings(file, fields, settings, file.account.notes)
    conversion = by_meaning(file.connection, fields, meanings, settings.extract)
    rows = conversion.write(file.connection, file.table.relation, file.scratch / ROWS)
    if rows < file.table.rows:
        _account_for_bad_rows(file, conversion, meanings, rows)
    return rows, conversion


def _read_plainly(
    file: OpenFile, fields: Mapping[str, Field], settings: Settings
) -> tuple[int, Conversion] | None:
    """The same in one pass, if every row is either plainly written or cannot be read at all."""
    odd = write_plain_rows(file, fields, settings, file.scratch / ROWS)
    if odd is None:
        return None
    rows, rest = file.table.rows - odd.rows, file._replace(table=odd)
    if odd.rows:
        try:
            meanings = read_meanings(rest, fields, settings, notes=[])
        except InputError:  # an ambiguity that the plain rows may settle
            return None
        conversion = by_meaning(file.connection, fields, meanings, settings.extract)
        if file.connection.execute(f"{conversion.good_rows(odd.relation)} LIMIT 1").fetchall():
            return None
        _account_for_bad_rows(rest, conversion, meanings, rows)
    file.account.notes.append("dates are YYYY-MM-DD, and the decimal mark is a point")
    return rows, by_cast(fields, settings.extract)


def _check_parties(file: OpenFile, settings: ExtractSettings) -> int:
    """Refuse parties whose fare could be each passenger's or the total. Count the refunds."""
    ((largest, refunds),) = file.connection.execute(
        f"SELECT max(abs(passengers)), count(*) FILTER (fare < 0) "
        f"FROM {parquet_scan([file.scratch / ROWS])}"
    ).fetchall()
    if (largest or 0) > 1 and not settings.fare_is:
        raise InputError(
            f"a row has {largest} passengers, and its fare could be for all of them or for each. "
            'Set extract.fare_is to "per_party" or "per_passenger".'
        )
    return int(refunds)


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


def _closing_notes(file: OpenFile, fields: Mapping[str, Field], refunds: int) -> list[str]:
    header, notes = file.table.header, []
    used = {at for field in fields.values() for at in field.positions}
    if unused := [tidy(name) for at, name in enumerate(header) if at not in used and name.strip()]:
        notes.append(f"columns not used: {listed(unused, most=12)}")
    if refunds:
        notes.append(f"{counted(refunds, 'row')} with a negative fare, taken as refunds")
    elif not fields.keys() & {"cancelled", "cancellation_date"}:
        notes.append("there is no cancelled column, so no row counts as cancelled")
    if skipped := file.account.skipped:
        lines = (counted(count, f"{kind} line") for kind, count in sorted(skipped.items()))
        notes.append(f"skipped {', '.join(lines)}")
    if file.table.ends_abruptly and len(header) - 1 in used:
        notes.append("the last line has no line end; check that its last value is whole")
    return notes
