"""The files that pass between a simulated railway and the pipeline."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import toml_list, toml_text
from rm_pipeline.simulation.railway.market import Railway
from rm_pipeline.simulation.railway.selling import Selling


def write_line(railway: Railway, folder: Path, out: str = ".") -> Path:
    """`buckets.csv` and `line.toml`, whose extracts are in `simulated_extracts`."""
    folder.mkdir(parents=True, exist_ok=True)
    railway.price_points().to_csv(folder / "buckets.csv", index=False)
    (path := folder / "line.toml").write_bytes(configuration(railway, out).encode())
    return path


def configuration(railway: Railway, out: str = ".") -> str:
    """The text of `line.toml`."""
    seats = ", ".join(f"{toml_text(name)} = {count}" for name, count in railway.seats.items())
    lines = [
        "simulated = true",
        f"horizon = {railway.horizon}",
        f"origin = {toml_text(railway.origin)}",
        "\n[operations]",
        'extracts = ["simulated_extracts"]',
        f"out = {toml_text(out)}",
        "\n[line]",
        f"timetable = {toml_text(str(railway.timetable.path))}",
        f"routes = {toml_list(railway.timetable.routes)}",
        f"seats = {{ {seats} }}",
        'buckets = "buckets.csv"\n',
    ]
    return "\n".join(lines)


def write_sales(selling: Selling, first: int, folder: Path, service_date: bool = False) -> Path:
    """What was booked or cancelled from that day up to last night.

    Like most exports it gives only the date of boarding, unless `service_date` is asked for.
    """
    folder.mkdir(parents=True, exist_ok=True)
    rows = selling.extract(first).drop(columns=[] if service_date else ["service_date"])
    dates = dict.fromkeys(rows.select_dtypes("datetime"), pd.ArrowDtype(pa.date32()))
    path = folder / f"simulated-sales-{as_date(selling.today - 1)}.csv"
    pyarrow.csv.write_csv(pa.Table.from_pandas(rows.astype(dates), preserve_index=False), path)
    return path


def read_offers(path: Path) -> pd.DataFrame:
    """What `Selling.load` needs of an `offers.csv`. Train `00165` and the stop `NA` stay text."""
    names = ["service_date", "train", "origin", "destination", "fare_class", "arm"]
    types = dict.fromkeys(names, "str") | dict.fromkeys(["fare", "seats_left"], "float")
    return pd.read_csv(path, usecols=list(types), dtype=types, keep_default_na=False, na_values="")
