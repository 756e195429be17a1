"""Nights whose extracts are awkward in the ways that real ones are, against their true loads."""

import shutil
from datetime import date

import pandas as pd
import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.storage import published
from rm_pipeline.storage.store import Store
from tests.support import ROOT, price_steps

NIGHT, LEG = "2025-04-02", ["service_date", "train", "origin", "destination"]


def case(name, tmp_path, more=""):
    folder = shutil.copytree(ROOT / "tests/data/nights" / name, tmp_path / name)
    with (folder / "line.toml").open("a") as file:
        file.write(f"\n{more}\n[operations]\nextracts = ['landing']\nout = 'out'\n")
    return folder


def assert_true_loads(folder, night):
    true = pd.read_csv(
        folder / "true_loads.csv", dtype={"train": str}, parse_dates=["service_date"]
    )
    both = true.merge(night.legs, on=LEG, how="left")
    assert (both.booked_x == both.booked_y).all()
    stops = ["ALD", "BRE", "COV", "DUN"]
    crossing = night.offers.merge(true[true.booked == 20], on=LEG[:2], suffixes=("", "_leg"))
    ends = crossing[["origin", "destination", "origin_leg", "destination_leg"]].map(stops.index)
    low, high = ends.iloc[:, :2].min(axis=1), ends.iloc[:, :2].max(axis=1)
    over_a_full_leg = ends.iloc[:, 2:].apply(lambda leg: leg.between(low, high)).all(axis=1)
    assert over_a_full_leg.any() and crossing.fare[over_a_full_leg].isna().all()


def test_an_overnight_trains_offers_keep_the_date_of_boarding(tmp_path):
    night = price_steps((folder := case("overnight", tmp_path)) / "line.toml", NIGHT)
    assert_true_loads(folder, night)
    late = night.offers[night.offers.departure_date > night.offers.service_date]
    assert set(zip(late.train, late.origin, strict=True)) == {("712", "COV")}
    assert list(late.departure_date) == list(pd.date_range(NIGHT, periods=14))
    assert night.warnings == []


@pytest.mark.slow
def test_a_number_that_changes_on_the_way_is_warned_of_until_it_is_stated(tmp_path):
    (warning,) = price_steps(case("number-changes", tmp_path / "a") / "line.toml", NIGHT).warnings
    assert 'also_called = ["713"] to [line.trains.712]' in warning
    folder = case("number-changes", tmp_path, "[line.trains.712]\nalso_called = ['713']")
    assert_true_loads(folder, night := price_steps(folder / "line.toml", NIGHT))
    renumbered = night.offers[night.offers.sold_as != night.offers.train]
    assert set(renumbered[["train", "origin", "sold_as"]].sum(axis=1)) == {"712COV713"}
    assert night.warnings == []


def test_a_number_with_a_decimal_point_is_the_same_train(tmp_path):
    night = price_steps((folder := case("train-id-spelling", tmp_path)) / "line.toml", NIGHT)
    assert_true_loads(folder, night)
    assert set(night.offers.train) == {"710", "712", "715"}
    assert "'710', '710.0' as '710'" in night.warnings[0]


def test_a_direction_whose_sales_never_came_stops_the_night(tmp_path):
    with pytest.raises(
        InputError, match="trains to DUN made on 2025-03-31, 2025-04-01 are missing"
    ):
        price_steps(case("part-of-a-night-late", tmp_path) / "line.toml", NIGHT)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "words"),
    [
        (
            "origin == 'BRE' and reservation_date == '2025-04-01'",
            "sales from BRE made on 2025-04-01",
        ),
        (
            "origin == 'DUN' and reservation_date >= '2025-03-31'",
            "DUN made on 2025-03-31, 2025-04-01",
        ),
        (
            "index % 5 > 1 and reservation_date == '2025-03-30'",
            "The sales made on 2025-03-30 are 4",
        ),
    ],
)
def test_one_origin_or_a_part_of_a_file_that_is_missing_is_named(tmp_path, lost, words):
    folder = case("overnight", tmp_path)
    rows = pd.read_csv(path := folder / "landing/2025-04-01.csv.gz")
    rows.drop(rows.query(lost).index).to_csv(path, index=False)
    (warning,) = price_steps(folder / "line.toml", NIGHT).warnings
    assert words in warning


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_unread_rows_and_an_unpriced_class_are_warned_of_and_ladders_may_differ(tmp_path):
    folder = case("overnight", tmp_path, "capacity = 'capacity.csv'")
    (folder / "capacity.csv").write_text(
        "train,service_date,seats,fare_class\n710,2025-04-03,5,club"
    )
    with (folder / "buckets.csv").open("a") as file:
        file.write("ALD,DUN,500\n")
    rows = pd.read_csv(path := folder / "landing/2025-04-01.csv.gz", dtype=str)
    rows.loc[len(rows) - 2 :, "fare"] = "free"
    rows.assign(booked_seats=2).to_csv(path, index=False)
    night = price_steps(folder / "line.toml", NIGHT)
    said = " ".join(night.warnings)
    assert "2 rows of '2025-04-01.csv.gz' could not be read" in said and "'booked_seats'" in said
    assert "line.capacity has rows of the class 'club'" in said
    assert (night.offers.fare.isna() & (night.offers.bid_price > 0)).any()


@pytest.mark.slow
def test_a_line_that_runs_once_a_week_has_enough_history(tmp_path):
    folder = case("train-id-spelling", tmp_path)
    for path in folder.glob("landing/*"):
        rows = pd.read_csv(path, parse_dates=["departure_date"])
        rows[rows.departure_date.dt.day_name() == "Friday"].to_csv(path, index=False)
    offers = price_steps(folder / "line.toml", NIGHT).offers
    assert set(offers.service_date.astype(str)) == {"2025-04-04", "2025-04-11"}


@pytest.mark.slow
def test_offers_after_midnight_keep_the_group_that_format_2_drew_by_their_own_date(tmp_path):
    folder, fourth = (
        case("overnight", tmp_path, "[loop]\ncontrol_pct = 0"),
        pd.Timestamp("2025-04-04"),
    )
    old = price_steps(folder / "line.toml", "2025-04-01").offers.iloc[:, :16]
    is_drawn = (old.departure_date == fourth) & (old.train != "715")
    old.loc[is_drawn, ["arm", "why_usual", "fare"]] = "usual", "control", None
    old.assign(control_pct=10).to_csv(path := tmp_path / "offers.csv", index=False)
    with (store := Store(folder / "out")).lock():
        seen = {"departures": ["2025-04"] * 2, "sales_seen": {"line": "2025-03-31"}}
        published.keep_published(store, published.nightly(date(2025, 4, 1)), path, seen)
    offers = price_steps(folder / "line.toml", NIGHT).offers
    control = offers[offers.why_usual == "control"]
    assert len(control) == is_drawn.sum() and set(control.departure_date) == {fourth}
    assert control.service_date.nunique() == 2
