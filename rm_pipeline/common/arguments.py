"""Check what a caller passes to a public function, and name the argument that is wrong."""

from collections.abc import Hashable, Iterable
from numbers import Integral

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.errors import InputError


def whole_number(name: str, value: object, least: int) -> int:
    """An integer that is at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise InputError(f"`{name}` must be a whole number of at least {least}, but is {value!r}.")
    return int(value)


def numbers(name: str, values: object) -> Floats:
    """An array of floats, which may be missing or infinite."""
    try:
        if np.asarray(values).dtype.kind not in "cMm":
            return np.array(values, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"`{name}` must hold real numbers only, in rows of equal length.")


def spread_to(name: str, values: object, shape: tuple[int, ...], meaning: str) -> Floats:
    """The same, repeated to a shape. `meaning` says what that shape stands for."""
    given = numbers(name, values)
    try:
        return np.broadcast_to(given, shape)
    except ValueError:
        raise InputError(
            f"`{name}` has the shape {given.shape}. Give {meaning}, which is {shape}."
        ) from None


def names(name: str, values: object) -> tuple[str, ...]:
    """A list of different names."""
    listed = tuple(values) if isinstance(values, Iterable) else None
    if listed is None or not all(isinstance(value, Hashable) for value in listed):
        raise InputError(f"`{name}` must be a list of names, but is {values!r}.")
    if len(set(listed)) < len(listed):
        raise InputError(f"`{name}` has one name twice: {list(listed)}. Rename or remove one.")
    return listed
