from datetime import date, datetime, timedelta

import pandas as pd
import pytest

from rm_pipeline.bookings.check import merged_extracts
from rm_pipeline.bookings.doubtful_tickets import warnings_of_a_night
from rm_pipeline.settings import Settings
from testbed.random_timetable_files import write_railway
from testbed.random_timetables import FEATURES, random_railway
from tests.bookings.helpers import ROW, check, read, table
from tests.support import cli, run_steps, write_extract
from tests.support import table as stored

SOLD = ROW | {"cancellation_date": "", "updated_at": "2009-03-08 09:00"}
CANCELLED = {"cancellation_date": "2009-03-09", "updated_at": "2009-03-09 18:00"}
LATER = {"updated_at": "2009-03-09 18:00"}
UNTIMED = {"updated_at": ""}
EXCHANGED = {"reservation_date": "2009-03-09", "departure_date": "2009-03-20"}


def land(folder, *files):
    """Each file is a list of changes to SOLD."""
    for number, rows in enumerate(files):
        write_extract(folder / f"{number}.csv", [(SOLD | r).values() for r in rows], ",".join(SOLD))
    return folder


def at(clock):
    return {"updated_at": f"2009-03-08 {clock}"}


@pytest.mark.parametrize(
    ("files", "superseded"),
    [
        ([[{}, CANCELLED]], [1, 0]),
        ([[CANCELLED, {}]], [0, 1]),
        ([[{}, {"fare": "90"} | at("09:02"), LATER]], [1, 1, 0]),
        ([[{}, {}, LATER, CANCELLED]], [1, 1, 0, 0]),
        ([[at("09:00:59.990"), at("09:01:00.010"), at("09:01:40"), at("09:02:20")]], [0, 0, 0, 0]),
        ([[{}, LATER | {"departure_date": "2009-04-02"}]], [1, 0]),
        ([[{}, LATER | EXCHANGED]], [0, 0]),
        ([[{}, LATER | {"destination": "BOS"}]], [0, 0]),
        ([[{"reservation_id": ""}, LATER | {"reservation_id": ""}]], [0, 0]),
        ([[UNTIMED, LATER]], [0, 0]),
        ([[{}, at("12:00") | {"fare": "-123.5"}, LATER]], [0, 0, 0]),
        ([[{}, LATER], [LATER | {"fare": "-123.5"}]], [0, 0, 0]),
        ([[CANCELLED, {}], [LATER | {"fare": "-123.5"}]], [0, 1, 0]),
        ([[{}, LATER], [CANCELLED]], [1, 1, 0]),
    ],
)
def test_the_later_version_stands(tmp_path, files, superseded):
    with merged_extracts([land(tmp_path, *files)], Settings(), print) as warehouse:
        found = warehouse.query("raw_bookings").select("source_file, superseded::int").fetchall()
    # DuckDB's threads may finish the files in any order.
    assert [flag for _, flag in sorted(found, key=lambda row: row[0])] == superseded


def test_a_version_in_another_month_frees_the_first_in_the_stored_tables(tmp_path):
    moved = LATER | {"departure_date": "2009-04-02"}
    landing = land(tmp_path / "in", [{}, moved, {"reservation_id": "B2"}])
    run_steps([landing], tmp_path / "out", until="reservations")
    kept = stored(tmp_path / "out", "reservations")[["month", "reservation_id"]]
    assert sorted(kept.to_numpy().tolist()) == [["2009-03", "B2"], ["2009-04", "A1"]]
    assert "Rows: 2 kept, 1 superseded" in check(landing)[1]


@pytest.mark.parametrize(
    "text",
    [
        "2009-03-09 18:05:07.123456",
        "2009-03-09T20:05:07+02:00",
        "2009-03-09 19:05 Europe/Paris",
        "09/03/2009 18:05",
        "Mar 9, 2009 6:05 PM",
        "20090309180507",
        "1236621907000",
        "39881.753472",
    ],
)
def test_the_time_of_an_update_is_read_in_any_spelling(text):
    result = read(table(updated_at=[text], reservation_date=["2009-03-08"]), date_order="dmy")
    assert result.column("updated_at") == [datetime(2009, 3, 9, 18, 5)]
    assert result.reading.warnings == []


def test_times_with_and_without_a_zone_are_on_one_clock():
    texts = ["2009-03-09 19:05", "2009-03-09T18:05:00Z", "9 Mar 2009 19:05", "2009-03-09 18:05 UTC"]
    result = read(table(updated_at=texts), timezone="Europe/Paris")
    assert result.column("updated_at") == [datetime(2009, 3, 9, 18, 5)] * 4


def test_the_bookings_dates_settle_the_order_of_an_updates():
    text = table(
        reservation_date=["13/03/2009"], departure_date=["20/04/2009"], updated_at=["02/04/2009"]
    )
    assert read(text).column("updated_at") == [datetime(2009, 4, 2)]


