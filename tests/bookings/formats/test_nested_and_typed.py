"""Nested JSON and Parquet, Parquet's times, and the sheets of Excel's XML."""

import io
import json
from datetime import date, datetime, time
from decimal import Decimal

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rm_pipeline.errors import InputError
from tests.bookings.helpers import ROW, read

NEW_YORK = "America/New_York"
DAY = "2009-03-09"


def as_lines(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


def as_parquet(table, **options):
    buffer = io.BytesIO()
    pq.write_table(table, buffer, **options)
    return buffer.getvalue()


def typed(rows=1, **columns):
    return pa.table({name: [cell] * rows for name, cell in ROW.items()} | columns)


@pytest.mark.parametrize("step", [1, -1], ids=["last", "first"])
def test_a_nested_key_is_found_in_any_row(step):
    standing = [None, {}, [], {"by": None}, {"by": {"agent": "x"}}, [{"by": "x"}], {"date": None}]
    cancelled = [
        {"date": DAY},
        [{"date": DAY}],
        [None, {"by": "x"}, {"date": DAY}],
        {"date": [DAY]},
    ]
    rows = [ROW | {"cancellation": value} for value in standing + cancelled][::step]
    expected = [None] * len(standing) + [date(2009, 3, 9)] * len(cancelled)
    for content in as_lines(rows), json.dumps(rows):
        assert read(content).column("cancellation_date") == expected[::step]


def test_deep_keys_odd_keys_and_numbers_in_lists():
    deep = {"a": {"b": {"c": {"d": {"e": "saver"}}}}}
    rows = [ROW | {"a": {"b": None}}, ROW | deep]
    rows = [row | {'pay "x"/~': [{"sum.": 1.234, "": 1, "*": 2}]} for row in rows]
    result = read(as_lines(rows), columns={"fare_plan": "a.b.c.d.e", "fare": 'pay "x"/~.sum.'})
    assert result.column("fare_plan") == [None, "saver"]
    assert result.column("fare") == [Decimal("1.234")] * 2


def test_an_object_that_is_nested_without_end_is_no_crash():
    endless = json.dumps(ROW)[:-1] + ', "x": ' + "[" * 200_000 + "]" * 200_000 + "}\n"
    with pytest.raises(InputError, match="nested too deep"):
        read(as_lines([ROW]) + endless)


@pytest.mark.parametrize(
    "write",
    [as_lines, lambda rows: as_parquet(pa.Table.from_pylist(rows))],
    ids=["JSON", "Parquet"],
)
def test_lists_and_structs_read_alike(write):
    def row(stops, party, cancellation=None):
        legs, people = [{"to": stop} for stop in stops], [{"age": 30}] * party
        return ROW | {"legs": legs, "people": people, "cancellation": cancellation}

    rows = [row(["PHL"], 1), row(["BOS"], 3, {"date": DAY}), row(["PHL", "BOS"], 1)]
    columns = {"destination": "legs.to", "passengers": "people.length"}
    result = read(write(rows), columns=columns, fare_is="per_party")
    assert result.column("destination") == ["PHL", "BOS"]
    assert result.column("passengers") == [1, 3]
    assert result.column("cancelled") == [False, True]
    assert "several values" in result.reasons[3]


@pytest.mark.parametrize(
    ("usual", "odd", "header"),
    [
        (None, {"cancellation": {"at": DAY}}, "booking.cancellation.at"),
        ({}, {"flags": {"cancelled": True}}, "booking.flags.cancelled"),
        ([], [{"event": "booked"}, {"event": "cancelled"}], "booking.event"),
    ],
)
def test_a_nested_cancellation_that_nobody_mapped_is_refused(usual, odd, header):
    with pytest.raises(InputError, match=f"'{header}' holds .* count as sales"):
        read(as_lines([ROW | {"booking": usual}] * 9 + [ROW | {"booking": odd}]))


def test_a_cancellation_with_only_a_reason_is_warned_of():
    rows = [ROW | {"cancellation": value} for value in (None, {"reason": "ill"})]
    (warning,) = read(as_lines(rows)).reading.warnings
    assert "'cancellation.reason' is filled on 1 sale" in warning


@pytest.mark.parametrize("compression", ["snappy", "brotli"])
@pytest.mark.parametrize("kind", [pa.time32("ms"), pa.time64("us"), pa.time64("ns")], ids=str)
def test_a_time_of_day_stays_as_written_though_it_is_marked_as_utc(kind, compression):
    table = typed(departure_time=pa.array([time(7, 5)], kind))
    marked = {"write_time_adjusted_to_utc": True} if int(pa.__version__.split(".")[0]) > 21 else {}
    result = read(as_parquet(table, compression=compression, **marked), timezone=NEW_YORK)
    assert (result.column("departure_time"), result.reading.warnings) == ([time(7, 5)], [])


def test_the_mark_of_another_writer_is_warned_of(tmp_path):
    cells = ", ".join(f"'{cell}' AS {name}" for name, cell in ROW.items())
    duckdb.sql(f"SELECT {cells}, TIMETZ '07:05:00+00' AS departure_time").write_parquet(
        str(tmp_path / "a.parquet")
    )
    result = read(tmp_path / "a.parquet", timezone=NEW_YORK)
    assert result.column("departure_time") == [time(7, 5)]
    assert "'departure_time' is marked as UTC" in result.reading.warnings[0]


@pytest.mark.parametrize("compression", ["snappy", "brotli"])
def test_int96_is_utc_and_its_last_day_is_no_date(compression):
    evening = datetime(2009, 3, 10, 1, 30)
    cancelled = [evening, datetime.max, datetime(9999, 12, 31), datetime.min]
    table = typed(
        4,
        tags=pa.array([[("a", "b")]] * 4, pa.map_(pa.string(), pa.string())),
        reservation_date=[evening] * 4,
        cancellation=[{"date": moment} for moment in cancelled],
    )
    content = as_parquet(
        table, use_deprecated_int96_timestamps=True, store_schema=False, compression=compression
    )
    result = read(content, timezone=NEW_YORK)
    assert result.column("reservation_date") == [date(2009, 3, 9)] * 4
    assert result.column("cancellation_date") == [date(2009, 3, 9), None, None, None]
    assert any("INT96" in note for note in result.reading.notes)
    assert "reservation_date is in UTC" in read(content).reading.warnings[0]


@pytest.mark.parametrize("zone", [None, NEW_YORK])
def test_the_last_day_does_not_spoil_a_column_of_plain_dates(zone):
    days = pa.array([datetime(2009, 3, 9)] * 3 + [datetime.max], pa.timestamp("us", "Asia/Tokyo"))
    result = read(as_parquet(typed(4, cancellation_date=days)), timezone=zone)
    assert result.column("cancellation_date") == [date(2009, 3, 9)] * 3 + [None]


def cell(text, kind="String"):
    return f'<Cell><Data ss:Type="{kind}">{text}</Data></Cell>'


def sheet(name, fares, visible="SheetVisible"):
    rows = [map(cell, ROW), *([*map(cell, list(ROW.values())[:-1]), fare] for fare in fares)]
    body = "".join(f"<Row>{''.join(row)}</Row>" for row in rows)
    options = f"<WorksheetOptions><Visible>{visible}</Visible></WorksheetOptions>"
    return f'<Worksheet ss:Name="{name}"><Table>{body}</Table>{options}</Worksheet>'


def book(*sheets):
    head = '<?xml version="1.0"?>\n<?mso-application progid="Excel.Sheet"?>\n<!-- a > b -->'
    return f"{head}<Workbook>{''.join(sheets)}</Workbook>"


@pytest.mark.parametrize("prefix", ["", "ss:", "x:"])
def test_the_sheets_of_excels_xml_are_chosen_as_in_any_workbook(prefix):
    def prefixed(text):
        for tag in "Workbook", "Worksheet", "Table", "Row", "Cell", "Data", "Visible":
            text = text.replace(f"<{tag}", f"<{prefix}{tag}").replace(
                f"</{tag}", f"</{prefix}{tag}"
            )
        return text

    sheets = [
        sheet("old", [cell(1)], "SheetVeryHidden"),
        f'<Worksheet ss:Name="Notes"><Table><Row>{cell("Sales")}</Row></Table></Worksheet>',
        sheet("March &amp; more", [cell(2)] * 3),
        sheet("backup", [cell(3)], "SheetHidden"),
    ]
    assert read(prefixed(book(*sheets))).column("fare") == [2] * 3
    both = prefixed(book(*sheets, sheet("April", [cell(4)])))
    assert read(both, sheet="april").column("fare") == [4]
    with pytest.raises(InputError, match="'March & more', 'April' all hold"):
        read(both)
    with pytest.raises(InputError, match="no sheet 'May'"):
        read(both, sheet="May")


def test_the_cells_of_excels_xml_keep_their_types_and_their_rows():
    fares = [cell("1.234", "Number"), cell(2), cell(3), '<Cell ss:Formula="=1+1"/>']
    content = book("<ExcelWorkbook><Date1904/></ExcelWorkbook>", sheet("March", fares))
    content = content.replace("<Row>", '<Row/><Row ss:Index="4">', 1)
    result = read(content.replace(cell("2009-03-13"), cell(38423, "Number")))
    assert result.column("fare") == [Decimal("1.234"), 2, 3]
    assert set(result.column("departure_date")) == {date(2009, 3, 13)}
    assert result.reasons == {8: "fare '#UNCALCULATED!' is a formula that was never calculated"}


def test_excels_xml_that_is_cut_between_two_sheets_is_refused():
    with pytest.raises(InputError, match="truncated"):
        read(book(sheet("March", [cell(1)])).removesuffix("</Workbook>"))
