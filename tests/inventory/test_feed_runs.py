import csv
import io
import zipfile
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from itertools import combinations, pairwise
from zoneinfo import ZoneInfo

import pytest

from rm_pipeline.common.days import as_date
from testbed.random_timetable_files import write_railway
from testbed.random_timetables import FEATURES, random_railway
from tests.inventory.feeds import STOP_TIMES, pairs, read_runs, timetable, write_feed

SEEDS = range(20)


def leaves(run, call):
    midnight = datetime.combine(as_date(run.day), time(0))
    return midnight + timedelta(days=call.days_later, minutes=call.minute)


def test_the_seeds_have_every_feature():
    features = [random_railway(seed, sales=False).features for seed in SEEDS]
    assert all(3 <= sum(name in each for each in features) < len(SEEDS) for name in FEATURES)


@pytest.mark.parametrize("seed", SEEDS)
def test_runs_calls_and_legs_are_those_of_a_random_railway(tmp_path, seed):
    railway = random_railway(seed, sales=False)
    write_railway(railway, tmp_path)
    also_called = {train.number: train.also_called for train in railway.trains}
    period = railway.period
    feed, runs, notes = read_runs(tmp_path / "gtfs", period[0], len(period), also_called)
    geography = feed.geography(map(railway.spelt, railway.stops))

    found, directions = {}, defaultdict(set)
    for run in runs:
        pattern, stops = run.pattern, geography.stops[run.pattern.stops].tolist()
        calls = [
            (stop, leaves(run, call), call.number, call.boards, call.alights)
            for stop, call in zip(stops, pattern.calls, strict=True)
        ]
        legs = [(stops[first], stops[last]) for first, last in pattern.legs]
        used = pattern.legs_used(*pattern.rides)
        rides = {
            (stops[first], stops[last]): tuple(legs[at] for at in own.nonzero()[0])
            for (first, last), own in zip(pattern.rides.T, used, strict=True)
        }
        found[as_date(run.day), run.train] = calls, rides
        directions[int(run.train) % 2].add(run.direction)
    assert (notes, feed.notes, len(found)) == ([], [], len(runs))
    assert found == {
        (run.service_date, run.train): (
            run.calls,
            {(ride.origin, ride.destination): ride.legs for ride in run.rides},
        )
        for run in railway.planned_runs
    }
    assert sorted(map(list, directions.values())) == [[0], [1]]


@pytest.mark.parametrize(
    ("trips", "run"),
    [
        (["7: A 23:00, B 24:00, C 49:30"], "A 23:00, B 00:00+1, C 01:30+2"),
        (["7: A 24:30, B 26:00"], "A 00:30, B 02:00"),  # the feed's date is the one before
        (["7: W 0:30, A 3:00"], "W 23:30, A 03:00+1"),  # or the one after
        (["7: A 0:10, W 0:40, X 3:00"], "A 00:10, W 23:40-1, X 02:00"),
        (["7: B 9:10, C 10:00", "7: A 8:00, B 9:00"], "A 08:00, B 09:10, C 10:00"),
        (["7: A 22:00, B 23:50", "7: B 2:00, C 3:00"], "A 22:00, B 02:00+1, C 03:00+1"),
        (["7: A 8:00, B 9:00, C 10:00", "7: A 8:00, C 10:00"], "A 08:00, B 09:00, C 10:00"),
        (["7: A 8:00, B 9:00"] * 2, "A 08:00, B 09:00"),
        (["7: A 8:00, W 8:20", "7: W 8:25, X 8:50"], "A 08:00, W 07:25, X 07:50"),
    ],
)
def test_a_run_has_the_local_date_and_time_of_each_call(tmp_path, trips, run):
    assert timetable(write_feed(tmp_path, *trips)) == [f"06-01 7: {run}"]


@pytest.mark.parametrize(
    ("trip", "saturday", "runs"),
    [
        ("A 22:00, B 29:00", "03-07", ["A 22:00, B 06:00+1", "A 22:00, B 05:00+1"]),
        ("A 22:00, B 29:00", "10-31", ["A 22:00, B 04:00+1", "A 22:00, B 05:00+1"]),
        ("A 8:00, B 9:00", "03-07", ["A 08:00, B 09:00"] * 2),
        ("A 23:30, B 23:50", "03-07", ["A 23:30, B 23:50"] * 2),
        # Counted from twelve hours before noon, these would leave twice on one date.
        ("A 0:30, B 1:30", "03-07", ["A 00:30, B 01:30"] * 2),
        ("W 0:30, X 0:50", "10-31", ["W 23:30, X 23:50"] * 2),
    ],
)
def test_runs_on_the_weekend_when_the_clocks_change(tmp_path, trip, saturday, runs):
    first = date.fromisoformat(f"2026-{saturday}")
    expected = [f"{first + timedelta(days):%m-%d} 7: {run}" for days, run in enumerate(runs)]
    assert timetable(write_feed(tmp_path, f"7: {trip}"), first, 2) == expected


