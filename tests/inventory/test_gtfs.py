import re
import shutil
import zipfile

import pytest

from rm_pipeline.common.days import as_date
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.reading import gtfs
from rm_pipeline.inventory.reading.gtfs import read_feed
from tests.inventory.feeds import CALENDAR, STOP_TIMES, TRIPS, timetable, write_feed

PLAIN = ["06-01 7: A 08:00, B 09:00, C 10:00"]
EXCEPTIONS = "service_id,date,exception_type"


def stop_times(*rows):
    return "\n".join([STOP_TIMES, *(f"t0,{row}" for row in rows)])


def dates(feed):
    return [f"{as_date(day):%m-%d}" for day in feed.dates["S"]]


@pytest.mark.parametrize("inside", [".", "feed"])
def test_a_zip_is_read_whether_or_not_it_holds_a_folder(tmp_path, inside):
    folder = write_feed(tmp_path / "feed")
    root = folder if inside == "." else tmp_path
    assert timetable(tmp_path / shutil.make_archive(tmp_path / "a", "zip", root, inside)) == PLAIN


@pytest.mark.parametrize(
    "files",
    [
        {"trips": f"\ufeff{TRIPS}\r\nR,S,t0,7\r\n\r\n"},
        {"trips": f"{TRIPS}    \nR, S ,t0,7    \n     \n"},
        {"trips": f"{TRIPS}\nR,S,t0,7,"},
        {"trips": 'trip_short_name,trip_headsign,"trip_id",service_id,route_id\n7,"C, Low",t0,S,R'},
        {"stop_times": stop_times("10:00:00,C,10", "8:00:00,A,2", "09:00,B,9")},
        {"stop_times": stop_times("8:00:00,A,1", ",B,2", "10:00:00,C,3")},
        {"stop_times": stop_times("8:00:00,A,1", "9:00:00,B,2", "9:00:00,B,2", "10:00:00,C,3")},
        {
            "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
            "t0,,8:00:00,A,1\nt0,8:50:00,9:00:00,B,2\nt0,10:00:00,,C,3"
        },
        {"routes": "route_id,route_type\nR,102"},
        {"calendar_dates": "", "frequencies": "trip_id,headway_secs\n"},
        {"calendar": None, "calendar_dates": f"{EXCEPTIONS}\nS,20260601,1"},
        {"calendar": f"{CALENDAR}\nS,1,1,1,1,1,1,1,19000101,99991231"},
        {
            "agency": "agency_id,agency_timezone\nbus,Asia/Tokyo\nrail,America/New_York",
            "routes": "route_id,agency_id,route_type\nR,rail,2",
            "stops": "stop_id,stop_timezone\nA,America/New_York\nB,\nC,",
        },
    ],
)
def test_each_way_of_writing_a_feed_gives_the_same_run(tmp_path, files):
    assert timetable(write_feed(tmp_path, **files)) == PLAIN


def test_a_file_read_in_pieces_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setattr(gtfs, "_ROWS_AT_ONCE", 2)
    assert timetable(write_feed(tmp_path)) == PLAIN


def test_names_that_look_like_numbers_or_nulls_stay_text(tmp_path):
    folder = write_feed(tmp_path, "007: NA 8:00, 01 9:00", stops="stop_id\nNA\n01")
    assert timetable(folder) == ["06-01 007: NA 08:00, 01 09:00"]


def test_a_calendar_has_its_weekdays_to_its_last_date_with_its_exceptions(tmp_path):
    calendar = f"{CALENDAR}\nS,1,0,0,0,0,0,1,20260601,20260615"
    exceptions = f"{EXCEPTIONS}\nS,20260608,2\nS,20260603,1\nS,20260701,1\nother,20260601,2"
    feed = read_feed(write_feed(tmp_path, calendar=calendar, calendar_dates=exceptions))
    assert dates(feed) == ["06-01", "06-03", "06-07", "06-14", "06-15", "07-01"]


def test_a_calendar_without_end_is_cut_to_what_could_be_sold(tmp_path):
    feed = read_feed(
        write_feed(tmp_path, calendar=f"{CALENDAR}\nS,1,1,1,1,1,1,1,20260101,99991231")
    )
    assert str(as_date(feed.covered_days[-1])) == "2099-12-31"


@pytest.mark.parametrize(
    ("lone_train", "first_covered"),
    [
        ("1,1,1,1,1,1,1,20260529", "06-01"),  # left from before the date at which the feed was cut
        ("1,1,1,1,1,1,1,20260301", "06-01"),
        ("0,0,0,0,0,1,1,20260530", "05-30"),  # the whole service of a weekend
    ],
)
def test_a_feed_covers_the_dates_of_which_it_has_every_train(tmp_path, lone_train, first_covered):
    weekend = "0,0" if lone_train.startswith("0") else "1,1"
    folder = write_feed(
        tmp_path,
        *(f"{number}: A 8:00, B 9:00" for number in range(4)),
        trips=f"{TRIPS}\nR,lone,t0,0\nR,S,t1,1\nR,S,t2,2\nR,S,t3,3",
        calendar=f"{CALENDAR}\nlone,{lone_train},20261231\nS,1,1,1,1,1,{weekend},20260601,20261231",
    )
    covered = read_feed(folder).covered_days
    assert [f"{as_date(covered[end]):%m-%d}" for end in (0, -1)] == [first_covered, "12-31"]


