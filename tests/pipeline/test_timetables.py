"""Nights on a GTFS feed, with simulated sales in two classes."""

import re
import shutil
from types import SimpleNamespace

import dagster as dg
import numpy as np
import pandas as pd
import pytest

from rm_pipeline.common.days import as_date
from rm_pipeline.errors import InputError
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.simulation.railway import files
from rm_pipeline.simulation.railway.market import Railway
from rm_pipeline.simulation.railway.plain_feed import write_plain_feed
from rm_pipeline.simulation.railway.selling import Selling
from tests.pipeline.test_reprice import edit
from tests.support import cli, price_steps

pytestmark = pytest.mark.xdist_group("timetables")
LEG = ["service_date", "train", "origin", "destination", "fare_class"]


def played(railway, folder, nights):
    """Each night's offers are loaded, and its loads are checked against the simulator's books."""
    config, selling = files.write_line(railway, folder, "out"), Selling(railway)
    first = selling.today
    selling.sell_history()
    for _ in range(nights):
        files.write_sales(selling, first, folder / "simulated_extracts")
        night = price_steps(config, as_of := as_date(first := selling.today))
        true = selling.loads().astype({"service_date": night.legs.service_date.dtype})
        both = night.legs.merge(true, on=LEG, how="left", validate="one_to_one")
        assert (both.booked_x == both.booked_y).all() and (both.seats_x == both.seats_y).all()
        assert night.offers.fare[night.offers.seats_left == 0].isna().all()
        # Loading refuses an offer on a run, trip or class that does not exist.
        selling.load(files.read_offers(folder / f"out/reports/nightly/{as_of}/offers.csv"))
        selling.sell()
    return SimpleNamespace(folder=folder, night=night, as_of=as_of)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("feed")
    feed = write_plain_feed(folder / "gtfs", stops=4, trains=4)
    seats = {"Standard": 40, "First": 12}
    railway = Railway.on_feed(feed, seats=seats, horizon=14, history_months=1)
    found = played(railway, folder, nights=1)
    edit(folder / "line.toml", str(feed), "gtfs")
    return found


@pytest.fixture
def again(plain, tmp_path):
    """Prices the same night in a copy, with more settings in `[line]` and more files."""
    folder = shutil.copytree(plain.folder, tmp_path / "line")

    def price(more="", **tables):
        for name, text in tables.items():
            (folder / f"{name}.csv").write_text(text)
        with (folder / "line.toml").open("a") as file:
            file.write(more)
        return price_steps(folder / "line.toml", plain.as_of)

    price.folder = folder
    return price


def test_each_class_has_its_own_seats_and_price_points(plain):
    offers, points = plain.night.offers, pd.read_csv(plain.folder / "buckets.csv")
    assert offers.fare_class.value_counts().to_dict() == dict.fromkeys(
        ["Standard", "First"], 14 * 24
    )
    priced = offers.dropna(subset="fare")
    assert len(priced.merge(points)) == len(priced) > 0.7 * len(offers)
    assert plain.night.legs.groupby("fare_class").seats.max().to_dict() == {
        "Standard": 40,
        "First": 12,
    }
    units = offers.groupby([offers.service_date, offers.train.astype(int) % 2]).why_usual
    assert set(units.agg(lambda why: (why == "control").mean())) == {0, 1}
    assert plain.night.warnings == []


def test_capacity_cancels_a_run_and_shortens_one_class_of_another(plain, again):
    day = plain.as_of + pd.Timedelta(days=1)
    rows = f"train,service_date,seats,fare_class\n100,{day},0,\n101,{day},3,first\n"
    night = again('capacity = "capacity.csv"', capacity=rows)
    legs = night.legs[night.legs.service_date == pd.Timestamp(day)]
    assert "100" not in {
        *legs.train,
        *night.offers.train[night.offers.service_date == pd.Timestamp(day)],
    }
    assert legs[legs.train == "101"].groupby("fare_class").seats.max().to_dict() == {
        "First": 3,
        "Standard": 40,
    }
    assert f"does not run then: '100 on {day}'" in " ".join(night.warnings)


def test_price_points_change_on_their_day_of_sale(plain, again):
    points = pd.read_csv(plain.folder / "buckets.csv")
    later = [
        points.assign(fare=points.fare + cents, valid_from=plain.as_of + pd.Timedelta(days=days))
        for cents, days in ((0.25, 0), (0.5, 1))
    ]
    night = again(buckets=pd.concat([points, *later]).to_csv(index=False))
    assert set(night.offers.fare.dropna() % 1) == {0.25}
    stored = pd.read_parquet(again.folder / "out/line_price_points")
    ends = stored.groupby(stored.fare % 1).valid_to.first()
    assert ends.tolist() == [plain.as_of - pd.Timedelta(days=1), plain.as_of, None]


