"""Where tasks run: on this machine, or on a Dask cluster that shares the folders."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

from rm_pipeline.config import Settings

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    """Runs a function on items, and yields the results in any order."""

    @property
    def count(self) -> int:
        """How many items can run at once."""

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], multithreaded: bool = False
    ) -> Generator[Result, None, None]:
        """`multithreaded` says that one call already keeps a machine's cores busy."""


def call(function: Callable[[Item], Result], item: Item) -> Result:
    """Linear algebra on one thread adds in one order, so results do not depend on the machine."""
    with threadpool_limits(1, user_api="blas"):
        return function(item)


class LocalWorkers:
    """Runs tasks in this process."""

    count = 1

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], multithreaded: bool = False
    ) -> Generator[Result, None, None]:
        """One after another."""
        return (call(function, item) for item in items)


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
    from rm_pipeline.pipeline.cluster import open_cluster

    with open_cluster(settings.operations) as workers:
        yield workers
