import pytest

from rm_pipeline.settings import load_settings
from tests.support import ROOT, run_steps, summary, table


@pytest.mark.slow
def test_the_uk_set_runs_to_reports_that_change_nothing(public_data, tmp_path):
    settings = load_settings(ROOT / "examples" / "uk_rail.toml")
    run_steps([public_data / "uk_railway.csv.gz"], tmp_path, settings)
    kept = table(tmp_path, "reservations")
    assert (len(kept), kept.station.nunique(), kept.fare.sum()) == (4467, 4, 79743)
    summaries = [summary(tmp_path, f"2024-0{month}") for month in range(1, 5)]
    assert sum(month["rows"]["raw"] for month in summaries) == 31653
    assert {month["recommended"]["uplift_high_pct"] for month in summaries} == {0}
    assert "adopt" not in set(
        table(tmp_path, "fare_summary").query("method == 'recommended'").decision
    )


@pytest.mark.slow
def test_the_hotel_set_is_cleaned_whole_and_two_of_its_months_run_to_reports(public_data, tmp_path):
    settings = load_settings(ROOT / "examples" / "hotel.toml")
    extracts = [public_data / "hotel_bookings.csv.gz"]
    run_steps(extracts, tmp_path, settings, until="reservations")
    kept = table(tmp_path, "reservations")
    assert kept.station.value_counts().to_dict() == {"City Hotel": 45149, "Resort Hotel": 28270}
    assert kept.fare.sum() == pytest.approx(7_515_681.31, abs=1e-3)
    assert (kept.month.nunique(), table(tmp_path, "row_accounting").rows.sum()) == (26, 119390)

    run_steps(extracts, tmp_path, settings, months=("2016-09", "2016-10"))
    assert [
        test["fitted_on"] for test in summary(tmp_path, "2016-10")["recommended"]["backtests"]
    ] == [
        "2016-10",
        "2016-09",
    ]
