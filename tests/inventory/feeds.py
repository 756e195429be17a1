"""Small hand-written feeds, and their runs in words."""

from datetime import date

from rm_pipeline.common.days import as_date, day_number
from rm_pipeline.inventory.feed_runs import runs_of
from rm_pipeline.inventory.reading.gtfs import read_feed
from rm_pipeline.inventory.trains import Train, TrainNames

CALENDAR = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date"
STOP_TIMES = "trip_id,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type"
TRIPS = "route_id,service_id,trip_id,trip_short_name"


def write_feed(folder, *listed, **files):
    """A daily trip for each text such as `7: A 8:00, B 9:00`. `files` replace, or None removes."""
    trips, times = [TRIPS], [STOP_TIMES]
    for at, trip in enumerate(listed or ["7: A 8:00, B 9:00, C 10:00"]):
        number, calls = trip.split(": ")
        trips.append(f"R,S,t{at},{number}")
        for place, (stop, clock) in enumerate(call.split() for call in calls.split(",")):
            times.append(f"t{at},{clock}:00,{stop},{place},,")
    usual = {
        "agency": "agency_timezone\nAmerica/New_York",
        "routes": "route_id,route_long_name,route_type\nR,Coast,2",
        # W, X and Y lie an hour to the west.
        "stops": "stop_id,stop_timezone\nA,\nB,\nC,\nD,\nE,\n"
        + "\n".join(f"{stop},America/Chicago" for stop in "WXY"),
        "calendar": f"{CALENDAR}\nS,1,1,1,1,1,1,1,20260101,20261231",
        "trips": "\n".join(trips),
        "stop_times": "\n".join(times),
    }
    folder.mkdir(exist_ok=True)
    for name, text in (usual | files).items():
        if text is not None:
            (folder / f"{name}.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def days_from(first, count=1):
    start = day_number(date.fromisoformat(str(first)))
    return range(start, start + count)


def read_runs(folder, first="2026-06-01", count=1, also_called=None):
    """The feed, its runs on these dates, and the warnings."""
    feed = read_feed(folder)
    stated = {name: Train(also_called=others) for name, others in (also_called or {}).items()}
    return feed, *runs_of(feed, TrainNames.of(stated, feed.numbers, ()), days_from(first, count))


def in_words(feed, run):
    """As `06-01 7: A 23:00, B 01:00+1`."""
    calls = (
        f"{feed.stations[call.stop].ids[0]} {call.minute // 60:02}:{call.minute % 60:02}"
        + (f"{call.days_later:+}" if call.days_later else "")
        for call in run.pattern.calls
    )
    return f"{as_date(run.day):%m-%d} {run.number}: {', '.join(calls)}"


def timetable(folder, *arguments, **options):
    """The runs in words, where there is no warning."""
    feed, runs, notes = read_runs(folder, *arguments, **options)
    assert notes == []
    return sorted(in_words(feed, run) for run in runs)


def pairs(feed, run, places):
    """A pattern's `rides` or `leg_ends`, as `AB BC`."""
    names = [feed.stations[stop].ids[0] for stop in run.pattern.stops]
    return " ".join(sorted(names[first] + names[last] for first, last in places.T))
