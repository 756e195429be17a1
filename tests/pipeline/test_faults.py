"""Kill a run, fail a write and race two runs."""

import errno
import resource
import subprocess
from pathlib import Path

import dagster as dg
import psutil
import pyarrow.parquet as pq
import pytest

from tests.support import COMMAND, assert_same_bytes, cli, run_steps, stored_bytes, wait_for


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


@pytest.mark.parametrize("failing", ["rows.parquet", "catalog.json", "row_accounting", "fares.csv"])
def test_a_full_disk_at_any_write_loses_nothing(rerunnable, undisturbed, monkeypatch, failing):
    """The failed run had other data, so a result of it that passed for current would show."""
    run, replace = rerunnable, Path.replace
    april = run.extracts / "simulated-2009-04.csv"
    original = april.read_bytes()
    april.write_bytes(b"".join(original.splitlines(keepends=True)[:-50]))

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


def test_a_write_that_the_system_refuses_exits_with_1_and_changes_nothing(rerunnable):
    before = stored_bytes(rerunnable.out)
    with (rerunnable.extracts / "simulated-2009-04.csv").open("a") as file:
        file.write("\n")

    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    done = cli(*arguments(rerunnable, rerunnable.out), status=1, preexec_fn=small_files_only)
    assert "Every stored file is whole" in done.stderr
    assert stored_bytes(rerunnable.out) == before


def test_two_runs_on_one_folder_both_finish_with_the_right_results(undisturbed, tmp_path):
    with start(undisturbed, tmp_path) as one, start(undisturbed, tmp_path) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert_same_bytes(tmp_path, undisturbed.out)