@pytest.mark.parametrize(
    "texts",
    [
        ["soon", "#REF!", "04/05/2009", "31/04/2009 25:61", "2009-02-30 10:00"] * 500,
        ["0000-00-00 00:00:00"],
        [""],
    ],
    ids=["unreadable", "placeholder", "blank"],
)
def test_an_update_that_decides_nothing_is_never_at_fault(texts):
    result = read(table(reservation_id=[f"A{n}" for n in range(len(texts))], updated_at=texts))
    assert (result.column("updated_at"), result.reading.warnings) == ([None] * len(texts), [])


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ([{}, {}, {}, LATER], "the last version of 1 id has fewer rows"),
        ([{}, {"updated_at": "soon", "fare": "90"}], "unreadable on differing rows of 1 id"),
        ([UNTIMED, CANCELLED | UNTIMED], "both a sold and a cancelled row for 1 id"),
        ([{}, {}, LATER, LATER], None),
        ([UNTIMED, UNTIMED], None),
    ],
)
def test_versions_in_doubt_get_a_warning(tmp_path, rows, warning):
    _, told = check(land(tmp_path, rows))
    assert warning in told if warning else "Warning" not in told


def test_versions_can_be_turned_off(tmp_path):
    _, told = check(land(tmp_path, [{}, LATER]), extract={"columns": {"updated_at": {"value": ""}}})
    assert told.endswith("Rows: 2 kept")


BOTH, AGAIN = "both a sold and a cancelled row for 1 id", "for another date under 1 id"


@pytest.mark.parametrize(
    ("files", "warned_on"),
    [
        ([[UNTIMED, CANCELLED | UNTIMED]], {BOTH: range(10, 14)}),
        ([[{}], [EXCHANGED]], {AGAIN: range(10, 14)}),
        ([[{}, {}, EXCHANGED | {"departure_date": "2009-03-10"}]], {AGAIN: range(10, 14)}),
        ([[{"cancellation_date": "2009-03-11"}], [EXCHANGED]], {AGAIN: range(10, 12)}),
        ([[{"departure_date": "2009-03-19"}], [EXCHANGED]], {AGAIN: range(13, 20)}),
        ([[{}, CANCELLED]], {}),
        ([[{}], [CANCELLED]], {}),
        ([[{}, {"fare": "-123.5", "reservation_date": "2009-03-09"}, EXCHANGED]], {}),
        ([[{}], [EXCHANGED | {"reservation_date": "2009-03-14"}]], {}),
        ([[{}, EXCHANGED | {"origin": "NYP", "destination": "WAS"}]], {}),
        ([[{}, {"departure_date": "2009-03-14"}]], {}),
        ([[{}, {"departure_date": "2009-03-14", "cancellation_date": "2009-03-09"}]], {}),
    ],
)
def test_a_night_warns_of_seats_that_may_be_free(tmp_path, files, warned_on):
    with merged_extracts([land(tmp_path, *files)], Settings(), print) as warehouse:
        warehouse.query("raw_bookings").to_table("bookings")
        warehouse.source("raw_bookings", "FROM bookings")
        for day in 9, 10, 12, 13, 14:
            found = warnings_of_a_night(warehouse, date(2009, 3, day), horizon=7)
            due = [words for words, days in warned_on.items() if day in days]
            assert len(found) == len(due)
            assert all(map(str.__contains__, found, due))


def test_a_run_begins_near_its_passengers_departure():
    dates = ["2009-03-04", "2009-03-05", "2009-03-13", "", "2009-03-14", "2009-03-15"]
    result = read(table(service_date=dates))
    assert [day and day.day for day in result.column("service_date")] == [5, 13, None, 14]
    why = "is not from 8 days before the departure_date to one day after"
    assert result.reasons == {
        2: f"service_date '2009-03-04' {why}",
        7: f"service_date '2009-03-15' {why}",
    }


@pytest.mark.slow
def test_a_night_counts_versions_once_and_warns_alike_when_it_is_replayed(tmp_path):
    railway = random_railway(9, feed=False, without=FEATURES)
    config, night = write_railway(railway, tmp_path), railway.mornings[0]
    sales = pd.read_csv(path := tmp_path / "extracts" / "simulated-sales.csv", dtype=str)
    sold = sales.assign(
        cancelled="False", cancellation_date="", updated_at=sales["reservation_date"]
    )
    cancelled = sales.assign(updated_at=sales["cancellation_date"]).dropna(subset="updated_at")
    on_sale = sales[(sales["departure_date"] > str(night)) & (sales["cancelled"] == "False")]
    first = on_sale[on_sale["reservation_date"] < str(night - timedelta(1))].head(3)
    # Two are exchanged before the night, and one too late for it to know.
    days = [str(night + timedelta(days)) for days in (-1, -1, 0)]
    exchanged = first.assign(reservation_date=days, departure_date=days, updated_at=days)
    exchanged = exchanged.assign(
        cancelled=["False", "False", "True"], cancellation_date=["", "", days[2]]
    )
    log, summaries = pd.concat([cancelled, sold, exchanged]), []
    for name, rows in ("then", log[log["updated_at"] < str(night)]), ("later", log):
        rows.to_csv(path, index=False)
        told = cli("reprice", "--config", config, "--out", tmp_path / name, "--as-of", night).stderr
        folder = tmp_path / name / "reports" / "nightly" / str(night)
        summaries.append((folder / "summary.json").read_text())
        for text in told, summaries[-1], (folder / "index.html").read_text():
            assert "for another date under 2 ids" in text
    assert summaries[0] == summaries[1]
    booked = pd.read_csv(folder / "bid_prices.csv", dtype={"train": str, "origin": str})
    true = {(str(leg[0]), leg.train, leg.origin): n for leg, (_, n) in railway.loads(night).items()}
    legs = booked[["service_date", "train", "origin"]].itertuples(index=False, name=None)
    assert booked["booked"].tolist() == [true[leg] for leg in legs]
