import tomllib
from itertools import combinations, product
from random import Random

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.inventory.guessing.ladders import PAID, SPREAD, THIN, price_points
from rm_pipeline.inventory.guessing.stop_order import stops_in_order
from rm_pipeline.inventory.reading.stated import read_line
from rm_pipeline.settings import load_settings
from testbed.random_timetable_files import write_railway
from testbed.random_timetables import random_railway
from tests.support import HEADER, cli, write_extract

LADDERS = {(0, 1): [20, 25, 30, 37.5, 45], (0, 2): [39, 49, 65, 89], (1, 2): [15, 22, 33, 49.5]}


def sales(fare_paid, count=600, ladders=LADDERS, weights=(5, 4, 3, 2, 1)):
    """`fare_paid` makes a price point into a passenger's fare, or into a party's fares."""
    rng = Random(0)
    rows = []
    for (trip, fares), day in product(ladders.items(), range(count)):
        paid = np.atleast_1d(fare_paid(rng, rng.choices(fares, weights[: len(fares)])[0], day))
        rows.append((*trip, paid.mean(), len(paid), day))
    return pd.DataFrame(rows, columns=["origin", "destination", "fare", "passengers", "sold_on"])


def ladders_of(sold):
    points, _ = price_points(sold)
    fares = {trip: list(own) for trip, own in points.groupby(["origin", "destination"])["fare"]}
    return fares, set(points["basis"])


def with_railcards(rng, fare, _):
    return round(fare * rng.choices([1, 0.66, 0.5], [65, 25, 10])[0] * 20) / 20


def with_odd_fares(rng, fare, _):
    return rng.choices([fare, rng.uniform(5, 120), 1, 0], [90, 6, 2, 2])[0]


def with_parties(rng, fare, day):
    return [with_railcards(rng, fare, day) for _ in range(rng.choices([1, 2, 3], [8, 2, 1])[0])]


def before_a_revision(_, fare, day):
    return fare - (day < 400)


@pytest.mark.parametrize("weights", [(5, 4, 3, 2, 1), (1, 2, 3, 4, 5), (1, 5, 2, 2, 1)])
@pytest.mark.parametrize(
    "fare_paid",
    [lambda _, fare, __: fare, with_railcards, with_odd_fares, with_parties, before_a_revision],
)
def test_the_ladder_shows_through_what_was_paid(fare_paid, weights):
    assert ladders_of(sales(fare_paid, weights=weights)) == (LADDERS, {PAID})


@pytest.mark.parametrize("weights", [(5, 4, 3, 2, 1), (1, 2, 3, 4, 5), (1, 5, 2, 2, 1)])
def test_even_steps_are_no_discount(weights):
    ladders = {(0, stop): [stop * fare for fare in (256, 320, 400, 500, 625)] for stop in (1, 2, 3)}
    assert ladders_of(sales(lambda _, fare, __: fare, 600, ladders, weights))[0] == ladders


def test_continuous_fares_get_points_across_their_range():
    fares, bases = ladders_of(sales(lambda rng, *_: rng.uniform(20, 120)))
    assert bases == {SPREAD}
    assert fares[0, 1] == pytest.approx([25, 40, 60, 80, 100, 115], abs=5)


def test_a_thin_or_unpaid_trip_takes_the_usual_shape():
    sold = sales(lambda _, fare, __: fare, ladders={(0, 1): [20, 25, 40]})
    sold.loc[len(sold)], sold.loc[len(sold) + 1] = (0, 2, 50.0, 1, 0), (1, 2, 0.0, 1, 0)
    fares, bases = ladders_of(sold)
    assert fares == {(0, 1): [20, 25, 40], (0, 2): [40, 50, 80], (1, 2): [20, 25, 40]}
    assert bases == {PAID, THIN}


def test_each_direction_keeps_its_own_fares():
    ladders = {(0, 1): [20, 30, 40], (1, 0): [20, 35, 50]}
    assert ladders_of(sales(lambda _, fare, __: fare, ladders=ladders))[0] == ladders


def test_a_thin_trip_takes_no_fare_from_a_return_that_shares_none():
    ladders = {(0, 1): [20, 30, 40], (1, 0): [21, 31, 41]}
    sold = sales(lambda _, fare, day: ladders[0, 1][day % 3], 6, ladders)
    sold["fare"] += sold["origin"]
    assert ladders_of(sold)[0] == ladders


def order_of(trains, sells=lambda *_: True):
    """Each train is a number, its stops and its first minute. All fares are the same."""
    rows = [
        (number, origin, destination, (start + 50 * stops.index(origin)) % 1440, 10, 20)
        for number, stops, start in trains
        for origin, destination in combinations(stops, 2)
        if sells(origin, destination)
    ]
    columns = ["train", "origin", "destination", "minute", "fare", "passengers"]
    sold = pd.DataFrame(rows, columns=columns)
    names = sorted({*sold["origin"], *sold["destination"]})
    sold[["origin", "destination"]] = sold[["origin", "destination"]].map(names.index)
    return "".join(names[stop] for stop in stops_in_order(sold, len(names)))


@pytest.mark.parametrize(
    ("trains", "orders"),
    [
        ([("1", "DBEAC", 480), ("2", "CAEBD", 600)], {"DBEAC", "CAEBD"}),
        ([("1", "DBEAC", 480), ("1", "CAEBD", 900)], {"DBEAC", "CAEBD"}),
        ([("1", "DBAC", 480), ("2", "CAEB", 600)], {"DBEAC", "CAEBD"}),
        ([("1", "DBE", 480), ("2", "CAE", 600)], {"DBEAC", "CAEBD"}),
        ([("1", "AEBD", 480), ("2", "DBFC", 600)], {"DBEAFC", "DBFCEA"}),
    ],
)
def test_stops_are_ordered_by_the_trips_sold(trains, orders):
    assert order_of(trains) in orders


