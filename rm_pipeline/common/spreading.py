"""How numerical code hands independent tasks to workers, without knowing what those are."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Applies a function to tasks and gives the results in order, as `map` does."""
