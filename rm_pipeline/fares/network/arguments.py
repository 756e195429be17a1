"""Check the arrays that describe a network."""

import numpy as np

from rm_pipeline.common.arguments import numbers
from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.errors import InputError

_ROUNDING = 1e-6
"""How far a period's chances may pass one, as they can in single precision."""
_MOST_SEATS = 10**15


def amounts(name: str, values: object, **axes: int | None) -> Floats:
    """Finite numbers from zero up, along the named axes. An axis of `None` has any length."""
    given = numbers(name, values)
    if given.ndim != len(axes) or any(
        length not in (None, found)
        for length, found in zip(axes.values(), given.shape, strict=True)
    ):
        shape = ", ".join(axis if n is None else f"{axis}={n}" for axis, n in axes.items())
        raise InputError(f"`{name}` has the shape {given.shape}. Give it the shape ({shape}).")
    valid = np.isfinite(given) & (given >= 0)
    _require(name, given, valid, "Give a finite number of at least 0, and 0 where there is none.")
    return given


def seat_counts(name: str, values: object, **axes: int | None) -> Ints:
    """The same, in whole numbers."""
    given = amounts(name, values, **axes)
    valid = (given == np.floor(given)) & (given <= _MOST_SEATS)
    _require(name, given, valid, f"Give a whole number of seats, up to {_MOST_SEATS:.0e}.")
    return given.astype(np.int64)


def legs_used(values: object, legs: int) -> Floats:
    """Ones and zeros by trip and leg, with at least one leg to each trip."""
    uses = amounts("uses", values, trips=None, legs=legs)
    _require("uses", uses, (uses == 0) | (uses == 1), "Give 1 if the trip takes the leg, or 0.")
    if not (placed := uses.any(axis=1)).all():
        raise InputError(
            f"`uses` puts trip {placed.argmin()} on no leg. Mark its legs, or remove the trip."
        )
    return uses


def chances(values: object, trips: int, points: int) -> Floats:
    """Chances of a sale that come to at most one in a period, whichever points are offered."""
    chance = amounts("chance", values, periods=None, trips=trips, points=points)
    total = chance.max(axis=2, initial=0).sum(axis=1)
    if (total > 1 + _ROUNDING).any():
        raise InputError(
            f"`chance` can sum to {total.max():.7g} over the trips in period {total.argmax()}, "
            "but a period has at most one sale. Divide the sale into more periods."
        )
    return chance


def seats_within(values: object, seats: Ints) -> Ints:
    """The seats left on each leg, or rows of them."""
    # A simulation calls this for every request, so the usual case is passed at once.
    if (
        isinstance(values, np.ndarray)
        and values.dtype.kind == "i"
        and values.shape == seats.shape
        and ((values >= 0) & (values <= seats)).all()
    ):
        return values
    rows = {"rows": None} if numbers("seats_left", values).ndim == 2 else {}
    left = seat_counts("seats_left", values, **rows, legs=len(seats))
    _require("seats_left", left, left <= seats, "Give at most that leg's `seats`, or solve again.")
    return left


def _require(name: str, given: Floats | Ints, valid: Bools, remedy: str) -> None:
    if not valid.all():
        first = np.argwhere(~valid)[0].tolist()
        raise InputError(f"`{name}` holds {given[tuple(first)]} at {first}. {remedy}")
