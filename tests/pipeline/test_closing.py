"""Months that have not closed, or have no data, offer no file."""

from datetime import date, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.loop.offers import Kind, Offered
from rm_pipeline.evidence.loop.posted import too_new_to_show
from rm_pipeline.pipeline.closing import still_on_sale
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from rm_pipeline.simulation.loading import after_loading
from tests.reporting.page import assert_page_is_true_of_the_file, text_of
from tests.support import cli, run_steps, summary, table


def record(rows, last_booking, last_departure=31, least_days_ahead=0):
    """Of May 2009. Days count from its first, and may lie before it."""
    return SimpleNamespace(
        from_origin={"NYP": rows},
        departure_dates=dates_of("2009-05")[:last_departure],
        last_reservation=date(2009, 4, 30) + timedelta(last_booking),
        least_days_ahead=least_days_ahead,
    )


BUSY, THIN = record(50_000, 31), record(100, 31)


@pytest.mark.parametrize(
    ("before", "may", "on_sale"),
    [
        pytest.param(BUSY, BUSY, False, id="whole"),
        pytest.param(BUSY, record(50_000, 28), False, id="shut for a long weekend"),
        pytest.param(BUSY, record(45_000, 25), True, id="taken in the last week"),
        pytest.param(BUSY, record(900, 3, last_departure=3), True, id="cut by departure"),
        pytest.param(BUSY, record(1, 2, least_days_ahead=28), True, id="one early booking"),
        pytest.param(None, record(3, -40, least_days_ahead=70), True, id="far ahead"),
        pytest.param(None, record(30_000, 15), True, id="a first month, half sold"),
        pytest.param(None, record(30_000, 15, last_departure=15), False, id="a sample of dates"),
        pytest.param(THIN, record(100, 24), False, id="quiet by chance"),
        pytest.param(None, record(50_000, 24, least_days_ahead=7), False, id="sales close early"),
    ],
)
def test_the_bookings_tell_whether_a_month_has_closed(before, may, on_sale):
    catalog = SimpleNamespace(months={"2009-05": may} | ({"2009-04": before} if before else {}))
    assert still_on_sale(catalog, "2009-05", Settings()) is on_sale


def test_an_operator_can_say_that_service_ended_early():
    catalog = SimpleNamespace(months={"2009-04": BUSY, "2009-05": record(30_000, 20, 20)})
    allowing = [Settings(operations={"max_missing_dates": days}) for days in (10, 11)]
    assert [still_on_sale(catalog, "2009-05", each) for each in allowing] == [True, False]


@pytest.mark.slow
def test_a_run_points_past_future_months_which_offer_nothing_until_they_close(rerunnable):
    run, market = rerunnable, Market("demo", 1, 0.1, 3, "2009-03")
    coming = pd.concat([market.bookings(month) for month in ("2009-05", "2009-06")])
    sold = pd.to_datetime(coming.reservation_date) <= "2009-05-24"
    coming[sold].to_csv(run.extracts / "simulated-coming.csv", index=False)
    # As an earlier release left it.
    (run.out / "reports/2009-05").mkdir()
    (run.out / "reports/2009-05/to_post.csv").write_text("station\n")
    printed = cli("run", run.extracts, "--out", run.out, "--config", run.config).stdout
    assert printed.splitlines()[-2:] == [
        "Not closed yet, so nothing to load: 2009-05, 2009-06.",
        f"Report: {run.out / 'reports/2009-04/index.html'}",
    ]
    assert sorted(path.name for path in run.out.glob("published/*")) == ["2009-03", "2009-04"]
    assert table(run.out, "to_post").month.max() == "2009-04"
    for month in "2009-05", "2009-06":
        folder = run.out / "reports" / month
        assert {path.name for path in folder.iterdir()} == {
            "index.html",
            "fares.csv",
            "summary.json",
        }
        assert '.csv">' not in (folder / "index.html").read_text(encoding="utf-8")
        assert "The latest month that has closed is April 2009" in text_of(run.out, month, "first")
        assert summary(run.out, month)["to_post"]["load_on"] is None
    fares = pd.read_csv(run.out / "reports/2009-05/fares.csv")
    assert "provisional" in set(fares.decision)
    assert (fares.proposed_fare == fares.current_fare).all()
    assert run_steps([run.extracts], run.out, run.settings) == {}

    rest = coming[~sold & (pd.to_datetime(coming.departure_date) < "2009-06-01")]
    rest.to_csv(run.extracts / "simulated-rest.csv", index=False)
    run_steps([run.extracts], run.out, run.settings, months=("2009-05", "2009-05"))
    assert_page_is_true_of_the_file(run.out, "2009-05")
    assert len(list(run.out.glob("published/2009-05/*/to_post.csv"))) == 1


def test_a_first_file_is_still_presumed_loaded_after_a_month_that_offered_none():
    """With a long horizon, March's file prices no departure before August."""
    rows = {"station": "NYP", "departure_date": pd.date_range("2009-08-01", periods=30), "fare": 90}
    march = Offered(Kind.TO_POST, "2009-03", "", pd.DataFrame(rows))
    assert too_new_to_show([march], "2009-05") is march
    assert too_new_to_show([march], "2009-08") is None


@pytest.mark.slow
def test_the_loop_goes_on_under_the_old_file_across_a_month_with_no_extract(tmp_path):
    market, landing, out = Market("too_high", 1, 0.5, 3), tmp_path / "in", tmp_path / "out"
    quick = {"max_classes": 1, "starts": 1, "draws": 8}
    settings = Settings(choice=quick, fares={"max_fall_pct": 10}, loop={"control_pct": 25})
    market.write(landing, ["2009-03"])
    run_steps([landing], out, settings)
    file = pd.read_csv(out / "reports/2009-03/to_post.csv", parse_dates=["departure_date"])
    market.write(landing, ["2009-05"], after_loading(None, file, pd.Timestamp("2009-04-02")))
    run_steps([landing], out, settings)

    loading = table(out, "loading").query("month == '2009-05'")
    assert set(loading.file) == {"to_post.csv"}
    assert (loading.posted_share > 0.5).all()
    assert summary(out, "2009-05")["realised"]["control_departures"] > 10
    assert_page_is_true_of_the_file(out, "2009-05")
