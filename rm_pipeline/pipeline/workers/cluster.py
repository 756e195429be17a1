"""Run tasks on an existing Dask cluster."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from rm_pipeline.errors import ClusterError
from rm_pipeline.pipeline.workers.base import Item, Result, call
from rm_pipeline.settings.operations import OperationSettings
from rm_pipeline.storage.version import code_version

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 60


class ClusterWorkers:
    """Dask runs a lost worker's tasks again elsewhere, which is safe as they only stage files."""

    def __init__(self, client: Any, shared: Sequence[Path]) -> None:
        self._client, self._shared = client, shared

    @property
    def count(self) -> int:
        """The cluster's threads."""
        return max(1, sum(self._client.nthreads().values()))

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], multithreaded: bool = False
    ) -> Generator[Result, None, None]:
        """Stop at the first failure, and fail rather than hang on a cluster with no worker."""
        task = partial(_on_worker, code_version(), self._shared, function)
        # Tasks write files, so Dask must not take an earlier result for a new one.
        pending, finished = set(self._client.map(task, items, pure=False)), SimpleQueue[Any]()
        for future in pending:
            future.add_done_callback(finished.put)
        try:
            while pending:
                try:
                    done = finished.get(timeout=2)
                except Empty:
                    require_a_worker(self._client, _WORKER_SECONDS)
                    continue
                pending.discard(done)
                yield done.result()
        finally:
            self._client.cancel(list(pending))


def _on_worker(
    version: str, shared: Sequence[Path], function: Callable[[Item], Result], item: Item
) -> Result:
    if code_version() != version:
        raise ClusterError(
            f"A Dask worker has rm-pipeline {code_version()}, and this run has {version}. "
            "Install the same code on every worker, and restart them."
        )
    for path in shared:
        if not path.exists():
            raise ClusterError(f"A Dask worker cannot see {path}. Mount it there at the same path.")
    return call(function, item)


def require_a_worker(client: Any, seconds: float) -> None:
    """Wait this long for the cluster to have a worker."""
    try:
        client.wait_for_workers(1, timeout=seconds)
    except TimeoutError:
        raise ClusterError(
            "The Dask scheduler has no workers. Start some with `dask worker ADDRESS`."
        ) from None


@contextmanager
def open_cluster(operations: OperationSettings) -> Iterator[ClusterWorkers]:
    """Connect to `operations.scheduler`, or say quickly why not."""
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "A Dask scheduler is set, but the `dask` extra of rm-pipeline is not installed."
        ) from None
    try:
        client = Client(operations.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot reach the Dask scheduler at {operations.scheduler}: {error}. "
            "Check the address and that it is running, or leave it out to run on this machine."
        ) from None
    with client:
        require_a_worker(client, 2 * _CONNECT_SECONDS)
        assert operations.out is not None
        landed = [path for path in operations.extracts if path.exists()]
        yield ClusterWorkers(client, [operations.out / "format.json", *landed])
