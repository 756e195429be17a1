"""A hand-sized extract, with every figure worked out on paper.

Three Mondays of March sell on two booking days. Bookings are exactly 7 - fare / 20 on the day
before departure and 9 - fare / 20 on the day itself, so OLS fits perfectly, and the logit
repeats the shares 6/15 and 9/15. Capacity is 15 / 3 / 0.8 = 6.25. With the second fare $5 above
the first, f, revenue is min(15.75 - f / 10, 6.25) x (f + 3): at most 612.50, at f = 95.
"""

from datetime import date, timedelta

import pytest

from rm_pipeline.settings import Settings
from tests.support import HEADER, run_steps, summary, table, write_extract

SALES = [
    (date(2009, 3, 2), 1, 80, 3),
    (date(2009, 3, 2), 0, 100, 4),
    (date(2009, 3, 9), 1, 100, 2),
    (date(2009, 3, 9), 0, 120, 3),
    (date(2009, 3, 16), 1, 120, 1),
    (date(2009, 3, 16), 0, 140, 2),
    (date(2009, 3, 16), 2, 55.55, 1),
    (date(2009, 4, 6), 0, 100, 5),
]
REMOVED = [
    ("", "BAL", "NYP", "first", "2009-03-01", "2009-03-02", 300, "yes"),
    ("", "NYP", "WAS", "business", "2009-03-01", "2009-03-02", 70, "no"),
    ("", "WAS", "NYP", "first", "2009-03-01", "2009-03-02", 200, "yes"),
    ("", "WAS", "NYP", "business", "2009-03-01", "2009-03-02", 0, "yes"),
    ("", "WAS", "NYP", "business", "2009-03-01", "2009-03-02", 0, "no"),
    ("", "WAS", "BOS", "business", "2009-03-01", "2009-03-02", -5, "no"),
]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("by-hand")
    rows = [
        ("", "WAS", "NYP", "business", day - timedelta(ahead), day, fare, "no")
        for day, ahead, fare, passengers in SALES
        for _ in range(passengers)
    ]
    extract = write_extract(folder / "sales.csv", rows + REMOVED, f"{HEADER},cancelled")
    one_period = {"periods": [[1, 2]]}
    run_steps([extract], folder / "out", Settings(horizon=2, choice=one_period, demand=one_period))
    return folder / "out"


def test_cleaned_rows(out):
    march = table(out, "reservations").query("month == '2009-03'")
    assert march.booking_day.value_counts().to_dict() == {2: 9, 1: 6}
    assert march[march.booking_day.isna()].fare.tolist() == [55.55]
    assert march.fare.sum() == pytest.approx(1655.55)


def test_every_row_is_counted_under_the_first_rule_that_removes_it(out):
    assert summary(out, "2009-03")["rows"] == {
        "raw": 22,
        "kept": 16,
        "passengers": 16,
        "removed": {
            "cancelled": 1,
            "no_fare": 1,
            "unmatched_refund": 1,
            "other_class": 1,
            "other_origin": 2,
        },
        "rejected_in_input_files": 0,
    }
    assert len(table(out, "raw_bookings")) == table(out, "row_accounting").rows.sum() == 27


def test_fares(out):
    fares = table(out, "fare_schedule").query("method == 'paper' and month == '2009-03'")
    assert fares.weekday.tolist() == [1, 1]
    assert fares.fare.tolist() == pytest.approx([95, 100], abs=1e-3)
    monday = table(out, "fare_summary").query("method == 'paper' and decision == 'adopt'").squeeze()
    assert [monday.capacity, monday.fare_floor, monday.fare_ceiling] == pytest.approx(
        [6.25, 560 / 6, 1040 / 9]
    )


def test_backtest_in_sample(out):
    rows = table(out, "backtest").query("method == 'paper' and month == '2009-03'")
    assert rows.actual_revenue.tolist() == [640, 560, 400, 0, 0]
    assert rows.covered.tolist() == [True, True, True, False, False]
    assert rows.improvement_pct.tolist()[:3] == pytest.approx([-4.296875, 9.375, 53.125], abs=1e-3)
    assert rows.improvement_pct.isna().sum() == 2
    assert rows.model_revenue_at_actual_fares.tolist()[:3] == pytest.approx([575, 560, 396])
    (total,) = summary(out, "2009-03")["paper"]["backtests"]
    assert total["improvement_pct"] == pytest.approx(100 * (1837.5 / 1600 - 1), abs=1e-3)
    assert total["forecast_error_pct"] == pytest.approx(100 * (1531 / 1600 - 1))


def test_backtest_with_last_months_fares(out):
    rows = table(out, "backtest").query("method == 'paper' and month == '2009-04'")
    assert set(rows.fitted_on) == {"2009-03"}
    assert rows.improvement_pct.dropna().tolist() == pytest.approx([22.5], abs=1e-3)
    assert set(rows.naive_bookings) == {5}


def test_empty_and_thin_partitions_are_stated_results(out):
    decisions = (
        table(out, "fare_summary").query("weekday == 1").set_index(["month", "station", "method"])
    )
    assert len(decisions) == 8
    assert "Nothing was sold" in decisions.reason["2009-04", "BOS", "recommended"]
    assert "Too few sales" in decisions.reason["2009-04", "NYP", "paper"]
    assert decisions.decision["2009-04", "NYP", "recommended"] == "hold"
