import re

import pandas as pd
import pytest

from rm_pipeline.reporting import charts, numbers
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from tests.support import EXTRACTS, run_steps, summary, table


def test_fares_csv_lists_every_coming_date_with_the_stored_fares(undisturbed):
    fares = pd.read_csv(
        undisturbed.out / "reports/2009-04/fares.csv", parse_dates=["departure_date"]
    )
    assert len(fares) == 3 * 31 * 8
    assert set(fares.departure_date) == set(pd.date_range("2009-05-01", "2009-05-31"))
    assert (fares.weekday == fares.departure_date.dt.isocalendar().day).all()
    assert (fares.days_before_departure == 8 - fares.booking_day).all()
    stored = table(undisturbed.out, "fare_schedule").query("month == '2009-04'")
    adopted = fares.merge(stored.query("method == 'recommended'"))
    assert len(adopted) == (fares.decision == "adopt").sum() > 0
    assert adopted.proposed_fare.tolist() == pytest.approx(adopted.fare.tolist())
    held = fares[fares.decision != "adopt"]
    assert (held.proposed_fare == held.current_fare).all()
    assert fares.simulated.all()
    sold = table(undisturbed.out, "reservations").query("month == '2009-04'").booking_day.count()
    assert fares[fares.departure_date == "2009-05-01"].bookings_seen.sum() == sold


def test_an_analysts_limits_reach_fares_csv(rerunnable):
    run = rerunnable
    adopted = table(run.out, "fare_summary").query("month == '2009-04' and method == 'recommended'")
    best = adopted.sort_values("uplift_pct").iloc[-1]
    frozen = next(
        day for day in pd.date_range("2009-05-01", periods=7) if day.isoweekday() == best.weekday
    )
    limits = {best.station: {"frozen_dates": [frozen.date()], "ladder": list(range(1, 400))}}
    run_steps([run.extracts], run.out, Settings(**run.settings.model_dump() | {"stations": limits}))
    fares = pd.read_csv(run.out / "reports/2009-04/fares.csv", parse_dates=["departure_date"])
    fares = fares[(fares.station == best.station) & (fares.weekday == best.weekday)]
    left_alone, changed = (
        fares[fares.departure_date == frozen],
        fares[fares.departure_date != frozen],
    )
    assert (set(left_alone.decision), set(changed.decision)) == ({"frozen"}, {"adopt"})
    assert (left_alone.proposed_fare == left_alone.current_fare).all()
    assert (changed.proposed_fare % 1 == 0).all()


def test_the_headline_gain_is_the_weekdays_gains_over_all_revenue(undisturbed):
    rows = table(undisturbed.out, "fare_summary").query(
        "month == '2009-04' and method == 'recommended'"
    )
    departures = rows.weekday.map(
        pd.date_range("2009-05-01", "2009-05-31").isocalendar().day.value_counts()
    )
    gain = (rows.expected_revenue @ departures) / (rows.current_revenue @ departures) - 1
    figures = summary(undisturbed.out, "2009-04")["recommended"]
    assert figures["uplift_pct"] == pytest.approx(100 * gain, abs=0.02)
    assert figures["uplift_low_pct"] < figures["uplift_pct"] < figures["uplift_high_pct"]


def test_a_finding_that_holds_everywhere_is_said_once(tmp_path):
    Market("fixed_ladder", 1, 0.1, 3).write(tmp_path / "in", ["2009-03"])
    quick = Settings(choice={"max_classes": 1, "starts": 1, "draws": 8})
    run_steps([tmp_path / "in"], tmp_path / "out", quick)
    page = (tmp_path / "out/reports/2009-03/index.html").read_text(encoding="utf-8")
    assert page.count("A price test would measure it") == 1
    assert page.count("Posted fares are those of the commonest fare plan") == 1
    assert "<b>Every station.</b> Posted fares did not move" in page
    assert "No gain is proven" in page
    assert "not measured yet" in summary(tmp_path / "out", "2009-03")["headline"]


def test_a_tiny_faulty_extract_gets_a_page_that_says_so(tmp_path):
    run_steps([EXTRACTS / "bad-rows.csv"], tmp_path)
    page = (tmp_path / "reports/2009-03/index.html").read_text(encoding="utf-8")
    assert "3 rows of the extracts could not be read" in page
    assert "call desk" in page
    assert "No row departs on 21 of the 31 dates" in page
    assert "Simulated data" not in page
    assert not re.search(r"\b(nan|None|NaT|inf)\b", page)
    rejected = pd.read_parquet(tmp_path / "rejected_rows")
    assert rejected[["file", "line"]].to_numpy().tolist() == [
        ["bad-rows.csv", n] for n in (6, 11, 12)
    ]


@pytest.mark.servers
@pytest.mark.parametrize("width", [1280, 390, 375])
def test_the_page_works_offline_at_desktop_and_phone_widths(undisturbed, browser, width):
    page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    address = (undisturbed.out / "reports/2009-04/index.html").as_uri()
    page.goto(address)
    assert requests == [address]
    headline = numbers.percent(summary(undisturbed.out, "2009-04")["to_post"]["expected_gain_pct"])
    assert headline in page.locator(".lead .figure").inner_text()
    assert page.locator(".lead .figure").bounding_box()["y"] < 500
    assert page.get_by_text("Simulated data").is_visible()

    page.locator("#answer td + td").first.wait_for()
    page.locator("#answer th a").last.click()
    name = page.locator("#answer th a").last.inner_text()
    assert page.locator(".station", has_text=name).locator("svg").first.is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".station polyline.today").count() == 21
    assert not re.search(r"\b(nan|None|NaT|inf)\b", page.locator("body").inner_text())


@pytest.mark.parametrize(
    ("low", "high"), [(0, 0), (5, 5), (99.99, 100.01), (0, 0.153), (12, 98765)]
)
def test_ticks_enclose_their_range(low, high):
    ticks = charts.ticks(low, high)
    assert ticks[0] <= low <= high <= ticks[-1]
    assert 2 <= len(set(ticks)) == len(ticks) <= 6


def test_a_chart_puts_departure_on_the_right_and_high_fares_on_top():
    chart = charts.over_the_sale({"today": [100, 150, 200]}, 3, [100, 200])
    points = [tuple(map(float, point.split(","))) for point in chart.lines["today"].split()]
    assert [chart.x_labels[x] for x, _ in points] == ["2", "1", "0"]
    assert (chart.y_labels[points[0][1]], chart.y_labels[points[2][1]]) == ("100", "200")
    assert points[0][0] < points[2][0]
    assert points[0][1] > points[2][1]
