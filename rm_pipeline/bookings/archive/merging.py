"""Give the SQL models the parsed extracts as `extract_rows`, with the rows that are superseded."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.archive.periods import Span
from rm_pipeline.bookings.archive.sources import Extract, Removal, Source
from rm_pipeline.bookings.reading.columns import SQL_TYPES
from rm_pipeline.bookings.reading.parsed import ROWS
from rm_pipeline.common.names import fold
from rm_pipeline.common.wording import counted
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse, literal, parquet_scan

NOTHING_SUPERSEDED = (
    "SELECT '' AS month, 0 AS file_number, 0 AS row_number, 0 AS replaced_by WHERE false"
)
# It saves the passes over the files that would find none.
_NO_VERSIONS = (
    "SELECT 0 AS file_number, 0 AS row_number, NULL::DATE AS departure_date, 0 AS version, "
    "0 AS latest_version WHERE false"
)
ROUTE = (
    "lower(replace(concat_ws('|', origin, destination, fare_class), ' ', '')) "
    "|| if(fare < 0, '|refund', '')"
)
"""Refunds are a route of their own, so that a file of them is no new export of its sales."""


class Overruled(NamedTuple):
    """Rows of a file that lose to another's by the order of names, though they arrived later."""

    month: str
    loser: int
    winner: int
    rows: int
    example_id: str


def extract_rows(
    folder: Path, sources: Sequence[Source], respelt: Mapping[str, str], within: str = "true"
) -> str:
    """A SELECT of the rows that count, of parsed files that are numbered in order from 0.

    It is one scan, which opens the files in turn, so there may be thousands.
    """
    cases = " ".join(f"WHEN {literal(a)} THEN {literal(b)}" for a, b in respelt.items())
    station = f"CASE destination {cases} ELSE destination END" if respelt else "destination"
    names = ", ".join(literal(source.path.name) for source in sources)
    removed = " ".join(
        f"WHEN {number} THEN {' OR '.join(map(_removed, source.removals))}"
        for number, source in enumerate(sources)
        if source.removals
    )
    counts = f" AND NOT CASE file_index {removed} ELSE false END" if removed else ""
    scan = parquet_scan((folder / source.key / ROWS for source in sources), SQL_TYPES)
    # A ledger shows its cancellations as refunds, so its other sales are known to stand.
    is_ledger = any(source.has_ids and source.reading.refunds for source in sources)
    return (
        f"SELECT *, {is_ledger} AS in_a_ledger, {station} AS station, "
        "file_index::integer AS file_number, "
        f"file_row_number AS row_number, [{names}][file_index::integer + 1] AS source_file "
        f"FROM {scan} "
        f"WHERE ({within}){counts}"
    )


def _removed(removal: Removal) -> str:
    conditions = [departs_in([removal.month])]
    if removal.period:
        conditions.append(removal.period.sql())
    if removal.routes:
        conditions.append(f"list_contains([{', '.join(map(literal, removal.routes))}], {ROUTE})")
    return f"({' AND '.join(conditions)})"


def departs_in(months: Collection[str]) -> str:
    """The condition that a row departs in one of these months."""
    return f"({' OR '.join(Span.of_month(month).sql('departure_date') for month in months)})"


def merge(
    warehouse: Warehouse,
    folder: Path,
    sources: Sequence[Source],
    respelt: Mapping[str, str],
    months: Collection[str],
    booked: Span | None,
) -> None:
    """Set up some months' `extract_rows`, `superseded_rows` and, with any refund, `settled_rows`.

    A correction keeps one of a booking's two dates, so it departs in these months too, or was
    `booked` when their rows were. With None for that span, corrections are not looked for.
    """
    within = departs_in(months)
    if booked:
        near = f"{within} OR {booked.sql('reservation_date')}"
        warehouse.source("extract_rows", extract_rows(folder, sources, respelt, near))
        if not any(source.has_versions for source in sources):
            warehouse.source("ticket_versions", _NO_VERSIONS)
        named = ", ".join(map(literal, months))
        superseded = warehouse.query("superseded_rows").filter(f"month IN ({named})")
        superseded.to_table("superseded_rows")
    warehouse.source("superseded_rows", "FROM superseded_rows" if booked else NOTHING_SUPERSEDED)
    rows = extract_rows(folder, sources, respelt, within)
    warehouse.source("extract_rows", rows)
    if warehouse.connection.sql(f"SELECT 1 FROM ({rows}) WHERE fare < 0 LIMIT 1").fetchall():
        warehouse.query("refunded_rows").to_table("settled_rows")
        warehouse.source("settled_rows", "FROM settled_rows")


def correctable(extracts: Sequence[Extract], months: Collection[str]) -> Span | None:
    """When the rows of these months were booked, if any can be corrected or has a later version."""
    with_ids = [extract for extract in extracts if extract.has_ids]
    spans = [
        held.period.reservations
        for extract in with_ids
        if extract.has_versions or extract is not with_ids[-1]
        for month, held in extract.months.items()
        if month in months
    ]
    return Span.around(spans) if spans else None


