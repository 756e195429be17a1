"""Record each night's offers, and read back those that can have been loaded."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
from pyarrow import csv

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.days import day_number
from rm_pipeline.common.frames import TEXT
from rm_pipeline.evidence.line.offer_files import NightFile
from rm_pipeline.evidence.line.tables import OFFERS
from rm_pipeline.pipeline.offered import published_bytes
from rm_pipeline.reporting import files
from rm_pipeline.storage import published
from rm_pipeline.storage.store import Store

_ALL = "line"


class Stood(NamedTuple):
    """A night's `offers.csv`, which was the latest until the day before `until`."""

    night: date
    until: date
    offer: published.Offer


def publish_night(
    store: Store, catalog: Catalog, night: str, folder: Path, made_from: Mapping[str, Any]
) -> None:
    """Keep a night's files with the archive's latest sale, which tells a replay from the night."""
    last_sale = max(record.last_reservation for record in catalog.months.values())
    record = {"departures": [night[:7]] * 2, "sales_seen": {_ALL: last_sale.isoformat()}}
    place = published.nightly(date.fromisoformat(night))
    for name in files.KEPT_NIGHT_FILES:
        published.keep_published(store, place, folder / name, {**record, **made_from})


def live_nights(store: Store, first: date = date.min, last: date = date.max) -> list[Stood]:
    """The nights within a span that were priced before their day's sales were known.

    Of several versions, the last is taken that was made before any of that day's sales came.
    """
    found = []
    for night in (night for night in published.nights(store) if first <= night <= last):
        versions = published.offers(store, published.nightly(night), files.OFFERS)
        seen = [(each.sales_seen.get(_ALL, ""), each) for each in versions]
        early = [each for sale, each in seen if sale < night.isoformat()]
        same_day = [each for sale, each in seen if sale == night.isoformat()]
        found += [(night, each) for each in early[-1:] or same_day[:1]]
    ends = [night for night, _ in found[1:]] + [date.max]
    return [Stood(night, end, each) for (night, each), end in zip(found, ends, strict=False)]


def could_have_priced(stood: Sequence[Stood], first: date, last: date, horizon: int) -> list[Stood]:
    """Those with a row for the departures of a span."""
    return [each for each in stood if first - timedelta(horizon) < each.night <= last]


def read_night(stood: Stood) -> NightFile:
    """Its offers, and the days of sale for which they stood."""
    first = day_number(stood.night)
    days = range(first, first + (stood.until - stood.night).days)
    return NightFile(days, read_table(published_bytes(stood.offer), OFFERS))


def read_table(content: bytes, schema: pa.Schema) -> pd.DataFrame:
    """One of a night's CSV files. A column that its release did not write is null.

    Texts are categories, with the names as they were before they were made safe for spreadsheets.
    """
    category = pa.dictionary(pa.int32(), TEXT)
    types = {column.name: category if column.type == TEXT else column.type for column in schema}
    rows: pd.DataFrame = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            include_missing_columns=True,
            null_values=[""],
            strings_can_be_null=True,
        ),
    ).to_pandas(date_as_object=False, use_threads=False)
    texts = (name for name, kind in types.items() if kind == category)
    return rows.assign(**{n: rows[n].cat.rename_categories(_unquoted) for n in texts})


def _unquoted(name: str) -> str:
    return name.removeprefix("'")
