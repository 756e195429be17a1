import errno
import gzip
import os
import resource
import signal
import zipfile
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import duckdb
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.reading.extract import read_extract
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from tests.bookings.helpers import HEADER, LINE, ROW, read, table

CELLS = [7, "WAS", "NYP", "business", date(2009, 3, 8), datetime(2009, 3, 13, 23, 59), 123.5]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def parquet(path, **columns):
    count = len(next(iter(columns.values())))
    texts = {name: [cell] * count for name, cell in ROW.items()}
    pq.write_table(pa.table(texts | columns), path / "rows.parquet")
    return path / "rows.parquet"


def test_the_table_is_found_on_any_sheet_below_a_title(tmp_path):
    rows = [
        [*ROW, "Departure time", "cancelled"],
        [*CELLS, time(7, 5), True],
        ["007", *CELLS[1:5], 39885, 1.234, 0.2951388889, "no"],
        [*CELLS[:6], "call desk"],
        ["Total", *[None] * 5, 124.734],
    ]
    sheet = [[], [None, "Bookings"], [], *([None, *row] for row in rows)]
    result = read(workbook(tmp_path, Cover=[["Fare", "report"]], Empty=[], Data=sheet))
    assert result.column("reservation_id") == ["7", "007"]
    assert result.column("departure_date") == [date(2009, 3, 13)] * 2
    assert result.column("departure_time") == [time(7, 5)] * 2
    assert result.column("fare") == [123.5, Decimal("1.234")]
    assert result.column("cancelled") == [True, False]
    assert (list(result.reasons), result.reading.skipped) == ([7], 4)


def test_two_sheets_of_bookings_need_the_setting(tmp_path):
    header = list(ROW)
    path = workbook(tmp_path, March=[header, CELLS], April=[header, CELLS, CELLS], New=[header])
    with pytest.raises(InputError, match=r"'March', 'April' all hold.*extract.sheet"):
        read(path)
    assert read(path, sheet="april").reading.rows == 2
    with pytest.raises(InputError, match=r"no sheet 'May'.*'March'"):
        read(path, sheet="May")


def test_typed_parquet(tmp_path):
    path = parquet(
        tmp_path,
        reservation_id=[7.0, float("nan"), 12345678901234.0],
        destination=pa.array(["NYP", "", "NYP"]).dictionary_encode(),
        fare_class=[b"business"] * 3,
        reservation_date=[date(2009, 3, 8), None, date(2009, 3, 8)],
        departure_date=[20090313] * 3,
        fare=pa.array([1.234, 1, 99.99], pa.float32()),
        accommodation_charge=[Decimal("1.500"), None, Decimal("2.000")],
        departure_time=pa.array([time(7)] * 3, pa.time64("ns")),
        arrival_time=pa.array([timedelta(hours=9)] * 3, pa.duration("ms")),
        cancelled=[True, False, None],
        extras=[[1], [2], []],
    )
    result = read(path)
    assert result.column("reservation_id") == ["7", "12345678901234"]
    assert result.column("fare") == [Decimal("1.234"), Decimal("99.99")]
    assert result.column("accommodation_charge") == [1.5, 2]
    assert result.column("cancelled") == [True, False]
    assert (result.rows[0]["departure_time"], result.rows[0]["arrival_time"]) == (time(7), time(9))
    assert result.reasons == {2: "destination is missing"}


@pytest.mark.parametrize(
    ("zone", "day", "hour"),
    [(None, 14, 2), ("UTC", 14, 2), ("America/New_York", 13, 22), ("-03:00", 13, 23)],
)
def test_a_parquet_timestamp_keeps_the_clock_of_its_own_zone(tmp_path, zone, day, hour):
    stamps = pa.array([datetime(2009, 3, 14, 2, tzinfo=UTC)], pa.timestamp("ns", zone))
    (row,) = read(parquet(tmp_path, departure_date=stamps, departure_time=stamps)).rows
    assert (row["departure_date"], row["departure_time"]) == (date(2009, 3, day), time(hour))


def test_the_format_is_told_by_content(tmp_path):
    for path in parquet(tmp_path, fare=[123.5]), workbook(tmp_path, A=[list(ROW), CELLS]):
        content = path.read_bytes()
        assert (
            read(content).column("fare") == read(gzip.compress(content)).column("fare") == [123.5]
        )
        with pytest.raises(InputError, match=r"extract.csv: it is truncated"):
            read(content[:-40])


def test_damage_inside_a_parquet_file_is_bad_input(tmp_path):
    content = parquet(tmp_path, fare=[123.5] * 100).read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read(content[:4] + b"\xff" * 300 + content[304:])


def test_what_is_no_table_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(InputError, match="no workbook"):
        read(tmp_path / "a.zip")
    with pytest.raises(InputError, match="not text, Parquet or a workbook"):
        read(bytes(range(256)) * 9)


def test_paths_are_neither_patterns_nor_partitions(tmp_path):
    folder = tmp_path / "fare=9" / "c6=9" / "it's [1]*"
    folder.mkdir(parents=True)
    (folder / "a.csv").write_text(table(fare=["1", "2", "x"]))
    for path in folder / "a.csv", parquet(folder, fare=["1", "2", "x"]):
        assert read(path).column("fare") == [1, 2]
        assert read_extract(path, Settings(), folder / "out").rejected == 1


def test_limits(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="line is longer than the limit of 1,000,000 bytes"):
        read(table(agent=["x" * 1_000_001]))
    assert read(table(agent=["x" * 999_000])).reading.rows == 1
    with pytest.raises(InputError, match="1,001 columns; the limit is 1,000"):
        read(table(**{f"x{number}": ["1"] for number in range(994)}))
    with pytest.raises(InputError, match="limit is 50,000,000 cells"):
        read(workbook(tmp_path, A=[list(ROW), *[[]] * 9_000, {"XFD": 1}]))
    with pytest.raises(InputError, match=r"at least [\d,]+ of"):
        read(table() + "1,2\n" * 1_000_000)
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", 10_000_000)
    with pytest.raises(InputError, match="200 times its size"):
        read(gzip.compress(table().encode() + b"\n" * 20_000_000))
    monkeypatch.setattr(limits, "DISTINCT_VALUES", 2)
    with pytest.raises(InputError, match="destination has more different values"):
        read(table(destination=["A", "B", "C"]))


@pytest.mark.parametrize("room", [10, 500])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_a_failed_write_is_not_blamed_on_the_input(tmp_path, kind, room):
    path = tmp_path / "a.csv"
    path.write_text(f"{HEADER}\n{LINE}\n")
    others = {
        "xlsx": workbook(tmp_path, A=[list(ROW), CELLS]),
        "parquet": parquet(tmp_path, fare=[1]),
    }
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limit[1]))
    try:
        with pytest.raises((OSError, duckdb.IOException), match=os.strerror(errno.EFBIG)):
            read_extract(others.get(kind, path), Settings(), tmp_path / "out")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        signal.signal(signal.SIGXFSZ, handler)
    assert not list((tmp_path / "out").iterdir())
