"""A price test and outside facts, from the files to the recommendation."""

import pandas as pd
import pytest

from rm_pipeline.common.months import between
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from tests.reporting.page import assert_page_is_true_of_the_file, text_of
from tests.support import run_steps, table

QUICK_CHOICE = {"max_classes": 2, "starts": 1, "draws": 8}


@pytest.mark.slow
def test_loading_the_planned_fares_ends_the_hold(tmp_path):
    market, landing, out = Market("fixed_ladder", 3, stations=4), tmp_path / "in", tmp_path / "out"
    settings = Settings(choice=QUICK_CHOICE, price_test={"change_pct": 10, "precision": 0.1})
    market.write(landing, ["2009-03"])
    run_steps([landing], out, settings)
    assert not table(out, "price_response").identified.any()

    plan = pd.read_csv(out / "reports/2009-03/price_test.csv", parse_dates=["departure_date"])
    posted = plan.rename(columns={"test_fare": "fare"})
    for month in between("2009-06", "2009-07"):
        market.bookings(month, posted).to_csv(landing / f"simulated-{month}.csv", index=False)
    run_steps([landing], out, settings)

    result = (
        table(out, "price_test_result").query("month == '2009-07' and scope == 'pooled'").iloc[0]
    )
    assert result.status == "applied"
    assert abs(result.elasticity - market.elasticities("2009-07").overall) < 3 * result.std_error
    assert table(out, "price_response").query("month == '2009-07'").identified.all()
    assert "All stations" in text_of(out, "2009-07", "price-test")
    assert "Loading to_post.csv ends that test" in text_of(out, "2009-07", "first")
    assert_page_is_true_of_the_file(out, "2009-07")


def test_outside_facts_are_used_when_present_and_noted_when_missing(tmp_path):
    market, landing, out = Market("competitor", 1, stations=3), tmp_path / "in", tmp_path / "out"
    market.write(landing, ["2009-03"])
    settings = Settings(choice=QUICK_CHOICE, outside_facts=landing / "facts.csv")
    run_steps([landing], out, settings)
    assert "facts was not found" in (out / "reports/2009-03/index.html").read_text(encoding="utf-8")

    market.outside_facts(["2009-03"]).to_csv(landing / "facts.csv", index=False)
    computed = run_steps([landing], out, settings)
    assert list(computed) == [
        "sales_model",
        "price_test_plan",
        "price_response",
        "fare_schedule",
        "to_post",
        "backtest",
        "report",
    ]
    assert table(out, "price_response").findings.str.contains("competitor_fare").all()
