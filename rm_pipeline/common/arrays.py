"""Array types, and arithmetic that stays finite where there is nothing to divide by."""

import numpy as np
import scipy
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Compact = NDArray[np.float32]
"""For large arrays whose seventh digit does not matter."""
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def ratio(top: Floats, bottom: Floats | Ints, default: float = 0.0) -> Floats:
    """`top / bottom`, or the default where `bottom` is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), float(default))
    return np.divide(top, bottom, out=result, where=bottom > 0)


def weighted_mean(values: Floats, weights: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The mean along an axis, which is kept. Zero where there is no weight."""
    weights = np.broadcast_to(weights, np.broadcast_shapes(values.shape, weights.shape))
    return ratio((values * weights).sum(axis, keepdims=True), weights.sum(axis, keepdims=True))


def totals(places: tuple[Ints, ...], values: Floats, shape: tuple[int, ...]) -> Floats:
    """An array in which each value is added at its place."""
    sums = np.bincount(np.ravel_multi_index(places, shape), values, int(np.prod(shape)))
    return np.asarray(sums, dtype=float).reshape(shape)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def members(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes laid end to end: each member's group, and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (counts.cumsum() - counts)[group]


def group_sums(groups: Ints, rows: Floats, count: int) -> Floats:
    """(groups, columns): the sum of each group's rows."""
    ones = np.ones(len(groups), dtype=rows.dtype)
    adding = scipy.sparse.csc_array(
        (ones, groups, np.arange(len(groups) + 1)), (count, len(groups))
    )
    return np.asarray(adding @ rows)


def sums_by(groups: Ints, values: Floats, count: int = 0) -> Floats:
    """Each group's sum, for `count` groups at least."""
    return np.asarray(np.bincount(groups, values, count), dtype=float)
