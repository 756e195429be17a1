import pandas as pd
import pyarrow as pa
import pytest

from rm_pipeline.evidence.price_test import tables
from rm_pipeline.evidence.price_test.planning import plan_price_test
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market, as_raw_bookings
from rm_pipeline.storage.sql import Warehouse
from testbed.price_experiment import by_station, current_fares, plan_for, pooled

MARKET = Market("demo", 0, scale=0.3, stations=4)
KEYS = ["station", "departure_date"]


def inputs(settings):
    with Warehouse(settings) as warehouse:
        warehouse.source_frame("raw_bookings", as_raw_bookings(MARKET.bookings("2009-03")))
        marts = [warehouse.query(name).df() for name in ("daily_bookings", "average_fares")]
    return *marts, current_fares(MARKET, "2009-03")


@pytest.fixture(scope="module")
def march():
    return inputs(Settings())


def plan_with(march, **settings):
    return plan_price_test(
        "2009-03", *march, parameters.design(Settings(**settings), set(march[1].station))
    )


def test_the_plan_covers_whole_sales_that_open_after_the_notice(march):
    plan = plan_with(march)
    sales = plan.fares.groupby(KEYS)
    assert (sales.size() == 31).all()
    assert (sales["arm"].nunique() == 1).all()
    assert sales.ngroups == 4 * 7 * pooled(plan.summary)["weeks_planned"]
    opens = plan.fares["departure_date"].min() - pd.Timedelta(days=30)
    assert pd.Timestamp("2009-04-08") <= opens < pd.Timestamp("2009-04-22")
    weekday = plan.fares["departure_date"].dt.day_of_week
    means = plan.fares.groupby(["station", weekday, "booking_day", "arm"])["test_fare"].mean()
    gaps = means.xs("high", level="arm") / means.xs("low", level="arm")
    assert gaps.to_numpy() == pytest.approx(1.1025, abs=3e-4)


def test_successive_plans_agree_and_another_seed_does_not(march):
    first = plan_with(march).fares
    both = first.merge(plan_for(MARKET, "2009-04").fares, on=KEYS)
    assert len(both) > 0
    assert (both["arm_x"] == both["arm_y"]).all()
    reseeded = plan_with(march, price_test={"seed": 1}).fares
    assert 0.3 < (first["arm"] == reseeded["arm"]).mean() < 0.7


def test_row_order_does_not_matter(march):
    shuffled = [frame.sample(frac=1, random_state=0) for frame in march]
    for name in "fares", "summary":
        pd.testing.assert_frame_equal(*(getattr(plan_with(m), name) for m in (march, shuffled)))


def test_half_the_margin_takes_four_times_the_weeks_and_twice_the_change_a_quarter(march):
    def weeks(**test):
        return pooled(plan_with(march, price_test=test).summary)["weeks_needed"]

    usual = weeks(precision=0.05)
    assert weeks(precision=0.025) == pytest.approx(4 * usual, rel=0.02)
    assert weeks(precision=0.05, change_pct=10.25) == pytest.approx(usual / 4, rel=0.05)


def test_the_cost_of_a_test_around_one_fare_is_the_square_of_the_change():
    summary = pooled(plan_for(Market("flat_fares", 0, stations=2)).summary)
    assert summary["expected_cost_pct"] == pytest.approx(
        100 * (0.05**2 + (1 - 1 / 1.05) ** 2) / 2, abs=0.002
    )
    assert summary["expected_cost"] == pytest.approx(summary["revenue"] * 0.00238, rel=0.01)


def test_a_frozen_date_and_its_partner_are_left_alone(march):
    plan = plan_with(march, stations={"PHL": {"frozen_dates": ["2009-05-25"]}})
    dates = plan.fares.groupby("station")["departure_date"].agg(set)
    assert dates["NYP"] - dates["PHL"] == set(pd.to_datetime(["2009-05-18", "2009-05-25"]))


@pytest.mark.parametrize(
    ("station", "reason"),
    [
        ({"floor": 100, "ceiling": 100}, "no room"),
        ({"ladder": [100]}, "no room"),
        ({"ladder": [70, 140]}, "100% apart"),
        ({"frozen_dates": pd.date_range("2009-05-01", "2009-06-30").date.tolist()}, "Frozen"),
    ],
)
def test_a_station_that_cannot_be_tested_says_why(march, station, reason):
    plan = plan_with(march, stations={"PHL": station})
    row = by_station(plan.summary).loc["PHL"]
    assert row["status"] == "not_planned"
    assert reason in row["note"]
    assert set(plan.fares["station"]) == {"NYP", "NWK", "MET"}


def test_thin_short_and_empty_months_are_stated_results(march):
    daily, averages, current = march
    thin = daily.query("station != 'MET' or (booking_day == 1 and departure_date.dt.day < 9)")
    notes = by_station(plan_with((thin, averages, current)).summary)["note"]
    assert "of the 30 bookings" in notes["MET"]
    short = plan_with((daily.query("departure_date.dt.day < 9"), averages, current))
    assert short.fares.empty
    assert "8 of the 14 dates" in by_station(short.summary)["note"]["NYP"]
    assert plan_with([frame.iloc[:0] for frame in march]).summary.empty


def test_average_fares_stand_in_where_todays_are_unknown(march):
    daily, averages, current = march
    plan = plan_with((daily, averages, current.query("station != 'PHL'")))
    phl = plan.fares.query("station == 'PHL'").merge(averages)
    assert len(phl) > 0
    assert (phl["current_fare"] == phl["average_fare"]).all()


def test_sale_days_bring_a_long_horizons_test_forward():
    daily, averages, current = inputs(Settings(horizon=120))
    frames = daily, averages, current.iloc[:0]
    whole = pooled(plan_with(frames, horizon=120).summary)
    assert "sale_days" in whole["note"]
    sooner = plan_with(frames, horizon=120, price_test={"sale_days": 22})
    assert (whole["first_date"] - pooled(sooner.summary)["first_date"]).days == 98
    assert set(sooner.fares["booking_day"]) == set(range(99, 121))


def test_frames_fit_their_schemas(march):
    plan = plan_with(march, stations={"PHL": {"ladder": [100]}})
    for frame, schema in (
        (plan.fares, tables.PRICE_TEST_PLAN),
        (plan.summary, tables.PRICE_TEST_SUMMARY),
    ):
        assert list(frame) == ["station", *schema.names]
        assert len(pa.Table.from_pandas(frame, schema)) == len(frame)