@pytest.mark.parametrize(
    ("routes", "numbers"),
    [([], "12"), (["r2"], "2"), ([" the  COAST"], "1"), (["Rail"], "12"), (["Link", "R1"], "13")],
)
def test_routes_go_by_id_or_either_name_and_a_bus_only_when_asked_for(tmp_path, routes, numbers):
    folder = write_feed(
        tmp_path,
        *["0: A 8:00, B 9:00"] * 3,
        routes="route_id,route_short_name,route_long_name,route_type\n"
        "R1,Rail,The Coast,2\nR2,Rail,Hills,2\nR3,Rail,Link,3",
        trips=f"{TRIPS}\nR1,S,t0,1\nR2,S,t1,2\nR3,S,t2,3",
    )
    feed = read_feed(folder, routes)
    assert (feed.numbers, feed.other_numbers) == (set(numbers), set("123") - set(numbers))


def test_trips_that_cannot_be_sold_are_named(tmp_path):
    trips = ["7: A 8:00, B 9:00", ": A 9:00, B 10:00", "8: A 8:00, B 9:00", "9: A 8:00"]
    feed = read_feed(write_feed(tmp_path, *trips, frequencies="trip_id\nt2"))
    assert feed.numbers == {"7"}
    assert [note.removeprefix("Trips of line.timetable that ") for note in feed.notes] == [
        "have no trip_short_name get no offers: 't1'.",
        "repeat through frequencies.txt get no offers: 't2'.",
        "call at fewer than two stations get no offers: 't3'.",
    ]


def test_platforms_are_their_station_and_take_its_zone(tmp_path):
    stops = (
        "stop_id,stop_name,parent_station,stop_timezone\nA,Ash,,\nC,Cove,,\n"
        "B,Brook,,America/Chicago\nB1,Platform 1,B,Asia/Tokyo\nB2,Platform 2,B,"
    )
    folder = write_feed(tmp_path, "7: A 8:00, B1 10:00, B2 10:10, C 11:00", stops=stops)
    assert timetable(folder) == ["06-01 7: A 08:00, B 09:10, C 11:00"]
    geography = read_feed(folder).geography()
    assert set(geography.stops[geography.find(["B", "b1", "B2", "brook"])]) == {"B"}


def test_a_stop_goes_by_id_then_code_then_name_and_is_spelt_as_given(tmp_path):
    stops = "stop_id,stop_code,stop_name\n01,ASH,Ash Vale\n02,BRK,ASH\n03,,Cove"
    feed = read_feed(write_feed(tmp_path, "7: 01 8:00, 02 9:00, 03 10:00", stops=stops))
    assert list(feed.geography().stops) == ["ASH", "BRK", "03"]
    geography = feed.geography(["cove", "Cove", "2"])
    assert list(geography.stops) == ["ASH", "2", "cove"]
    assert list(geography.find(["ash", "ash vale", "1", "brk", "03", "Elm"])) == [0, 0, 0, 1, 2, -1]


def test_a_code_that_also_names_another_station_is_not_its_spelling(tmp_path):
    stops = "stop_id,stop_code,stop_name\nA,B,Ash\nB,same,Twin\nC,same,Twin"
    geography = read_feed(write_feed(tmp_path, stops=stops)).geography()
    assert list(geography.stops) == ["A", "B", "C"]
    with pytest.raises(InputError, match=r"'Twin' names several stops .* Use the stop_id"):
        geography.find(["Twin"])


@pytest.mark.parametrize("order", ["ABCDE", "EDCBA", "BAEDC"])
def test_a_train_in_sections_has_one_direction_and_an_order_from_end_to_end(tmp_path, order):
    sections = [order[:2], order[1:4], order[3:]]
    trips = [
        f"{number}: " + ", ".join(f"{stop} {8 + way.index(stop)}:00" for stop in section[::step])
        for number, step, way in ((1, 1, order), (2, -1, order[::-1]))
        for section in sections
    ]
    feed = read_feed(write_feed(tmp_path, *trips))
    directions = {(trip.number, feed.directions[trip.stops]) for trip in feed.trips}
    assert directions in ({("1", 0), ("2", 1)}, {("1", 1), ("2", 0)})
    geography, onward = feed.geography(), dict(directions)["1"]
    assert geography.direction_of(*geography.find([order[0], order[-1]])) == onward
    assert "".join(geography.stops[geography.in_order(onward, geography.find([*"ABCDE"]))]) == order