@pytest.mark.slow
def test_history_from_before_a_new_feed_comes_from_the_sales(plain, again):
    edit(again.folder / "gtfs/calendar.txt", "20210101", f"{plain.as_of:%Y%m%d}")
    night = again()
    pd.testing.assert_frame_equal(night.offers, plain.night.offers)
    assert set(pd.read_parquet(again.folder / "out/line_runs").source) == {"sales"}


def test_a_feed_that_ends_within_the_horizon_is_warned_of(plain, again):
    last = plain.as_of + pd.Timedelta(days=5)
    edit(again.folder / "gtfs/calendar.txt", "20251231", f"{last:%Y%m%d}")
    night = again()
    assert night.offers.service_date.max() == pd.Timestamp(last)
    assert f"to {last}, but not all dates on sale" in " ".join(night.warnings)


def test_an_override_and_a_trains_seats_may_name_one_class(again):
    night = again(
        "trains.100.seats = { First = 0 }\n"
        "[[line.overrides]]\ntrain = 101\nfare_class = 'first'\n"
        "origin = 'Simulated stop S04'\nfare = 'closed'"
    )
    assert set(night.offers.fare_class[night.offers.train == "100"]) == {"Standard"}
    fixed = night.offers[night.offers.arm == "fixed"]
    assert set(fixed.train + fixed.fare_class + fixed.origin) == {"101FirstS04"}


CAPACITY = 'capacity = "capacity.csv"'
FAULTS = [
    ("trains.999.not_on = [2021-01-01]", {}, "line.trains names the train '999'"),
    ("trains.100.stops = ['S01', 'S9']", {}, "line.trains.100 names the stop 'S9'"),
    ("overrides = [{ train = 99, fare = 'usual' }]", {}, "Override 1 names the train '99'"),
    ("overrides = [{ origin = 'X', fare = 'usual' }]", {}, "Override 1 names the stop 'X'"),
    ("overrides = [{ fare_class = 'Club', bucket = 1 }]", {}, "names the class 'Club'"),
    ("trains.100.seats = 30", {}, "give trains.100.seats by class"),
    ("stops = ['S01', 'S02']", {}, "give either stops, two or more, or a GTFS feed"),
    (
        CAPACITY,
        {"capacity": "train,service_date,seats\n9,2030-01-01,0"},
        "capacity names the train '9'",
    ),
    (CAPACITY, {"capacity": "train,service_date,seats\n100,2030-01-01,9"}, "9 seats in no class"),
    ("", {"buckets": "origin,destination,fare\nS01,S02,9"}, "needs a fare_class"),
]


@pytest.mark.parametrize(("more", "tables", "words"), FAULTS, ids=[each[2] for each in FAULTS])
def test_a_setting_that_matches_nothing_is_an_error(again, more, tables, words):
    with pytest.raises(InputError, match=words):
        again(more, **tables)


def test_a_feed_with_other_numbers_than_the_sales_is_refused(again):
    trips = pd.read_csv(path := again.folder / "gtfs/trips.txt")
    trips.assign(trip_short_name=trips.trip_short_name + 500).to_csv(path, index=False)
    with pytest.raises(InputError, match="Most passengers are on trains that"):
        again()


@pytest.mark.slow
def test_a_users_assets_get_every_sale_each_nights_offers_and_the_inventory_once(plain, again):
    config = again.folder / "line.toml"
    cli("run", "--out", again.folder / "out", "--config", config)
    cli("reprice", "--out", again.folder / "out", "--config", config, "--as-of", plain.as_of)
    pipeline, got = build_definitions(Pipeline(config=str(config))), {}

    @dg.asset
    def everything(line_sales, line_inventory, nightly_offers):
        got.update(sales=line_sales, runs=line_inventory, every_night=nightly_offers)

    @dg.asset(partitions_def=pipeline.resolve_assets_def("nightly_offers").partitions_def)
    def tonight(nightly_offers):
        got.update(offers=nightly_offers)

    defs = dg.Definitions.merge(pipeline, dg.Definitions(assets=[everything, tonight]))
    with dg.DagsterInstance.from_config(str(again.folder / "out/.dagster")) as instance:
        job = defs.resolve_implicit_global_asset_job_def()
        job.execute_in_process(instance=instance, asset_selection=[everything.key])
        job.execute_in_process(
            instance=instance, asset_selection=[tonight.key], partition_key=str(plain.as_of)
        )
    extract = pd.read_csv(next(again.folder.glob("simulated_extracts/*")))
    assert got["sales"].passengers.sum() == len(extract)
    assert set(got["sales"].station) == {"S01", "S02", "S03", "S04"}
    assert len(got["runs"]) and not got["runs"].duplicated(LEG[:2] + LEG[-1:]).any()
    for rows in got["offers"], got["every_night"]:
        assert set(rows.night) == {str(plain.as_of)}
        assert rows.fare.equals(plain.night.offers.fare)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feed", "route"),
    [
        ("amtrak-2026", "Acela"),
        ("amtrak-2026", "Northeast Regional"),
        ("amtrak-2026", "Southwest Chief"),
        ("via-2026", "Vancouver - Toronto"),
        ("renfe-2022", "ALVIA"),
    ],
)
def test_nights_run_on_a_real_timetable(public_data, tmp_path, feed, route):
    if not (path := public_data.parent / "timetables" / f"{feed}.zip").is_file():
        pytest.skip("There is no folder `timetables` beside RM_PIPELINE_DATA")
    railway = Railway.on_feed(
        path, [route], seats={"Standard": 60, "First": 15}, horizon=8, history_months=1
    )
    night = played(railway, tmp_path, nights=2).night
    assert night.offers.fare.count() > 0.5 * len(night.offers) and (night.legs.bid_price > 0).any()
    assert night.warnings == []


