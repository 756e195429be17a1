"""Read an archive of several tables as one extract."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from rm_pipeline.bookings.formats.containers import Member
from rm_pipeline.bookings.reading.columns import COLUMNS
from rm_pipeline.bookings.reading.parsed import REJECTED, ROWS, Reading
from rm_pipeline.common.wording import shown
from rm_pipeline.errors import InputError
from rm_pipeline.storage.connections import connect
from rm_pipeline.storage.sql import literal, parquet_scan


def join_members(
    members: Sequence[Member],
    notes: list[str],
    folder: Path,
    read: Callable[[Member, Path], Reading],
) -> Reading:
    """`read` writes one member's parsed copy into a folder. Each is read in its own way."""
    with (
        TemporaryDirectory(prefix=".joining-", dir=folder) as name,
        connect(Path(name) / "spill") as connection,
    ):
        parts, readings = [Path(name) / str(number) for number in range(len(members))], {}
        for member, part in zip(members, parts, strict=True):
            part.mkdir()
            readings[member] = read(member, part)
        rows, rejected = (parquet_scan(part / file for part in parts) for file in (ROWS, REJECTED))
        _refuse_corrections(connection, rows, members)
        where = (
            f"[{', '.join(literal(member.name) for member in members)}][file_index::integer + 1]"
        )
        connection.execute(f"COPY (FROM {rows}) TO {literal(folder / ROWS)}")
        connection.execute(
            f"COPY (SELECT line, 'in ' || {where} || ': ' || reason AS reason, text "
            f"FROM {rejected}) TO {literal(folder / REJECTED)}"
        )
    totals = {
        count: sum(getattr(reading, count) for reading in readings.values())
        for count in ("rows", "rejected", "skipped", "refunds")
    }
    said = {
        kind: [
            f"{shown(m.name)}: {text}"
            for m, each in readings.items()
            for text in getattr(each, kind)
        ]
        for kind in ("notes", "warnings")
    }
    return Reading(
        **totals,
        columns=[
            name for name in COLUMNS if any(name in each.columns for each in readings.values())
        ],
        notes=[f"an archive of {len(members)} tables", *notes, *said["notes"]],
        warnings=said["warnings"],
    )


def _refuse_corrections(
    connection: duckdb.DuckDBPyConnection, rows: str, members: Sequence[Member]
) -> None:
    """Only `updated_at` orders the rows of one extract, so a correction could count twice."""
    for date in "departure_date", "reservation_date":
        booking = f"hash(reservation_id, lower(origin), lower(destination), {date}, least(fare, 0))"
        shared = connection.execute(
            f"SELECT min(file_index), max(file_index) FROM {rows} WHERE reservation_id IS NOT NULL "
            f"GROUP BY {booking} HAVING min(file_index) < max(file_index) ORDER BY ALL LIMIT 1"
        ).fetchone()
        if shared:
            one, other = (shown(members[at].name) for at in shared)
            raise InputError(
                f"{members[0].origin}: {one} and {other} hold some of the same bookings. Unpack "
                "the archive, so that the later file corrects the earlier."
            )
