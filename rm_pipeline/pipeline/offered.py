"""Record the files that are offered for loading, and read them back once they have sold."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.frames import TEXT, padded
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.loop.offers import Kind, Offered
from rm_pipeline.evidence.loop.tables import TO_POST
from rm_pipeline.reporting.files import LOADED_FILES, REPORT_FILES, SUMMARY
from rm_pipeline.storage.published import Offer, keep_published, offers
from rm_pipeline.storage.store import Store

_TYPES = {column.name: column.type for column in TO_POST} | {"station": TEXT}


def files_of_report(folder: Path) -> Sequence[str]:
    """The files that a month's report should have: all of them, unless its summary lists fewer."""
    try:
        return list(json.loads((folder / SUMMARY).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return REPORT_FILES


def publish(
    store: Store, catalog: Catalog, month: str, folder: Path, made_from: Mapping[str, Any]
) -> None:
    """Keep a report's loadable files, with what tells which sales they can have priced.

    A month that has no data, or has not closed, offers nothing. The file before it stays in force.
    """
    if not json.loads((folder / SUMMARY).read_bytes())["to_post"]["load_on"]:
        return
    later = {name: record for name, record in catalog.months.items() if name > month}
    seen = {name: record.last_reservation.isoformat() for name, record in later.items()}
    for path in (folder / name for name in LOADED_FILES):
        dates = _table(path.read_bytes(), ["departure_date"]).column(0).unique().to_pylist()
        months = sorted({f"{day:%Y-%m}" for day in dates}) or [month]
        record = {"departures": [months[0], months[-1]], "sales_seen": seen, **made_from}
        keep_published(store, month, path, record)


def all_offers(store: Store) -> list[Offer]:
    """Every offer in the folder, oldest month first."""
    months = sorted(folder.name for folder in store.published.glob("????-??"))
    return [
        offer for month in months for name in LOADED_FILES for offer in offers(store, month, name)
    ]


def on_offer(found: Sequence[Offer], catalog: Catalog, month: str) -> list[Offer]:
    """The distinct versions that could have priced a month's departures, oldest first."""
    if month not in catalog.months:
        return []
    last = catalog.months[month].last_reservation
    return list(
        {each.sha256: each for each in found if each.could_have_priced(month, last)}.values()
    )


def published_bytes(offer: Offer) -> bytes:
    """A published file, which must be as it was offered."""
    content = offer.path.read_bytes() if offer.path.is_file() else b""
    if hashlib.sha256(content).hexdigest() != offer.sha256:
        raise InputError(
            f"{offer.path} is missing, or is not the file that was offered. Restore it from a "
            "backup. If it was never loaded, delete its folder."
        )
    return content


def read_offer(offer: Offer, horizon: int) -> Offered:
    """One of a month's published files."""
    return parse_offer(Kind(offer.path.name), offer.month, published_bytes(offer), horizon)


def parse_offer(kind: Kind, month: str, content: bytes, horizon: int) -> Offered:
    """Any of the three files, with the columns of `to_post.csv`."""
    rows = padded(_table(content), TO_POST).to_pandas(date_as_object=False, use_threads=False)
    if kind is Kind.FARES:
        rows["fare"] = rows["proposed_fare"].where(rows["decision"] == "adopt")
    elif kind is Kind.PRICE_TEST:
        rows["fare"] = rows["test_fare"]
    if kind is not Kind.TO_POST:
        rows["usual_fare"], rows["recommended_fare"] = rows["current_fare"], rows["fare"]
    rows["station"] = rows["station"].str.removeprefix("'")
    rows["booking_day"] = horizon - pd.to_numeric(rows["days_before_departure"])
    rows["paid_pct"] = rows["paid_pct"].fillna(100)
    numbers = ["fare", "usual_fare", "recommended_fare"]
    rows[numbers] = rows[numbers].astype(float)
    return Offered(kind, month, hashlib.sha256(content).hexdigest(), rows)


def _table(content: bytes, columns: Sequence[str] = ()) -> pa.Table:
    return csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=_TYPES, include_columns=columns, null_values=[""]),
    )
