"""Kill a run, fail a write and race two runs."""

import errno
import os
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import dagster as dg
import psutil
import pyarrow.parquet as pq
import pytest

from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.storage.store import Store
from tests.support import (
    COMMAND,
    assert_same_bytes,
    cli,
    cli_process,
    run_steps,
    stored_bytes,
    table,
    wait_for,
    write_extract,
)


def arguments(run, out):
    return ["run", run.extracts, "--out", out, "--config", run.config]


def start(run, out):
    return subprocess.Popen([*COMMAND, *arguments(run, out)], stderr=subprocess.DEVNULL)


def assert_whole(out):
    for path in out.glob("[!.]*/**/*.parquet"):
        assert pq.ParquetFile(path).read().schema.names


def running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_run_killed_again_and_again_ends_as_an_undisturbed_one(undisturbed, tmp_path):
    for moment in ".state/scratch/*/*", "reservations/*/*", "fare_schedule/*/*":
        with start(undisturbed, tmp_path) as run:
            wait_for(lambda: any(tmp_path.glob(moment)), moment, pause=0.005)  # noqa: B023
            workers = psutil.Process(run.pid).children(recursive=True)
            run.kill()
        assert run.returncode == -9
        wait_for(lambda: not any(map(running, workers)), "its workers to end")  # noqa: B023
        assert_whole(tmp_path)
    cli(*arguments(undisturbed, tmp_path))
    assert_same_bytes(tmp_path, undisturbed.out)
    assert list((tmp_path / ".state" / "scratch").iterdir()) == []
    with dg.DagsterInstance.from_config(str(tmp_path / ".dagster")) as instance:
        assert all(run.is_finished for run in instance.get_runs())
        assert len(instance.get_materialized_partitions(dg.AssetKey("fare_schedule"))) == 6


@pytest.mark.parametrize(
    "failing",
    ["rows.parquet", "archive.json", "months.json", "row_accounting", "fares.csv", "summary.json"],
)
@pytest.mark.slow
def test_a_full_disk_at_any_write_loses_nothing(rerunnable, undisturbed, monkeypatch, failing):
    """The failed run had other data, so a result of it that passed for current would show."""
    run, replace = rerunnable, Path.replace
    april = run.extracts / "simulated-2009-04.csv"
    original = april.read_bytes()
    lines = original.splitlines(keepends=True)
    april.write_bytes(b"".join(lines[:500] + lines[550:]))

    def full_disk(self, target):
        if failing in str(target.relative_to(run.out)):
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", full_disk)
        with pytest.raises(OSError, match="No space"):
            run_steps([run.extracts], run.out, run.settings)
    assert_whole(run.out)
    april.write_bytes(original)
    run_steps([run.extracts], run.out, run.settings)
    assert_same_bytes(run.out, undisturbed.out)


@pytest.mark.slow
def test_a_write_that_the_system_refuses_exits_with_1_and_changes_nothing(rerunnable):
    before = stored_bytes(rerunnable.out)
    with (rerunnable.extracts / "simulated-2009-04.csv").open("a") as file:
        file.write("\n")

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    done = cli_process(
        *arguments(rerunnable, rerunnable.out), status=1, preexec_fn=small_files_only
    )
    assert "Every stored file is whole" in done.stderr
    assert stored_bytes(rerunnable.out) == before


@pytest.mark.slow
def test_two_runs_on_one_folder_both_finish_with_the_right_results(undisturbed, tmp_path):
    with start(undisturbed, tmp_path) as one, start(undisturbed, tmp_path) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert_same_bytes(tmp_path, undisturbed.out)


@pytest.mark.slow
def test_a_failed_run_marks_its_partitions_as_failed_until_the_next_mends_them(rerunnable):
    run = rerunnable
    shutil.rmtree(run.out / "backtest")
    (run.out / "backtest").write_text("A file where the table's folder belongs.")

    def statuses():
        defs = build_definitions(Pipeline(config=str(run.out)))
        keys = [f"2009-0{month}|NYP" for month in (3, 4)]
        partitions = defs.resolve_assets_def("backtest").partitions_def
        with dg.DagsterInstance.from_config(str(run.out / ".dagster")) as instance:
            found = (
                instance.get_status_by_partition(dg.AssetKey(n), keys, partitions) for n in STEPS
            )
            return {
                name: {s.name for s in each.values()}
                for name, each in zip(STEPS, found, strict=True)
            }

    cli(*arguments(run, run.out), status=1)
    whole = {name: {"MATERIALIZED"} for name in STEPS}
    assert statuses() == whole | {"backtest": {"FAILED"}}
    # The files are mended without Dagster, which must still come to show it.
    (run.out / "backtest").unlink()
    run_steps([run.extracts], run.out, run.settings)
    cli(*arguments(run, run.out))
    assert statuses() == whole


@pytest.mark.slow
def test_hundreds_of_extracts_need_few_open_files_and_any_folder_name_will_do(tmp_path):
    for number in range(300):
        rows = [
            (n, "WAS", "NYP", "business", "2009-03-18", "2009-03-20", number)
            for n in (number, number + 1)
        ]
        write_extract(tmp_path / "in" / f"{number:03d}.csv", rows)

    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))

    out = tmp_path / "what? a%20b #1"
    cli_process("run", tmp_path / "in", "--out", out, preexec_fn=few_files)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", out.name]
    assert list(out.glob(".dagster/history/runs.db"))
    assert sorted(table(out.rename(tmp_path / "out"), "reservations").fare) == [*range(1, 300), 299]


def test_the_reports_may_lie_on_another_file_system(rerunnable, undisturbed):
    memory, run = Path("/dev/shm"), rerunnable
    if not os.access(memory, os.W_OK) or memory.stat().st_dev == run.out.stat().st_dev:
        pytest.skip("there is no second file system to write to")
    with tempfile.TemporaryDirectory(dir=memory) as elsewhere:
        shutil.rmtree(run.out / "reports")
        (run.out / "reports").symlink_to(elsewhere)
        run_steps([run.extracts], run.out, run.settings)
        assert stored_bytes(Path(elsewhere)) == stored_bytes(undisturbed.out / "reports") != {}
        Store(run.out).keep_only(["report"], "2009-03", [])
        assert [path.name for path in Path(elsewhere).iterdir()] == ["2009-04"]
