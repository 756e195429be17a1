import subprocess
import sys
from collections import Counter
from datetime import date, time
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.bookings.reading.parsed import Reading
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.loading import load_settings
from tests.bookings.helpers import SAMPLES, read

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture(scope="module")
def clean():
    return read(SAMPLES / "clean.csv")


def test_the_clean_file(clean):
    assert clean.rows[2] == {
        "passengers": None,
        "train": None,
        "service_date": None,
        "updated_at": None,
        "reservation_id": "A102",
        "origin": "WAS",
        "destination": "BOS",
        "fare_class": "business",
        "fare_plan": None,
        "reservation_date": date(2009, 3, 1),
        "departure_date": date(2009, 3, 15),
        "departure_time": time(7),
        "arrival_time": time(13, 43),
        "fare": Decimal("1234.5"),
        "accommodation_charge": 0,
        "cancelled": False,
        "cancellation_date": None,
    }
    assert clean.column("reservation_id") == [f"A{number}" for number in range(100, 116)]
    assert sum(clean.column("fare")) == 3755
    assert set(clean.rows[0]) - set(clean.reading.columns) == {
        "fare_plan",
        "cancellation_date",
        "passengers",
        "train",
        "service_date",
        "updated_at",
    }
    assert Reading.model_validate_json(clean.reading.model_dump_json()) == clean.reading


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("day-first", "day first"),
        ("two-digit-year", "month first"),
        ("european", "windows-1252, separated by semicolons"),
        ("currency-signs", "amounts are in '$'"),
        ("title-and-total", "skipped 2 blank lines, 1 title line, 1 total line"),
        ("trailing-separator", "header on line 1"),
    ],
)
def test_an_awkward_file_gives_the_clean_rows_and_says_how(clean, name, note):
    result = read(SAMPLES / f"{name}.csv")
    assert (result.rows, result.rejected) == (clean.rows, [])
    assert note in "; ".join(result.reading.notes)


def test_bad_rows_are_rejected_with_line_reason_and_text(clean):
    result = read(SAMPLES / "bad-rows.csv")
    assert result.rows == clean.rows
    assert result.reasons == {
        6: "has 4 fields where the header has 12",
        11: "reservation_date '2009-03-30' is after the departure_date",
        12: "fare 'call desk' is not an amount",
    }
    lines = (SAMPLES / "bad-rows.csv").read_text().splitlines()
    assert [row["text"] for row in result.rejected] == [lines[5], lines[10], lines[11]]


def test_ambiguous_dates_are_refused_until_the_setting_settles_them():
    path = SAMPLES / "ambiguous-dates.csv"
    with pytest.raises(InputError, match=r"ambiguous-dates.csv.*date order.*extract.date_order"):
        read(path)
    assert read(path, date_order="dmy").rows[0]["departure_date"] == date(2009, 4, 3)
    assert read(path, date_order="mdy").rows[0]["departure_date"] == date(2009, 3, 4)


def test_ids_stay_text():
    ids = read(SAMPLES / "resent" / "1.csv").column("reservation_id")
    assert ids[:4] == ["007", "7", "12E345", "13E400"]


def test_the_stored_types_do_not_depend_on_the_file(tmp_path):
    read_extract(SAMPLES / "clean.csv", Settings(), tmp_path)
    types = {
        name: " ".join(map(str, duckdb.read_parquet(str(tmp_path / f"{name}.parquet")).types))
        for name in ("rows", "rejected")
    }
    assert types == {
        "rows": "VARCHAR " * 5
        + "DATE DATE TIME TIME DECIMAL(18,4) DECIMAL(18,4) BOOLEAN DATE INTEGER VARCHAR "
        + "DATE TIMESTAMP",
        "rejected": "BIGINT VARCHAR VARCHAR",
    }


def test_reading_text_imports_no_heavy_library(tmp_path):
    script = (
        "import sys; from pathlib import Path; from rm_pipeline.settings import Settings;"
        "from rm_pipeline.bookings.reading.extract import read_extract;"
        "[read_extract(Path(name), Settings(), Path(sys.argv[1])) for name in sys.argv[2:]];"
        "print(*{'numpy', 'pandas', 'pyarrow', 'dagster'} & set(sys.modules))"
    )
    files = [SAMPLES / "european.csv", SAMPLES / "bad-rows.csv"]
    command = [sys.executable, "-c", script, tmp_path, *files]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"


def test_the_hotel_set_gives_its_published_counts(public_data):
    result = read(public_data / "hotel_bookings.csv.gz", load_settings(EXAMPLES / "hotel.toml"))
    kept = [row for row in result.rows if not row["cancelled"] and row["fare"] > 0]
    assert (result.reading.rows, result.reading.rejected) == (119_390, 0)
    hotels = Counter(row["destination"] for row in kept)
    assert hotels == {"City Hotel": 45_149, "Resort Hotel": 28_270}
    assert sum(row["fare"] for row in kept) == Decimal("7515681.31")
    assert all(row["cancelled"] == bool(row["cancellation_date"]) for row in result.rows)


def test_the_uk_set_gives_its_published_counts(public_data):
    settings = load_settings(EXAMPLES / "uk_rail.toml")
    result = read(public_data / "uk_railway.csv.gz", settings)
    wanted = settings.origin, settings.fare_class
    kept = [row for row in result.rows if (row["origin"], row["fare_class"]) == wanted]
    assert (result.reading.rows, len(kept)) == (31_653, 4_467)
    assert len({row["destination"] for row in kept}) == 4
    assert sum(row["fare"] for row in kept) == 79_743
