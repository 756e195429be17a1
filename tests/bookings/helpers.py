"""Write small extracts, and read them back."""

import io
import tempfile
from pathlib import Path
from typing import NamedTuple

import duckdb

from rm_pipeline.bookings.check import check_extracts
from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.bookings.reading.parsed import Reading
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import parquet_scan

SAMPLES = Path(__file__).parents[1] / "data" / "extracts"
ROW = {
    "reservation_id": "A1",
    "origin": "WAS",
    "destination": "NYP",
    "fare_class": "business",
    "reservation_date": "2009-03-08",
    "departure_date": "2009-03-13",
    "fare": "123.5",
}
HEADER = ",".join(ROW)
LINE = ",".join(ROW.values())


class Result(NamedTuple):
    reading: Reading
    rows: list[dict]
    rejected: list[dict]

    def column(self, name):
        return [row[name] for row in self.rows]

    @property
    def reasons(self):
        return {row["line"]: row["reason"] for row in self.rejected}


def table(separator=",", **columns):
    """CSV text whose rows differ from ROW in the given columns. None removes a column."""
    given = {name: cells for name, cells in columns.items() if cells is not None}
    count = max(map(len, given.values()), default=1)
    filled = {name: [cell] * count for name, cell in ROW.items()} | columns
    kept = {name: cells for name, cells in filled.items() if cells is not None}
    rows = [kept, *zip(*kept.values(), strict=True)]
    quoted = ([f'"{cell}"' if separator in cell else cell for cell in row] for row in rows)
    return "".join(separator.join(row) + "\n" for row in quoted)


def read(content, settings=None, **extract):
    """Read a path, bytes or text, with these `[extract]` settings."""
    with tempfile.TemporaryDirectory() as name:
        path, folder = content, Path(name) / "out"
        if not isinstance(content, Path):
            path = Path(name) / "extract.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        reading = read_extract(path, settings or Settings(extract=extract), folder)
        stored = sorted(folder.iterdir(), reverse=True)
        assert [file.name for file in stored] == ["rows.parquet", "rejected.parquet"]
        result = Result(reading, *map(_records, stored))
    assert (reading.rows, reading.rejected) == (len(result.rows), len(result.rejected))
    return result


def _records(path):
    relation = duckdb.sql(f"FROM {parquet_scan([path])}")
    names = relation.columns
    return [dict(zip(names, row, strict=True)) for row in relation.fetchall()]


def check(*paths, **settings):
    out, told = io.StringIO(), []
    check_extracts(paths, Settings(**settings), out, told.append)
    return out.getvalue(), "\n".join(told)
