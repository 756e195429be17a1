"""Read one extract into typed rows and rejected rows."""

from pathlib import Path

from pydantic import BaseModel

from rm_pipeline.config import Settings
from rm_pipeline.storage.sql import connect, literal, path_literal

_TYPES = {
    **dict.fromkeys(["reservation_id", "origin", "destination", "fare_class"], "VARCHAR"),
    "fare_plan": "VARCHAR",
    **dict.fromkeys(["reservation_date", "departure_date"], "DATE"),
    **dict.fromkeys(["departure_time", "arrival_time"], "TIME"),
    **dict.fromkeys(["fare", "accommodation_charge"], "DECIMAL(18,4)"),
    "cancelled": "BOOLEAN",
    "cancellation_date": "DATE",
}


class Reading(BaseModel):
    """What one file held, and how it was read."""

    rows: int
    rejected: int
    skipped: int
    columns: list[str]
    notes: list[str]


def read_extract(path: Path, settings: Settings, folder: Path) -> Reading:
    """Write `rows.parquet` and `rejected.parquet` into `folder`. Takes clean CSV files."""
    folder.mkdir(parents=True, exist_ok=True)
    with connect() as connection:
        scan = f"read_csv({path_literal(path)}, all_varchar = true, hive_partitioning = false)"
        found = connection.sql(f"FROM {scan}").columns
        select = ", ".join(
            f"{name if name in found else 'NULL'}::{kind} AS {name}"
            for name, kind in _TYPES.items()
        )
        ((rows,),) = connection.execute(
            f"COPY (SELECT {select} FROM {scan}) TO {literal(folder / 'rows.parquet')}"
        ).fetchall()
        connection.execute(
            "COPY (SELECT 0::BIGINT AS line, '' AS reason, '' AS text LIMIT 0) "
            f"TO {literal(folder / 'rejected.parquet')}"
        )
    columns = [name for name in _TYPES if name in found]
    return Reading(rows=rows, rejected=0, skipped=0, columns=columns, notes=["CSV"])
