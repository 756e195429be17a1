"""The page's figures are those of `to_post.csv`, where they differ most from `fares.csv`'s."""

import shutil

import pandas as pd
import pytest

from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from tests.reporting.page import assert_page_is_true_of_the_file, file_of, rows_of, text_of
from tests.support import run_steps, summary, table

pytestmark = pytest.mark.xdist_group("one run for the page")
MONTH = "2009-04"
LONG_NAME = "Llanfairpwllgwyngyllgogerychwyrndrobwllllantysiliogogogoch"
QUICK = {"choice": {"max_classes": 1, "starts": 1, "draws": 8}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Fares may never fall, so the sales that are open on the day of loading are out of reach."""
    folder = tmp_path_factory.mktemp("page")
    rows = Market("demo", 1, 0.4, 3).bookings(MONTH).astype({"destination": str})
    (folder / "in").mkdir()
    rows.replace({"destination": {"PHL": LONG_NAME}}).to_csv(folder / "in/a.csv", index=False)
    run_steps([folder / "in"], folder / "out", Settings(**QUICK))
    return folder


def test_the_page_tells_of_a_late_start_a_losing_station_and_held_weekdays_that_move(folder):
    out = folder / "out"
    assert_page_is_true_of_the_file(out, MONTH)
    rows, plans = file_of(out, MONTH), table(out, "to_post_summary")
    assert rows.query("departure_date < '2009-06'").fare.isna().all()
    assert "May 2009 has none of our fares at 3 of 3 stations" in text_of(out, MONTH, "start")
    assert "June 2009" in summary(out, MONTH)["headline"]
    assert rows.query("decision == 'hold'").change.abs().max() > 3
    assert "explores around them" in text_of(out, MONTH, "held")
    worst = plans.nsmallest(1, "expected_gain").iloc[0]
    assert worst.expected_gain < -1
    assert list(rows_of(out, MONTH, "answer"))[:2] == ["All stations", worst.station]


def test_with_the_loop_turned_off_the_page_promises_no_exploration_or_measurement(tmp_path):
    off, out = {"explore_pct": 0, "control_pct": 0}, tmp_path / "out"
    Market("too_high", 1, 0.4, 2).write(tmp_path / "in", [MONTH])
    run_steps([tmp_path / "in"], out, Settings(**QUICK, loop=off, fares={"max_fall_pct": 10}))
    assert_page_is_true_of_the_file(out, MONTH)
    assert "no exploration and no control group" in text_of(out, MONTH, "first")
    assert "builds up until 1 June 2009" in text_of(out, MONTH, "start")
    assert "rolling" not in text_of(out, MONTH, "price-test")

    # Nothing is drawn, so whole sales earn what the file itself says of their weekdays.
    whole = table(out, "to_post_departures").query("departure_date >= '2009-06-01'")
    whole = whole.merge(
        file_of(out, MONTH).query("booking_day == 1"), on=["station", "departure_date"]
    )
    assert len(whole) == 2 * 31
    assert (100 * whole.expected_gain / whole.usual_revenue).tolist() == pytest.approx(
        whole.expected_gain_pct.tolist(), abs=0.006
    )
    may, june, _ = summary(out, MONTH)["to_post"]["by_departure_month"]
    assert 0 < may["priced_revenue_pct"] < june["priced_revenue_pct"] == pytest.approx(100)


def test_a_station_with_no_fare_in_the_file_is_promised_no_gain(folder, tmp_path):
    best = table(folder / "out", "to_post_summary").nlargest(1, "expected_gain").iloc[0]
    assert best.expected_gain > 100
    frozen = {"frozen_dates": [day.date() for day in pd.date_range("2009-06-01", "2009-07-01")]}
    out = shutil.copytree(folder / "out", tmp_path / "out")
    run_steps([folder / "in"], out, Settings(**QUICK, stations={best.station: frozen}))
    assert_page_is_true_of_the_file(out, MONTH)
    assert file_of(out, MONTH).query("station == @best.station").fare.isna().all()
    assert rows_of(out, MONTH, "answer")[best.station][0] == "$0 +0.00%"
    assert f"No fares {best.station} Every departure is frozen" in text_of(out, MONTH, "first")


@pytest.mark.servers
@pytest.mark.parametrize("width", [1280, 390])
def test_an_analyst_finds_the_file_the_losing_station_and_the_papers_tables(folder, browser, width):
    out = folder / "out"
    page = browser.new_page(viewport={"width": width, "height": 844}, offline=True)
    page.goto((out / f"reports/{MONTH}/index.html").as_uri())
    assert page.get_by_role("link", name="Download").get_attribute("href") == "to_post.csv"
    assert page.get_by_text("It starts with the departures of").bounding_box()["y"] < 844

    worst = table(out, "to_post_summary").nsmallest(1, "expected_gain").station.item()
    link = page.locator("#attention").get_by_role("link", name=worst).first
    assert link.bounding_box()["y"] < page.locator("#answer").bounding_box()["y"]
    link.click()
    charts = page.locator(".station", has_text=worst)
    assert charts.get_by_text("The file's highest").is_visible()
    assert charts.locator("polyline.highest").count() == 7

    for name in "Table 1", "Tables 2 to 4", "Table 5":
        part = page.locator("details", has=page.locator("summary", has_text=name))
        if part.get_attribute("open") is None:
            part.locator("summary").click()
        assert part.locator("table").first.is_visible()


@pytest.mark.servers
@pytest.mark.parametrize("width", [1280, 390])
def test_no_column_hides_without_a_sign(folder, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 844}, offline=True)
    page.goto((folder / f"out/reports/{MONTH}/index.html").as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    boxes = page.locator(".scroll")
    hiding = boxes.evaluate_all("all => all.map(box => box.scrollWidth > box.clientWidth)")
    signs = boxes.get_by_text("more columns").evaluate_all(
        "all => all.map(s => s.offsetHeight > 0)"
    )
    assert signs == hiding
    assert boxes.nth(hiding.index(True)).get_by_text("more columns").is_visible()
    cells = page.locator("#answer td, #dates td")
    edges = cells.evaluate_all("all => all.map(cell => cell.getBoundingClientRect().right)")
    assert 0 < min(edges) < max(edges) <= width
    assert page.evaluate("document.documentElement.scrollWidth") <= width
