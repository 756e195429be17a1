import duckdb
import pandas as pd
import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.simulation import Market, as_raw_bookings


def small(kind="demo", seed=1, **more):
    return Market(kind, seed, scale=0.02, **more)


def test_a_month_depends_only_on_kind_seed_and_month():
    used = small()
    used.bookings("2009-03")
    april = used.bookings("2009-04")
    pd.testing.assert_frame_equal(april, small().bookings("2009-04"))
    assert not april.equals(small(seed=2).bookings("2009-04"))
    assert not april.equals(used.bookings("2009-04", replicate=1))


def test_files_hold_the_same_rows_as_frames_with_ids_that_never_repeat(tmp_path):
    market, months = small(stations=40), ["2009-12", "2010-01"]
    paths = market.write(tmp_path / "landing", months)
    assert sorted(path.name for path in (tmp_path / "landing").iterdir()) == [
        "simulated-2009-12.csv",
        "simulated-2010-01.csv",
    ]
    frame = pd.concat([market.bookings(month) for month in months], ignore_index=True)
    dates = ["reservation_date", "departure_date", "cancellation_date"]
    files = [pd.read_csv(path, dtype={"reservation_id": str}, parse_dates=dates) for path in paths]
    read = pd.concat(files, ignore_index=True).astype(frame.dtypes)
    pd.testing.assert_frame_equal(read, frame)
    assert frame["reservation_id"].is_unique
    assert len(set(market.stations)) == 40


def test_posted_fares_replace_the_operators_only_where_they_are_given():
    market = Market("reactive", 1, stations=1)
    posted = market.planned_fares("2009-03").query("departure_date.dt.day == 12")
    rows = market.bookings("2009-03", posted.assign(fare=77.0))
    within = (rows["departure_date"] - rows["reservation_date"]).dt.days <= 30
    standard = rows[(rows["fare_plan"] == "standard") & (rows["fare"] > 0)]
    overridden = (within & (rows["departure_date"] == "2009-03-12"))[standard.index]
    assert overridden.any()
    assert ((standard["fare"] == 77) == overridden).all()


def test_raw_bookings_have_the_warehouses_types_even_without_a_fare_plan():
    relation = duckdb.from_arrow(as_raw_bookings(small("unmarked_discounts").bookings("2009-03")))
    types = dict(zip(relation.columns, map(str, relation.types), strict=True))
    assert [types[name] for name in ("fare", "fare_plan", "arrival_time", "cancellation_date")] == [
        "DECIMAL(18,4)",
        "VARCHAR",
        "TIME",
        "DATE",
    ]
    assert relation.select("month, superseded").distinct().fetchall() == [("2009-03", False)]


def test_a_market_too_small_to_sell_gives_an_empty_extract():
    assert Market("sell_outs", 1, scale=1e-9).bookings("2009-03").empty


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "dmeo", "seed": 1}, "Choose from demo"),
        ({"kind": "demo", "seed": -1}, "`seed` .* -1"),
        ({"kind": "demo", "seed": 1, "scale": float("nan")}, "`scale` .* nan"),
        ({"kind": "demo", "seed": 1, "stations": 0}, "`stations` .* 0"),
        ({"kind": "demo", "seed": 1, "first_month": "March"}, "like 2009-03"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Market(**arguments)
