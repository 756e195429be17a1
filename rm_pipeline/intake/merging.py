"""Give the SQL models the parsed extracts as `extract_rows`."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rm_pipeline.config import Settings
from rm_pipeline.errors import InputError
from rm_pipeline.intake.sources import Source
from rm_pipeline.months import dates_of
from rm_pipeline.storage.partitions import fold
from rm_pipeline.storage.sql import Warehouse, literal, parquet_scan

NOTHING_SUPERSEDED = (
    "SELECT '' AS month, 0 AS file_number, 0 AS row_number, 0 AS replaced_by WHERE false"
)


def extract_rows(
    folder: Path,
    sources: Mapping[int, Source],
    respelt: Mapping[str, str],
    month: str | None = None,
) -> str:
    """A SELECT over parsed files, keyed by their place in the order, for one month or all."""
    cases = " ".join(f"WHEN {literal(a)} THEN {literal(b)}" for a, b in respelt.items())
    station = f"CASE destination {cases} ELSE destination END" if respelt else "destination"
    within = ""
    if month:
        dates = dates_of(month)
        within = f"WHERE departure_date BETWEEN DATE '{dates[0]}' AND DATE '{dates[-1]}'"
    return " UNION ALL ".join(
        f"SELECT *, {station} AS station, {number} AS file_number, file_row_number AS row_number, "
        f"{literal(source.path.name)} AS source_file "
        f"FROM {parquet_scan([folder / source.key / 'rows.parquet'])} {within}"
        for number, source in sources.items()
    )


def merge(
    warehouse: Warehouse, folder: Path, sources: Sequence[Source], known: Iterable[str] = ()
) -> dict[str, str]:
    """Set up `extract_rows` and `superseded_rows`, and return the destinations that were respelt.

    A station keeps a `known` spelling, or else its commonest in the first file that has it.
    """
    numbered = dict(enumerate(sources))
    spellings = warehouse.connection.sql(
        f"SELECT destination FROM ({extract_rows(folder, numbered, {})}) "
        "GROUP BY file_number, destination ORDER BY file_number, count(*) DESC, destination"
    ).fetchall()
    names = {fold(station): station for station in known}
    chosen = {name: names.setdefault(fold(name), name) for (name,) in spellings}
    respelt = {name: station for name, station in chosen.items() if name != station}

    warehouse.source("extract_rows", extract_rows(folder, numbered, respelt))
    if sum("reservation_id" in source.reading.columns for source in sources) > 1:
        warehouse.query("superseded_rows").to_table("superseded_rows")
        warehouse.source("superseded_rows", "FROM superseded_rows")
    else:
        warehouse.source("superseded_rows", NOTHING_SUPERSEDED)
    return respelt


def respelling_notes(respelt: Mapping[str, str]) -> list[str]:
    """One note for each destination that was taken for another."""
    return [f"The destination {name!r} was taken for {used!r}." for name, used in respelt.items()]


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

    trips = f"from {settings.origin!r} in class {settings.fare_class!r}"
    if outcomes == {"other_origin"}:
        cause = (
            f"no row has the origin {settings.origin!r}. The extracts hold the origins "
            f"{held((origin, n) for _, origin, _, n in groups)}. Set `origin` to one of them"
        )
    elif outcomes <= {"other_origin", "other_class"}:
        classes = held((name, n) for outcome, _, name, n in groups if outcome == "other_class")
        cause = (
            f"no row is {trips}. Rows from that origin hold the classes {classes}. "
            "Set `fare_class` to one of them"
        )
    elif "no_fare" in outcomes:
        cause = f"no uncancelled row {trips} has a fare above zero. Check the `fare` column"
    elif "cancelled" in outcomes:
        cause = f"every row {trips} is cancelled. Check the `cancelled` column"
    else:
        cause = f"they removed every row, as {', '.join(sorted(outcomes))}"
    return InputError(f"The cleaning rules leave nothing: {cause}.")
