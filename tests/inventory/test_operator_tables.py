from datetime import date

import pytest

from rm_pipeline.common.days import day_number
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.line import Capacity
from rm_pipeline.inventory.reading.tables import read_capacity, read_price_points

POINTS = "origin,destination,fare,fare_class,bucket,valid_from\n"
SEATS = "train,service_date,seats,fare_class\n"
DAY = day_number(date(2026, 1, 15))


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize(
    "text",
    [
        POINTS + "Zürich,Bern,1250,First,F1,2026-01-15\n",
        "Fares\r\n\r\nValid from;Bucket;Fare class;Origin;Destination;Fare (CHF)\r\n"
        "15.01.2026;F1;First; Zürich ;Bern;1.250,00\r\n",
        POINTS + ',,CHF,,,\nZürich,Bern,"1,250",First,F1,15 Jan 2026\nTotal,,1250,,,\n',
        POINTS + "Zürich,Bern,1250,First,F1,2026-01-15\n" + POINTS,
    ],
)
def test_price_points_are_the_same_however_they_were_saved(saved, text):
    rows = read_price_points(saved(text, "cp1252")).to_numpy().tolist()
    assert rows == [["Zürich", "Bern", 1250.0, "First", "F1", date(2026, 1, 15)]]


def test_a_stop_is_no_total_and_no_formula(saved):
    points = read_price_points(
        saved("origin,destination,fare\nTotal,'=B,20\n007,'s Gravendeel,5\n")
    )
    assert points[["origin", "destination"]].to_numpy().tolist() == [
        ["Total", "=B"],
        ["007", "'s Gravendeel"],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,B,,,,", "line 2: fare is missing"),
        ("A,B,soon,,,", "line 2: fare 'soon' is not an amount"),
        ("A,,20,,,", "line 2: destination is missing"),
        ("A,B,0,,,", "is not above 0"),
        ("A,#REF!,20,,,", "destination '#REF!' is a spreadsheet's error"),
        ("A,B,20,,,#N/A", "valid_from '#N/A' is a spreadsheet's error"),
        ("A,B,20,,,03/04/2026", "valid_from can be read in several ways"),
        ("", "it has no row"),
    ],
)
def test_a_faulty_price_point_is_refused_by_its_line(saved, row, message):
    with pytest.raises(InputError, match=message):
        read_price_points(saved(POINTS + row + "\n"))


@pytest.mark.parametrize("seats", ["1200", "1200.0", '"1,200"', "1.200", "1 200"])
def test_seats_are_whole_numbers_in_any_spelling(saved, seats):
    path = saved(f"{SEATS},,seats,\n0710,2026-01-15,{seats},First\n712,2026-01-15,0,\n")
    assert read_capacity(path) == [Capacity("0710", DAY, 1200, "First"), Capacity("712", DAY, 0)]


def test_a_column_named_class_is_the_fare_class(saved):
    path = saved("train,service_date,seats,Class\n710,2026-01-15,30,First\n")
    assert read_capacity(path) == [Capacity("710", DAY, 30, "First")]


@pytest.mark.parametrize("text", [SEATS, SEATS.strip(), SEATS + ",,,\n\n"])
def test_no_run_need_differ(saved, text):
    assert read_capacity(saved(text)) == []


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("710,2026-01-15,90,\n0710,2026-01-15,80,", "both 90 and 80 seats"),
        ("710,2026-01-15,90.5,", "is no whole number"),
        ("710,2026-01-15,-1,", "is no whole number"),
        ("710,2026-01-15,1.000,", "can be read in several ways, as in '1.000'"),
        ("710,,90,", "line 2: service_date is missing"),
    ],
)
def test_faulty_seats_are_refused(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_capacity(saved(SEATS + rows + "\n"))
