"""What all workers offer, and the plainest of them."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from importlib import import_module
from typing import Protocol, TypeVar

from threadpoolctl import threadpool_limits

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
    # The limit reaches only libraries that are loaded, and SciPy has a BLAS of its own.
    import_module("scipy.linalg")
    with threadpool_limits(1, user_api="blas"):
        return function(item)


class LocalWorkers:
    """Runs tasks in this process."""

    count = 1

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], multithreaded: bool = False
    ) -> Generator[Result, None, None]:
        """One after another."""
        return (function(item) if multithreaded else call(function, item) for item in items)


def in_order(
    workers: Workers, function: Callable[[Item], Result], items: Sequence[Item]
) -> Iterator[Result]:
    """As the built-in `map`, on these workers."""
    early: dict[int, Result] = {}
    due = 0
    with closing(workers.map(partial(_numbered, function), list(enumerate(items)))) as results:
        for number, result in results:
            early[number] = result
            while due in early:
                yield early.pop(due)
                due += 1


def _numbered(function: Callable[[Item], Result], item: tuple[int, Item]) -> tuple[int, Result]:
    return item[0], function(item[1])