def rewrite_sales(folder, change):
    """The folder starts afresh, so that the new extract is no correction of the old."""
    rows = pd.read_csv(path := next(folder.glob("simulated_extracts/*")), dtype={"train": str})
    change(rows).to_csv(path, index=False)
    shutil.rmtree(folder / "out")


@pytest.mark.slow
def test_sales_of_an_unknown_class_and_a_train_without_a_class_are_named(again):
    def change(rows):
        rows = rows[(rows.train != "100") | (rows.fare_class != "First")]
        return rows.assign(fare_class=rows.fare_class.mask(rows.index % 40 == 0, "Std"))

    rewrite_sales(again.folder, change)
    night = again()
    assert "a class that line.seats lacks, and hold no seat here: 'Std'" in " ".join(night.warnings)
    assert "Train '100' has sold nothing in First" in " ".join(night.warnings)
    left = night.offers[night.offers.why_usual == "not_running"]
    assert set(left.train + left.fare_class) == {"100First"} and len(left) == 14 * 6
    assert again("ignored_classes = ['std']\ntrains.100.seats = { First = 12 }").warnings == []


@pytest.mark.slow
def test_a_new_stop_is_forecast_from_its_bookings_on_hand(plain, again):
    """The feed begins tonight. The trains of the month before turned back short of S04."""

    def change(rows):
        is_new = (rows.origin == "S04") | (rows.destination == "S04")
        return rows[~is_new | (rows.departure_date >= str(plain.as_of))]

    rewrite_sales(again.folder, change)
    edit(again.folder / "gtfs/calendar.txt", "20210101", f"{plain.as_of:%Y%m%d}")
    new, usual = (
        n.legs.query("origin == 'S04'").forecast_load.sum() for n in (again(), plain.night)
    )
    assert new == pytest.approx(usual, rel=0.2)


@pytest.mark.slow
def test_history_keeps_a_call_that_a_new_feed_has_only_on_the_way_back(plain, again):
    edit(again.folder / "gtfs/calendar.txt", "20210101", f"{plain.as_of:%Y%m%d}")
    calls = pd.read_csv(path := again.folder / "gtfs/stop_times.txt")
    calls.query("stop_id != 'S02' or trip_id % 2 == 1").to_csv(path, index=False)
    assert "travelled" not in " ".join(again().warnings)
    assert set(
        pd.read_parquet(again.folder / "out/line_calls").groupby(["service_date", "train"]).size()
    ) == {4}


def test_a_trip_that_sells_before_its_first_price_points_is_named(plain, again):
    points = pd.read_csv(plain.folder / "buckets.csv")
    later = np.where(points.origin + points.destination == "S01S02", "2030-01-01", "")
    night = again(buckets=points.assign(valid_from=later).to_csv(index=False))
    assert night.offers.query("origin == 'S01' and destination == 'S02'").empty
    assert "'S01 to S02' is selling in First, and gets no offers" in " ".join(night.warnings)


def test_check_reads_the_lines_files_and_a_feed_needs_no_origin(again):
    config, extracts = again.folder / "line.toml", again.folder / "simulated_extracts"
    config.write_text(re.sub(r"origin = .*", "", config.read_text()))
    checked = cli("check", extracts, "--config", config)
    assert "The line has 4 stops, and price points for 12 trips in Standard" in checked.stderr
    assert checked.stdout.count("\n") > 3
    (again.folder / "buckets.csv").unlink()
    assert "which is no file" in cli("check", extracts, "--config", config, status=2).stderr