def test_a_branch_runs_the_way_of_its_trunk_and_is_not_joined_to_the_other_arm(tmp_path):
    trips = ["1: A 8:00, B 9:00, C 10:00, D 11:00", "2: E 8:00, B 9:00, A 10:00"]
    geography = read_feed(write_feed(tmp_path, *trips)).geography()
    found = geography.direction_of(geography.find([*"AEED"]), geography.find([*"DADE"]))
    assert (list(found), geography.directions) == ([0, 1, -1, -1], ("to D", "to A"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stops": None}, "it has no stops.txt, so it is no GTFS feed"),
        ({"trips": "route_id,trip_id\nR,t0"}, "trips.txt lacks the column 'service_id'"),
        ({"routes": "route_id,route_type\nR,3"}, "it has no rail route"),
        ({"routes": ""}, "it has no rail route"),
        ({"agency": "agency_timezone\n"}, "agency.txt has no row"),
        ({"agency": "agency_timezone\nEastern"}, "'Eastern' is no time zone"),
        ({"stops": "stop_id,stop_timezone\nA,Europe\nB,\nC,"}, "'Europe' is no time zone"),
        ({"stops": "stop_id\nA\nC"}, "stops.txt lacks the stop 'B'"),
        ({"stops": "stop_id,stop_name\nA,Côte".encode("latin-1")}, "stops.txt is not CSV in UTF-8"),
        ({"stops": 'stop_id,stop_name\nA,"Ash\nB,Brook'}, "stops.txt is not CSV in UTF-8"),
        ({"trips": f"{TRIPS}\nR,S,t0,Cove, Low"}, "more values than columns in the row 'R,S,t0,Co"),
        ({"trips": f"{TRIPS}\nR,S,t0,Cove, Low, 7"}, "trips.txt is not CSV in UTF-8"),
        ({"trips": "route_id,service_id,trip_id\nR,S,t0"}, "no trip of the chosen routes has a"),
        ({"stop_times": STOP_TIMES}, "no trip of the chosen routes has a"),
        ({"calendar": f"{CALENDAR}\nS,0,0,0,0,0,0,0,20260101,20261231"}, "no trip of the chosen"),
        ({"calendar": None}, "neither calendar.txt nor calendar_dates.txt has the service_id 'S'"),
        ({"calendar": f"{CALENDAR}\nS,1,Y,1,1,1,1,1,20260101,20261231"}, "0 or 1 for tuesday"),
        ({"calendar": f"{CALENDAR}\nS,1,1,1,1,1,1,1,2026111,20261231"}, "'2026111' where it needs"),
        ({"calendar_dates": f"{EXCEPTIONS}\nS,2026-06-01,2"}, "a date such as 20260131, on 1 row"),
        ({"calendar_dates": f"{EXCEPTIONS}\nS,20260601,0"}, "'0' where it needs an exception_type"),
        ({"stop_times": stop_times("8:00:00,A,one")}, "'one' where it needs a stop_sequence"),
        ({"stop_times": stop_times("8:00:00,A,1", "9:00:00,B,1")}, "two stops with one stop_seq"),
        ({"stop_times": stop_times("8:00:00,A,1,no")}, "'no' where it needs a pickup_type"),
        ({"stop_times": stop_times("8:00:00,A,1,0,4")}, "'4' where it needs a drop_off_type"),
        ({"stop_times": stop_times("8 am,A,1")}, "'8 am' where it needs a time such as 25:10:00"),
        ({"stop_times": stop_times("8:00:00,A,1", ",B,2")}, "'t0' needs a time at its first and"),
        ({"stop_times": stop_times("23:00:00,A,1", "0:10:00,B,2")}, "trip 't0' go backwards"),
    ],
)
def test_a_faulty_feed_is_refused_with_its_cause(tmp_path, files, message):
    with pytest.raises(InputError, match=f"^line.timetable, .*{re.escape(message)}"):
        read_feed(write_feed(tmp_path, **files))


@pytest.mark.parametrize("route", ["Cost", ""])
def test_an_unknown_route_is_refused_with_those_that_exist(tmp_path, route):
    with pytest.raises(InputError, match=f"no route '{route}'. Set line.routes to some of 'Coast'"):
        read_feed(write_feed(tmp_path), [route])


def test_a_path_that_is_no_readable_feed_is_refused(tmp_path):
    path = tmp_path / "feed.zip"
    with pytest.raises(InputError, match="it does not exist"):
        read_feed(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("routes.txt", "route_id,route_type\nR,2")
        archive.getinfo("routes.txt").flag_bits |= 1  # it has a password
    with pytest.raises(InputError, match=r"cannot be read: .*password"):
        read_feed(path)
    path.write_bytes(path.read_bytes()[:40])
    with pytest.raises(InputError, match="no whole zip file"):
        read_feed(path)
