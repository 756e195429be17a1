import os
import subprocess
import sys
import tempfile

import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.workers import sockets
from rm_pipeline.pipeline.workers.opening import open_workers
from rm_pipeline.pipeline.workers.pool import process_pool
from rm_pipeline.settings import Settings


def test_the_pools_workers_start_with_the_solvers_loaded():
    """Python passes over a module that it cannot preload, and every worker then imports its own."""
    loaded = "'rm_pipeline.pipeline.workers.preload' in __import__('sys').modules"
    with process_pool(2), open_workers(Settings()) as workers:
        assert list(workers.map(eval, [loaded])) == [True]


def printed(script, **environment):
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, text=True, env=os.environ | environment).strip()


def test_the_pool_starts_under_a_long_temporary_folder_and_leaves_other_files_there(tmp_path):
    (long := tmp_path / ("x" * 110)).mkdir()
    script = """
import tempfile
from rm_pipeline.pipeline.workers import opening, pool
from rm_pipeline.settings import Settings
pool._PRELOADED.clear()
with pool.process_pool(2), opening.open_workers(Settings()) as workers:
    print(workers.count, *workers.map(abs, [-7]), tempfile.gettempdir())
"""
    assert printed(script, TMPDIR=str(long)) == f"2 7 {long}"


def test_with_no_short_folder_for_sockets_the_error_names_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / ("x" * 110)))
    monkeypatch.setattr(sockets, "_USUAL_FOLDERS", ())
    with pytest.raises(InputError, match="Set TMPDIR"):
        sockets.socket_folder()


def test_a_workers_first_task_has_one_thread_in_scipy_too():
    script = """
from rm_pipeline.pipeline.workers.base import call
from threadpoolctl import threadpool_info
def threads(_):
    import scipy.optimize
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}
import numpy
print(call(threads, None))
"""
    assert printed(script, OPENBLAS_NUM_THREADS="2") == "{1}"
