"""Find out which months a set of parsed extracts holds."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter

from rm_pipeline.config import Settings
from rm_pipeline.intake.catalog import MonthRecord, parsed_folder
from rm_pipeline.intake.merging import merge, nothing_left
from rm_pipeline.intake.sources import Source
from rm_pipeline.storage.atomic import publish
from rm_pipeline.storage.sql import Warehouse, literal
from rm_pipeline.storage.store import Store


def survey(
    store: Store, settings: Settings, sources: Sequence[Source], known: Iterable[str], key: str
) -> dict[str, MonthRecord]:
    """A record of each month with a row. The list of replaced rows is stored under `key`."""
    folder = parsed_folder(store)
    with store.staging() as staging, Warehouse(settings, staging / "spill") as warehouse:
        respelt = merge(warehouse, folder, sources, known)
        result = warehouse.query("extract_inventory")
        inventory = [dict(zip(result.columns, row, strict=True)) for row in result.fetchall()]
        if not any(row["kept"] for row in inventory):
            raise nothing_left(warehouse, settings)

        superseded = warehouse.compile("superseded_rows")
        replacing = warehouse.connection.sql(
            f"SELECT DISTINCT month, replaced_by FROM ({superseded})"
        ).fetchall()
        extracts = warehouse.compile("extract_rows")
        holding = warehouse.connection.sql(
            "SELECT DISTINCT strftime(departure_date, '%Y-%m'), file_number "
            f"FROM (SELECT DISTINCT departure_date, file_number FROM ({extracts}))"
        ).fetchall()
        if replacing:
            staged = staging / "superseded.parquet"
            warehouse.connection.execute(f"COPY ({superseded}) TO {literal(staged)}")
            publish(staged, folder / key / staged.name)

    files = defaultdict(set)
    for month, number in holding + replacing:
        files[month].add(number)
    records = {}
    for month, group in groupby(inventory, key=itemgetter("month")):
        stations = {row["station"]: row for row in group}
        rows = stations.values()
        records[month] = MonthRecord(
            sources={number: sources[number] for number in sorted(files[month])},
            superseded=key if month in dict(replacing) else None,
            respelt={name: used for name, used in respelt.items() if used in stations},
            rows={name: row["rows"] for name, row in stations.items()},
            from_origin={
                n: row["from_origin"] for n, row in stations.items() if row["from_origin"]
            },
            departure_dates=sorted({day for row in rows for day in row["departure_dates"]}),
            last_reservation=max(row["last_reservation"] for row in rows),
            least_days_ahead=min(row["least_days_ahead"] for row in rows),
        )
    return records