def test_sections_that_meet_in_the_hour_that_comes_twice_are_one_run(tmp_path):
    folder = write_feed(tmp_path, "7: A 23:00, B 25:55", "7: B 26:05, C 28:00")
    assert timetable(folder, "2026-10-31") == ["10-31 7: A 23:00, B 01:05+1, C 03:00+1"]


def test_a_request_stop_is_sold_and_a_forbidden_call_is_not(tmp_path):
    rows = ["8:00,A,1,0,0", "9:00,B,2,0,1", "10:00,C,3,2,3", "11:00,D,4,1,0", "12:00,E,5,0,0"]
    times = "\n".join([STOP_TIMES, *(f"t0,{row}" for row in rows)])
    feed, (run,), _ = read_runs(write_feed(tmp_path, stop_times=times))
    assert pairs(feed, run, run.pattern.rides) == "AC AD AE BC BD BE CD CE"
    assert pairs(feed, run, run.pattern.leg_ends) == "AB BC CD DE"


@pytest.mark.parametrize(
    ("trips", "legs", "rides"),
    [
        (["A 8:00, B 9:00, C 10:00", "A 8:00, B 9:10, D 11:00"], "AB BC BD", "AB AC AD BC BD"),
        (["C 8:00, B 9:10, A 11:00", "D 7:00, B 9:10, A 11:00"], "BA CB DB", "BA CA CB DA DB"),
        (["A 8:00, B 9:00, C 10:00, D 11:00", "A 8:00, D 11:00"], "AB BC CD", "AB AC AD BC BD CD"),
        (["A 8:00, B 9:00", "C 11:00, D 12:00"], "AB CD", "AB CD"),
        (["A 8:00, B 9:00, C 10:00, A 11:00"], "AB BC CA", "AB AC BA BC CA"),
    ],
    ids=["divides", "joins", "listed twice", "a gap", "a loop"],
)
def test_the_trips_of_one_train_share_its_legs(tmp_path, trips, legs, rides):
    feed, (run,), notes = read_runs(write_feed(tmp_path, *(f"7: {trip}" for trip in trips)))
    found = [pairs(feed, run, each) for each in (run.pattern.leg_ends, run.pattern.rides)]
    assert (found, notes) == ([legs, rides], [])


def test_another_number_on_the_way_is_the_same_run_only_if_the_operator_says_so(tmp_path):
    folder = write_feed(tmp_path, "7: A 8:00, B 9:00", "8: B 9:05, C 10:00")
    assert timetable(folder) == ["06-01 7: A 08:00, B 09:00", "06-01 8: B 09:05, C 10:00"]
    _, (run,), _ = read_runs(folder, also_called={"8": ["7"]})
    assert (run.train, [call.number for call in run.pattern.calls]) == ("8", ["7", "8", "8"])


def test_a_number_that_goes_out_and_back_is_two_runs(tmp_path):
    _, runs, notes = read_runs(write_feed(tmp_path, "7: A 8:00, B 9:00", "7: B 9:10, A 10:00"))
    assert (sorted(run.direction for run in runs), notes) == ([0, 1], [])


def test_two_trains_of_one_number_date_and_direction_get_a_warning_and_no_run(tmp_path):
    trips = ["7: A 8:00, B 9:00", "7: A 18:00, B 19:00", "8: A 12:00, B 13:00"]
    _, runs, (note,) = read_runs(write_feed(tmp_path, *trips))
    assert [run.train for run in runs] == ["8"]
    assert "several trains under one number, date and direction: '7 on 2026-06-01'" in note


def plain_seconds(rows):
    """VIA gives some request stops no time. They lie evenly between the calls that have one."""
    timed = {}
    for at, row in enumerate(rows):
        if row["departure_time"]:
            hours, minutes, seconds = map(int, row["departure_time"].split(":"))
            timed[at] = 3600 * hours + 60 * minutes + seconds
    for before, after in pairwise(list(timed)):
        step = (timed[after] - timed[before]) / (after - before)
        timed |= {at: round(timed[before] + step * (at - before)) for at in range(before, after)}
    return [timed[at] for at in range(len(rows))]