def test_times_order_the_stops_between_which_nobody_travels_also_past_midnight():
    assert order_of([("1", "DBEAC", 1350)], lambda o, d: o == "D" or d == "C") == "DBEAC"


@pytest.mark.parametrize(("seed", "feed"), [(5, False), (5, True)])
def test_init_recovers_a_simulated_railway(tmp_path, seed, feed):
    railway = random_railway(seed, feed)
    write_railway(railway, tmp_path)
    source = ["--timetable", "gtfs"] if feed else ["--line"]
    cli("init", "extracts", *source, "--out", "new/line.toml", cwd=tmp_path)
    settings = load_settings(tmp_path / "new" / "line.toml")
    assert list(settings.line.seats.items()) == list(railway.seats.items())
    assert settings.horizon == railway.horizon
    assert settings.line.stops == (() if feed else tuple(map(railway.spelt, railway.stops)))
    assert bool(read_line(settings.line, settings.fare_classes, settings.horizon).feed) == feed
    spelt = {getattr(stop, railway.sales_spelling): railway.spelt(stop) for stop in railway.stops}
    points = pd.read_csv(settings.line.buckets, dtype={"origin": str, "destination": str})
    points[["origin", "destination"]] = points[["origin", "destination"]].map(spelt.get)
    assert points.groupby(["origin", "destination", "fare_class"])["fare"].agg(list).to_dict() == {
        (*each.ride[:2], each.fare_class): railway.price_points(*each.ride[:2], each.fare_class)
        for each in railway.bookings
    }


@pytest.mark.slow
@pytest.mark.parametrize("source", [["--line"], ["--timetable", "gtfs"]])
def test_a_night_runs_on_what_init_wrote(tmp_path, source):
    railway = random_railway(1, feed="gtfs" in source)
    write_railway(railway, tmp_path)
    cli("init", "extracts", *source, "--out", "new/line.toml", cwd=tmp_path)
    given = "--config", "new/line.toml", "--out", "out", "--as-of", (night := railway.mornings[-1])
    cli("reprice", "extracts", *given, cwd=tmp_path)
    offers = pd.read_csv(tmp_path / "out" / "reports" / "nightly" / str(night) / "offers.csv")
    assert set(offers["fare_class"]) == set(railway.seats)


@pytest.fixture
def landing(tmp_path):
    """The smaller file alone has a stop, a class and a status, and dates that fit two orders."""
    header, stop = f"{HEADER},train,status", '=A1+"x"'
    rows = [(n, stop, "007", "2nd", "13/03/2009", "14/03/2009", 20, 1, "OK") for n in range(9)]
    write_extract(tmp_path / "1.csv", [*rows, (9, "007", stop, *rows[0][3:7], 2, "OK")], header)
    rest = "C\nD", 'a "b".c', "01/04/2009", "04/04/2009", 50, 1
    write_extract(
        tmp_path / "2.csv", [(10, "007", *rest, "OK"), (11, "007", *rest, "Void")], header
    )
    return tmp_path


def test_init_draws_a_line_from_every_extract_and_keeps_its_text(landing):
    assert "--line" in cli("init", ".", cwd=landing).stdout
    cli("init", ".", "--line", "--force", cwd=landing)
    settings = load_settings(landing / "rm-pipeline.toml")
    assert settings.line.stops == ('=A1+"x"', "007", "C\nD")
    assert settings.line.seats == {"2nd": 9, 'a "b".c': 1}
    assert (settings.horizon, settings.extract.date_order) == (4, "dmy")
    assert "\n\"'=A1" in (landing / "buckets.csv").read_text()
    assert len(read_line(settings.line, settings.fare_classes, 4).price_points["2nd"].origin) == 2
    assert "Rows: 9 kept" in cli("check", ".", "--config", "rm-pipeline.toml", cwd=landing).stderr


def test_init_writes_over_price_points_only_by_force(landing):
    (landing / "buckets.csv").write_text("mine")
    assert "--force" in cli("init", ".", "--line", cwd=landing, status=2).stderr
    assert (landing / "buckets.csv").read_text() == "mine"
    assert "line" in tomllib.loads(cli("init", ".", "--line", "--force", cwd=landing).stdout)


def test_a_train_that_fills_with_fewer_passengers_gets_its_own_seats(tmp_path):
    loads = {"1": [9, 9, 9, 9, 8], "02": [6, 6, 6, 6, 4], "3": [3, 5, 4, 2, 4]}
    rows = [
        ("", "A", "B", "2nd", "2009-03-01", f"2009-03-0{day}", 20, train)
        for train, own in loads.items()
        for day, load in enumerate(own, 2)
        for _ in range(load)
    ]
    write_extract(tmp_path / "1.csv", rows, f"{HEADER},train")
    line = tomllib.loads(cli("init", "1.csv", "--line", cwd=tmp_path).stdout)["line"]
    assert (line["seats"], line["trains"]) == (9, {"02": {"seats": 6}})


def test_init_names_what_a_line_lacks(tmp_path, landing):
    assert "--timetable" in cli("init", ".", "--routes", "A", cwd=landing, status=2).stderr
    write_railway(random_railway(1, sales=False), tmp_path / "other")
    refused = cli("init", "1.csv", "--timetable", "other/gtfs", cwd=landing, status=2)
    assert "The sales name the trains '1', '2', and no rail trip" in refused.stderr
    write_extract(tmp_path / "3.csv", [(1, "A", "B", "2nd", "2009-03-13", "2009-03-14", 20)])
    assert "column `train`" in cli("init", "3.csv", "--line", cwd=landing, status=2).stderr
    assert not list(landing.glob("*.toml"))
