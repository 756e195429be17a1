"""Choose where a run's tasks go."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rm_pipeline.pipeline.workers.base import LocalWorkers, Workers
from rm_pipeline.pipeline.workers.cluster import open_cluster
from rm_pipeline.settings import Settings

_LOCAL: ContextVar[Workers | None] = ContextVar("local workers", default=None)


@contextmanager
def on_this_machine(workers: Workers) -> Iterator[None]:
    """Use these in place of `LocalWorkers`, also in the assets that Dagster calls meanwhile."""
    token = _LOCAL.set(workers)
    try:
        yield
    finally:
        _LOCAL.reset(token)


@contextmanager
def open_workers(settings: Settings) -> Iterator[Workers]:
    """The cluster named by `operations.scheduler`, or else this machine."""
    if settings.operations.scheduler is None:
        yield _LOCAL.get() or LocalWorkers()
        return
    with open_cluster(settings.operations) as workers:
        yield workers
