"""The sensor and the schedule, tick by tick, with their runs carried out in this process."""

import multiprocessing
import os
from datetime import UTC, datetime

import dagster as dg
import pytest
from dagster._core.test_utils import create_run_for_test

from rm_pipeline.orchestration import runs
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.location import remember, settings_at, with_operations
from rm_pipeline.storage.store import Store
from tests.operator import bookings
from tests.orchestration.server import months_of
from tests.support import assert_same_bytes, run_steps, stored_bytes, write_extract

STATUS = dg.DagsterRunStatus


class Daemon:
    def __init__(self, out, instance):
        self.store, self.instance = Store(out), instance
        remember(self.store, with_operations(settings_at(out), settle_seconds=0))
        self.defs = build_definitions(Pipeline(config=str(out)))

    def tick(self):
        context = dg.build_sensor_context(
            instance=self.instance, definitions=self.defs, resources=self.defs.resources
        )
        return self.defs.resolve_sensor_def("extracts_changed")(context)

    def scheduled(self, *day, name="monthly_refresh"):
        context = dg.build_schedule_context(
            self.instance,
            datetime(*day, 6, tzinfo=UTC),
            resources=self.defs.resources,
            repository_def=self.defs.get_repository_def(),
        )
        return self.defs.resolve_schedule_def(name).evaluate_tick(context)

    def carry_out(self, request):
        job = self.defs.resolve_job_def("refresh")
        result = job.execute_in_process(
            instance=self.instance, tags=request.tags, raise_on_error=False
        )
        return months_of(request), result.success

    def until_rest(self):
        done = []
        while isinstance(request := self.tick(), dg.RunRequest):
            done.append(self.carry_out(request))
            assert len(done) < 5, done
        return done


@pytest.fixture
def daemon(rerunnable):
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:
        yield Daemon(rerunnable.out, instance)


@pytest.fixture
def stale(daemon):
    (daemon.store.report_folder("2009-04") / "fares.csv").unlink()
    return daemon


@pytest.mark.slow
def test_half_a_month_between_two_whole_ones_fails_once_and_holds_up_nothing(
    rerunnable, daemon, tmp_path
):
    run, half = rerunnable, bookings("2009-05").query("departure_date < '2009-05-15'")
    half.to_csv(run.extracts / "may.csv", index=False)
    bookings("2009-06").to_csv(run.extracts / "june.csv", index=False)
    assert daemon.until_rest() == [(("2009-05",) * 2, False), (("2009-06",) * 2, True)]
    assert not daemon.store.report_folder("2009-05").exists()

    found = stored_bytes(run.out)
    run_steps([run.extracts], run.out, run.settings)
    assert found.items() <= stored_bytes(run.out).items()


@pytest.mark.slow
def test_an_empty_landing_folder_is_no_fault(rerunnable, undisturbed, stale):
    for path in rerunnable.extracts.iterdir():
        path.unlink()
    assert stale.until_rest() == [(("2009-04",) * 2, True)]
    assert_same_bytes(rerunnable.out, undisturbed.out)


def test_only_this_pipelines_live_runs_hold_it_back(stale):
    for status in STATUS.STARTED, STATUS.STARTING:
        create_run_for_test(stale.instance, job_name="refresh", status=status)
        create_run_for_test(stale.instance, status=status, tags={runs.FOLDER: "/another/folder"})
    assert isinstance(stale.tick(), dg.RunRequest)
    assert not any(run.is_failure for run in stale.instance.get_runs())

    with runs.alive(stale.store, "a-run"):
        assert "under way" in stale.tick().skip_message
    assert isinstance(stale.tick(), dg.RunRequest)
    create_run_for_test(
        stale.instance, status=STATUS.STARTING, tags={runs.FOLDER: str(stale.store.root)}
    )
    assert "under way" in stale.tick().skip_message


def test_a_run_between_two_steps_is_alive_for_a_while(stale, monkeypatch):
    run = create_run_for_test(
        stale.instance, status=STATUS.STARTED, asset_selection={dg.AssetKey("backtest")}
    )
    stale.instance.report_engine_event("A step has ended.", run)
    assert "under way" in stale.tick().skip_message
    monkeypatch.setattr(runs, "_SECONDS_BETWEEN_STEPS", 0)
    assert isinstance(stale.tick(), dg.RunRequest)


def die(store, run_id):
    with runs.alive(store, run_id):
        os._exit(9)


def test_a_crashed_run_is_closed_and_tried_again_but_not_for_ever(stale):
    for _ in range(3):
        run = create_run_for_test(stale.instance, status=STATUS.STARTED, tags=stale.tick().tags)
        process = multiprocessing.get_context("fork").Process(
            target=die, args=(stale.store, run.run_id)
        )
        process.start()
        process.join()
    assert "has failed on these files" in stale.tick().skip_message
    assert [run.is_failure for run in stale.instance.get_runs(limit=4)] == [True, True, True, False]
    assert list((stale.store.state / "runs").iterdir()) == []


@pytest.mark.slow
def test_the_schedule_gives_a_full_runs_fares_after_a_change_of_settings(rerunnable, daemon):
    settings = settings_at(rerunnable.out).model_copy(update={"horizon": 6})
    remember(daemon.store, settings)
    (request,) = daemon.scheduled(2009, 5, 2).run_requests
    assert daemon.carry_out(request) == (("2009-04",) * 2, True)
    computed = run_steps([rerunnable.extracts], rerunnable.out, settings)
    assert {partition.month for done in computed.values() for partition in done} == {"2009-03"}


def test_the_sensor_tells_up_to_date_from_failed(daemon):
    assert daemon.tick().skip_message == "Every month that is due is up to date."
    (daemon.store.report_folder("2009-04") / "fares.csv").unlink()
    run = create_run_for_test(daemon.instance, status=STATUS.FAILURE, tags=daemon.tick().tags)
    reason = daemon.tick().skip_message
    assert f"2009-04 has failed on these files, in run {run.run_id[:8]}" in reason
    assert "up to date" not in reason


def test_a_tick_outside_the_data_skips_but_a_late_extract_does_not(daemon):
    for year, month in (2009, 3), (2010, 6), (2031, 2):
        reason = daemon.scheduled(year, month, 2).skip_message
        assert f"{year}-{month - 1:02} lies outside the data" in reason
        assert "2009-03 to 2009-04" in reason
    (request,) = daemon.scheduled(2009, 6, 2).run_requests
    assert months_of(request) == ("2009-05", "2009-05")


def test_a_tick_with_data_beyond_the_loaded_partitions_asks_for_a_reload(rerunnable, daemon):
    trip = ("", "WAS", "NYP", "business", "2011-01-01", "2011-01-20", 100)
    write_extract(rerunnable.extracts / "later.csv", [trip])
    with pytest.raises(dg.DagsterUserCodeExecutionError) as raised:
        daemon.scheduled(2011, 2, 2)
    assert "Reload the code location" in str(raised.value.user_exception)


def test_a_night_outside_the_data_skips(rerunnable, daemon):
    config = rerunnable.out.parent / "line.toml"
    config.write_text(
        "[operations]\nout = 'out'\n[line]\nstops = ['WAS', 'NYP']\nseats = 9\nbuckets = 'b.csv'"
    )
    daemon.defs = build_definitions(Pipeline(config=str(config)))
    for day in (2001, 1, 1), (2010, 5, 1):
        assert "outside the data" in daemon.scheduled(*day, name="nightly_reprice").skip_message
    (request,) = daemon.scheduled(2010, 4, 30, name="nightly_reprice").run_requests
    assert request.partition_key == "2010-04-30"
