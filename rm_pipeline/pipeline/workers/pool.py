"""Worker processes on this machine, started early so that their imports overlap the parent's."""

import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed, wait
from contextlib import contextmanager
from multiprocessing import forkserver
from threading import Thread

from rm_pipeline.pipeline.workers.base import Item, LocalWorkers, Result, call
from rm_pipeline.pipeline.workers.opening import on_this_machine
from rm_pipeline.pipeline.workers.sockets import socket_folder

_PRELOADED = [f"{__package__}.preload"]
_MOST_BY_DEFAULT = 4


class PoolWorkers:
    """A fixed number of processes, each with the libraries already loaded."""

    def __init__(self, executor: ProcessPoolExecutor, count: int) -> None:
        self._executor, self.count = executor, count

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], multithreaded: bool = False
    ) -> Generator[Result, None, None]:
        """After a failure the running tasks are waited for, so that none outlives the lock."""
        if multithreaded:
            yield from LocalWorkers().map(function, items, multithreaded)
            return
        futures = [self._executor.submit(call, function, item) for item in items]
        try:
            yield from (future.result() for future in as_completed(futures))
        finally:
            wait([future for future in futures if not future.cancel()])


def _die_with_parent() -> None:
    """A killed run releases the folder's lock, so its workers must stop writing there."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    Thread(target=watch, daemon=True).start()


def _start_forkserver() -> None:
    """Only its socket leaves a long TMPDIR. All other temporary files stay there."""
    usual = tempfile.gettempdir()
    tempfile.tempdir = socket_folder()
    try:
        forkserver.ensure_running()
    finally:
        tempfile.tempdir = usual


@contextmanager
def process_pool(processes: int | None) -> Iterator[None]:
    """Within this block, work for this machine goes to a pool, unless it has only one core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = processes or min(cores or 1, _MOST_BY_DEFAULT)
    if count == 1 or "forkserver" not in multiprocessing.get_all_start_methods():
        yield
        return
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    _start_forkserver()
    with (
        ProcessPoolExecutor(count, context, _die_with_parent) as executor,
        on_this_machine(PoolWorkers(executor, count)),
    ):
        yield