def spellings(extracts: Iterable[Extract]) -> dict[str, str]:
    """The destinations that are respelt, as their commonest spelling in the first file."""
    names: dict[str, str] = {}
    written = (name for extract in extracts for name in extract.contents.destinations)
    chosen = {name: names.setdefault(fold(name), name) for name in written}
    return {name: station for name, station in chosen.items() if name != station}


def respelling_notes(respelt: Mapping[str, str]) -> list[str]:
    """One note for each destination that was taken for another."""
    return [f"The destination {name!r} was taken for {used!r}." for name, used in respelt.items()]


def overruled(warehouse: Warehouse, folder: Path, extracts: Sequence[Extract]) -> list[Overruled]:
    """After `merge`: where the order of names and the order of arrival disagree about a booking."""
    pairs = warehouse.query("superseded_rows").select("file_number, replaced_by").distinct()
    late = [pair for pair in pairs.fetchall() if extracts[pair[0]].arrived_after(extracts[pair[1]])]
    if not late:
        return []
    warehouse.source("late_files", f"FROM (VALUES {str(late)[1:-1]}) AS t(loser, winner)")
    warehouse.source("rows_of_any_month", extract_rows(folder, extracts, {}))
    return [
        Overruled(month, extracts[loser].number, extracts[winner].number, rows, example)
        for month, loser, winner, rows, example in warehouse.query("overruled_rows").fetchall()
    ]


def order_warnings(
    found: Iterable[Overruled], files: Mapping[int, Source], can_settle: bool = True
) -> list[str]:
    """One warning for each pair of files."""
    pairs: dict[tuple[int, int], list[Overruled]] = {}
    for each in found:
        pairs.setdefault((each.loser, each.winner), []).append(each)
    warnings = []
    for (late, early), group in pairs.items():
        loser, winner = files[late], files[early]
        one, other = loser.sha256[:8], winner.sha256[:8]
        settle = (
            f", or run `rm-pipeline settle {one} --adds-to {other}`. To keep this order, run "
            f"`rm-pipeline settle {other} --adds-to {one}`"
        )
        warnings.append(
            f"{loser.label} arrived after {winner.label} but comes before it by name, so "
            f"{sum(each.rows for each in group):,} of its rows lose to different ones there, such "
            f"as booking {group[0].example_id!r}. If it is the correction, rename it to sort "
            f"later{settle if can_settle else ''}."
        )
    return warnings


def nothing_left(warehouse: Warehouse, settings: Settings) -> InputError:
    """The error for extracts with no kept row: which rule took the last, and what they hold."""
    rows = warehouse.query("classified_bookings").aggregate("outcome, origin, fare_class, count(*)")
    groups = [group for group in rows.fetchall() if group[0] != "superseded"]
    outcomes = {outcome for outcome, *_ in groups}

    def held(values: Iterable[tuple[str, int]]) -> str:
        counts: Counter[str] = Counter()
        for value, count in sorted(values):
            counts[value] += count
        listed = ", ".join(f"{value!r} ({count:,})" for value, count in counts.most_common(20))
        return listed + (f" and {len(counts) - 20} more" if len(counts) > 20 else "")

    origins, named = (
        " or ".join(map(repr, names)) for names in (settings.origins, settings.fare_classes)
    )
    trips = f"from {origins} in class {named}"
    if outcomes == {"other_origin"}:
        cause = (
            f"no row has the origin {origins}. The extracts hold the origins "
            f"{held((origin, n) for _, origin, _, n in groups)}. Set `origin` to one of them"
        )
    elif outcomes <= {"other_origin", "other_class"}:
        classes = held((name, n) for outcome, _, name, n in groups if outcome == "other_class")
        cause = (
            f"no row is {trips}. Rows from that origin hold the classes {classes}. "
            "Set `fare_class` to one of them"
        )
    elif outcomes & {"no_fare", "unmatched_refund"}:
        cause = f"no uncancelled row {trips} has a fare above zero. Check the `fare` column"
    elif "cancelled" in outcomes:
        cause = f"every row {trips} is cancelled. Check the `cancelled` column"
    else:
        cause = f"they removed every row, as {', '.join(sorted(outcomes))}"
    return InputError(f"The cleaning rules leave nothing: {cause}.")


def refund_warnings(rows: int, amount: float) -> list[str]:
    """The warning for so many refunds that found no sale, if there are any."""
    warning = (
        f"{counted(rows, 'refund')} of {-amount:,.2f} in all matched no sale by reservation_id, "
        "trip and departure_date, and took nothing off the revenue. If the sales are in the "
        "extracts, that revenue is too high: check those columns."
    )
    return [warning] if rows else []
