"""How a long run tells whoever started it what it is doing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Progress:
    """Silent. The command line overrides it."""

    def tell(self, message: str) -> None:
        """Something that the user should read."""

    def start(self, total: int) -> None:
        """This many asset partitions are to be materialised."""

    def advance(self, step: str, count: int) -> None:
        """That many more of a step's partitions are stored."""


_WATCHER: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def watching(progress: Progress) -> Iterator[None]:
    """Receive the progress of work that Dagster calls in this thread."""
    token = _WATCHER.set(progress)
    try:
        yield
    finally:
        _WATCHER.reset(token)


def tell(message: str) -> None:
    """Tell the watcher, if there is one."""
    if watcher := _WATCHER.get():
        watcher.tell(message)


def advance(step: str, count: int) -> None:
    """Move the watcher's count on, if there is one."""
    if watcher := _WATCHER.get():
        watcher.advance(step, count)
