"""The schedule, the sensor and the UI, one after another on one deployment."""

import re
import time
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from dagster._core.scheduler.instigation import InstigatorStatus, ScheduleInstigatorData
from playwright.sync_api import expect

from rm_pipeline.common.months import shift
from rm_pipeline.pipeline.steps import STEPS
from tests.orchestration.server import LOCATION, configure, months_of, serving
from tests.support import simulate, table, wait_for

pytestmark = [pytest.mark.servers, pytest.mark.slow]
ZONE = ZoneInfo("Pacific/Auckland")
NOW = datetime.now(ZONE)
CLOSED, EARLIER = (shift(f"{NOW:%Y-%m}", back) for back in (-1, -2))
SCHEDULE = LOCATION | {"scheduleName": "monthly_refresh"}


def dry_run(server, month):
    """What the schedule asks for at the first moment of a month."""
    moment = datetime.strptime(month, "%Y-%m").replace(tzinfo=ZONE).timestamp()
    query = """mutation($s: ScheduleSelector!, $t: Float) {
        scheduleDryRun(selectorData: $s, timestamp: $t) { ... on DryRunInstigationTick {
            evaluationResult { skipReason error { message } runRequests { tags { key value } } }
    } } }"""
    return server.graphql(query, s=SCHEDULE, t=moment)["evaluationResult"]


def launch(server, tags, assets=None):
    selector = LOCATION | {"jobName": "refresh", "assetSelection": assets}
    before = server.instance.get_runs_count()
    server.graphql(
        "mutation($p: ExecutionParams!) { launchRun(executionParams: $p) { __typename } }",
        p={"selector": selector, "executionMetadata": {"tags": tags}},
    )
    return server.finished_run(before)


def the_daemon_refreshes_the_month_just_closed(server):
    """A schedule that was on when its last tick was due makes that tick up."""
    query = "mutation($s: ScheduleSelector!) { startSchedule(scheduleSelector: $s) { __typename } }"
    server.graphql(query, s=SCHEDULE)
    (state,) = server.instance.all_instigator_state()
    since = ScheduleInstigatorData("0 0 1 * *", start_timestamp=time.time() - 32 * 86400)
    server.instance.update_instigator_state(
        state.with_status(InstigatorStatus.RUNNING).with_data(since)
    )
    run = server.finished_run(after=0)
    assert run.is_success
    assert run.tags["dagster/schedule_name"] == "monthly_refresh"
    assert months_of(run) == (CLOSED, CLOSED)
    assert len(server.computed([run])) == 3 * len(STEPS)
    assert "already up to date" in dry_run(server, shift(CLOSED, 1))["skipReason"]


def a_missing_extract_fails_the_scheduled_run(server):
    (request,) = dry_run(server, shift(CLOSED, 2))["runRequests"]
    assert "No extract has a departure in" in server.failure(launch(server, request["tags"]))


def the_sensor_refuses_a_partial_month_and_then_takes_the_whole(server, late):
    rows, target = pd.read_csv(late, dtype=str), server.folder / "landing" / late.name
    rows[rows.reservation_date < f"{EARLIER}-20"].to_csv(target, index=False)
    server.graphql(
        "mutation($s: SensorSelector!) { startSensor(sensorSelector: $s) { __typename } }",
        s=LOCATION | {"sensorName": "extracts_changed"},
    )
    assert "missing or partial" in server.failure(server.finished_run(after=2))

    small_newcomer = rows[rows.origin == "WAS"].head(20).assign(destination="A|B, C")
    pd.concat([rows, small_newcomer]).to_csv(target, index=False)
    run = server.finished_run(after=3)
    assert run.is_success
    assert months_of(run) == (EARLIER, CLOSED)
    computed = server.computed([run])
    assert ("backtest", f"{CLOSED}|NYP") in computed
    assert ("reservations", f"{CLOSED}|NYP") not in computed
    assert ("fare_schedule", f"{EARLIER}|A%7CB%2C C") in computed
    assert set(table(server.out, "backtest").query("month == @CLOSED").fitted_on) == {
        EARLIER,
        CLOSED,
    }

    (sensor,) = (s for s in server.instance.all_instigator_state() if s.name == "extracts_changed")

    def found_nothing_to_do():
        ticks = server.instance.get_ticks(sensor.instigator_origin_id, sensor.selector_id, limit=1)
        return "up to date" in (ticks[0].skip_reason or "")

    wait_for(found_nothing_to_do, "a quiet tick", pause=1)
    assert server.instance.get_runs_count() == 4
    server.instance.update_instigator_state(sensor.with_status(InstigatorStatus.STOPPED))


def a_newcomer_materialises_a_partition_and_opens_the_report(server, browser):
    page = browser.new_page(viewport={"width": 1500, "height": 950})
    page.set_default_timeout(90_000)
    page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
    page.goto(f"{server.url}/assets/report")
    link = page.locator("a[href*='/reports/']").first.get_attribute("href")

    stored = server.out / f"demand_model/month={CLOSED}/station=NYP/data.parquet"
    content = stored.read_bytes()
    stored.unlink()
    page.goto(f"{server.url}/assets/demand_model?view=partitions&partition={CLOSED}%7CNYP")
    page.get_by_text("preview").first.wait_for()
    page.get_by_role("button", name="Materialize").first.click()
    page.get_by_role("button", name="Launch 1 run").click()
    run = server.finished_run(after=4)
    assert list(server.computed([run])) == [("demand_model", f"{CLOSED}|NYP")]
    assert stored.read_bytes() == content

    page.goto(link)
    page.get_by_text(CLOSED).click()
    expect(page.locator("h1")).to_contain_text("Fares to load on")


def test_a_month_of_daily_use(tmp_path, browser):
    late, _ = simulate(tmp_path / "landing", (EARLIER, CLOSED))
    late = late.rename(tmp_path / late.name)
    timing = f"timezone = '{ZONE}'\nrefresh_day = 1\nrefresh_hour = 0\nsettle_seconds = 2\n"
    with serving(configure(tmp_path, timing)) as server:
        the_daemon_refreshes_the_month_just_closed(server)
        a_missing_extract_fails_the_scheduled_run(server)
        the_sensor_refuses_a_partial_month_and_then_takes_the_whole(server, late)
        a_newcomer_materialises_a_partition_and_opens_the_report(server, browser)
