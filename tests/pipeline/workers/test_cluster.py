"""A real Dask scheduler and two workers on loopback."""

import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from threading import Event

import pytest
from distributed import Client

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.pipeline.workers.cluster import ClusterWorkers
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store
from tests.support import COMMAND, assert_same_tables, cli, free_port, wait_for

pytestmark = pytest.mark.servers
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(*arguments):
    command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_a_cluster_gives_the_local_tables_even_when_a_worker_is_killed(undisturbed, tmp_path):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", str(port)))
        workers = {
            name: stack.enter_context(
                dask("worker", address, "--no-nanny", "--nthreads", "1", "--name", name)
            )
            for name in "ab"
        }
        client = stack.enter_context(Client(address, timeout=120, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        names = {at: info["name"] for at, info in client.scheduler_info()["workers"].items()}

        options = ["--out", tmp_path, "--config", undisturbed.config, "--scheduler", address]
        run = stack.enter_context(
            subprocess.Popen([*COMMAND, "run", undisturbed.extracts, *options])
        )
        midway = tmp_path / "daily_bookings"
        wait_for(lambda: midway.exists() or run.poll() is not None, "the run", pause=0.02)
        assert run.poll() is None
        busy = wait_for(
            lambda: [at for at, tasks in client.processing().items() if tasks], "a task", pause=0.01
        )
        workers[names[busy[0]]].kill()
        assert run.wait() == 0
        (done,) = client.run(lambda dask_worker: dask_worker.state.executed_count).values()
    assert done > 14
    assert_same_tables(tmp_path, undisturbed.out)


def test_an_unreachable_scheduler_is_a_clear_error(undisturbed, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    done = cli("run", undisturbed.extracts, "--out", tmp_path, "--scheduler", address, status=2)
    assert f"Cannot reach the Dask scheduler at {address}" in done.stderr


def test_a_task_that_outlives_its_failed_run_writes_nothing(rerunnable, monkeypatch):
    """Dask cannot stop a running task. Here one is held until its run has let go of the lock."""
    run, step = rerunnable, STEPS["demand_model"]
    shutil.rmtree(run.out / "demand_model")
    started, released, ended, compute = Event(), Event(), Event(), step.compute

    def fail_or_linger(batch):
        if batch.month == "2009-03":
            assert started.wait(60)
            raise RuntimeError("one task fails")
        started.set()
        released.wait(60)
        try:
            compute(batch)
        finally:
            ended.set()

    monkeypatch.setitem(vars(step), "compute", fail_or_linger)
    store = Store(run.out)
    freshness = Freshness(store, run.settings, Catalog.load(store))
    partitions = [Partition(month, "NYP") for month in freshness.catalog.months]
    options = {
        "processes": False,
        "n_workers": 1,
        "threads_per_worker": 2,
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(set_as_default=False, **options) as client:
        with pytest.raises(RuntimeError, match="one task fails"), store.lock():
            list(refresh(freshness, step, partitions, ClusterWorkers(client, []), print))
        before = sorted(run.out.rglob("*"))
        released.set()
        assert ended.wait(60)
    assert sorted(run.out.rglob("*")) == before