def plain_trips(path, days):
    """Each rail trip on these dates of the feed: its number, and its calls."""

    def rows(name):
        with zipfile.ZipFile(path) as archive:
            if f"{name}.txt" in archive.namelist():
                text = archive.read(f"{name}.txt").decode("utf-8-sig")
                for row in csv.DictReader(io.StringIO(text)):
                    yield {key.strip(): (value or "").strip() for key, value in row.items()}

    agency_zone = next(rows("agency"))["agency_timezone"]
    zones = {row["stop_id"]: row["stop_timezone"] or agency_zone for row in rows("stops")}
    rail = {row["route_id"] for row in rows("routes") if row["route_type"] == "2"}
    active, times = defaultdict(set), defaultdict(list)
    written = {f"{day:%Y%m%d}": day for day in days}
    weekdays = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
    for row in rows("calendar"):
        for text, day in written.items():
            if row["start_date"] <= text <= row["end_date"] and row[weekdays[day.weekday()]] == "1":
                active[row["service_id"]].add(day)
    for row in rows("calendar_dates"):
        if day := written.get(row["date"]):
            own = active[row["service_id"]]
            own.add(day) if row["exception_type"] == "1" else own.discard(day)
    for row in rows("stop_times"):
        times[row["trip_id"]].append(row)
    for trip in rows("trips"):
        if trip["route_id"] not in rail or not trip["trip_short_name"]:
            continue
        for day in active[trip["service_id"]]:
            noon = datetime.combine(day, time(12), ZoneInfo(agency_zone)).astimezone(UTC)
            calls = []
            own = sorted(times[trip["trip_id"]], key=lambda row: int(row["stop_sequence"]))
            for row, second in zip(own, plain_seconds(own), strict=True):
                moment = noon + timedelta(hours=-12, minutes=second // 60)
                local = moment.astimezone(ZoneInfo(zones[row["stop_id"]])).replace(tzinfo=None)
                allowed = row["pickup_type"] != "1", row["drop_off_type"] != "1"
                calls.append((row["stop_id"], local, *allowed))
            yield trip["trip_short_name"], calls


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("amtrak-2026", date(2026, 3, 5)),
        ("amtrak-2026", date(2026, 10, 29)),
        ("via-2026", date(2026, 2, 7)),
        ("renfe-2022", date(2022, 7, 11)),
    ],
)
def test_a_real_feed_s_week_is_that_of_a_plain_reading(public_data, name, first):
    if not (path := public_data.parent / "timetables" / f"{name}.zip").is_file():
        pytest.skip("There is no folder `timetables` beside RM_PIPELINE_DATA")
    week = {first + timedelta(days) for days in range(7)}
    listed = defaultdict(list)
    for number, calls in plain_trips(path, [first + timedelta(days) for days in range(-6, 9)]):
        listed[number].append(calls)
    feed, runs, notes = read_runs(path, first - timedelta(6), 14)
    assert notes == []

    # By number, date of boarding and O&D: the times at which it may leave.
    expected, found = defaultdict(set), defaultdict(set)
    for number, trips in listed.items():
        for calls in trips:
            for (origin, local, boards, _), (destination, _, _, alights) in combinations(calls, 2):
                if boards and alights and origin != destination and local.date() in week:
                    expected[number, local.date(), origin, destination].add(local)
    for run in runs:
        calls = run.pattern.calls
        stops = [feed.stations[call.stop].ids[0] for call in calls]
        times = [leaves(run, call) for call in calls]
        for at, to in run.pattern.rides.T.tolist():
            if times[at].date() in week:
                found[calls[at].number, times[at].date(), stops[at], stops[to]].add(times[at])

    # A number with several trips on a date also sells from one of them to another.
    several = {
        number
        for number, trips in listed.items()
        if len({calls[0][1].date() for calls in trips}) < len(trips)
    }
    whole = [key for key in expected.keys() | found.keys() if key[0] not in several]
    assert len(whole) > 10_000
    assert [key for key in whole if found.get(key) != expected.get(key)] == []
    assert expected.keys() - found.keys() == set()
    stated = {
        (number, *call[:2]) for number in several for calls in listed[number] for call in calls
    }
    in_parts = {(key[0], key[2], at) for key in found if key[0] in several for at in found[key]}
    assert in_parts <= stated
