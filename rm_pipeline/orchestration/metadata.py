"""What the UI shows of an asset and of each partition."""

import re
from typing import Any

import dagster as dg
import pyarrow as pa

from rm_pipeline.common.frames import description
from rm_pipeline.pipeline.location import reports_url, store_of
from rm_pipeline.pipeline.step import Grain, Step
from rm_pipeline.reporting.files import OFFERS
from rm_pipeline.settings import Settings
from rm_pipeline.storage.parquet import first_rows, read_provenance
from rm_pipeline.storage.partitions import Partition

_PREVIEW_ROWS = 5
_MARKDOWN_SIGN = re.compile(r"([\\`*_\[\]<>|&!~#$])")


def asset_description(step: Step, settings: Settings) -> str:
    """What it is, its tables, and how far back it reads."""
    lines = [step.description, f"Tables: {', '.join(f'`{table}`' for table in step.tables)}."]
    if step.pooled:
        lines.append("It reads the month's other stations too, and makes what it lacks of those.")
    if step.grain is Grain.MONTH:
        lines.append("A month is stored once, and all of its stations show that one result.")
    if back := max((need.months_back(settings)[-1] for need in step.needs), default=0):
        lines.append(f"It reads as far as {back} month(s) back, and makes what it lacks of those.")
    return "\n\n".join(lines)


def asset_metadata(step: Step, settings: Settings) -> dict[str, Any]:
    """The columns of each table. Dagster gives the main one a tab of its own."""
    main, *others = step.tables
    reports = {"reports": dg.MetadataValue.url(f"{reports_url(settings)}/")}
    return {
        **(reports if step.report_files else {}),
        "dagster/table_name": main,
        "dagster/column_schema": table_columns(step.tables[main]),
        **{f"{table} columns": table_columns(step.tables[table]) for table in others},
    }


def table_columns(schema: pa.Schema) -> dg.TableSchema:
    """A declared schema, as the UI shows it."""
    return dg.TableSchema([dg.TableColumn(c.name, str(c.type), description(c)) for c in schema])


def partition_metadata(settings: Settings, step: Step, partition: Partition) -> dict[str, Any]:
    """Row counts, fit statistics and a preview, all read back from the stored files."""
    store, partition = store_of(settings), step.stored_as(partition)
    stored = {t: read_provenance(store.table_file(t, partition)) or {} for t in step.tables}
    main, *others = step.tables
    path, provenance = store.table_file(main, partition), stored[main]
    metadata = {
        "dagster/partition_row_count": provenance["rows"],
        **{f"{table} rows": stored[table]["rows"] for table in others},
        **{name: value for name, value in provenance["facts"].items() if value is not None},
        "path": dg.MetadataValue.path(path),
        "input files": ", ".join(file["name"] for file in provenance["input_files"]),
        "preview": dg.MetadataValue.md(_markdown(first_rows(path, _PREVIEW_ROWS))),
    }
    if note := provenance["note"] or (not any(t["rows"] for t in stored.values()) and "No rows."):
        metadata["note"] = note
    if partition.night:
        metadata["path"] = dg.MetadataValue.path(store.files_folder(partition) / OFFERS)
        metadata["page"] = dg.MetadataValue.url(
            f"{reports_url(settings)}/nightly/{partition.night}/"
        )
    elif step.report_files:
        page = store.report_folder(partition.month) / step.report_files[0]
        metadata["path"] = dg.MetadataValue.path(page)
        metadata["report"] = dg.MetadataValue.url(f"{reports_url(settings)}/{partition.month}/")
    return metadata


def _markdown(rows: list[dict[str, Any]]) -> str:
    if not rows:
        return "No rows."
    lines = [map(_cell, rows[0]), ["---"] * len(rows[0]), *(map(_cell, r.values()) for r in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: object) -> str:
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return _MARKDOWN_SIGN.sub(r"\\\1", " ".join(text.split())[:80])
