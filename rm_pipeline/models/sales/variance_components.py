"""How departures stray from their usual path, as a sum of variance components."""

from dataclasses import dataclass

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.models.sales.blocks import Blocks


@dataclass(frozen=True)
class Variation:
    """The covariance over booking blocks of one departure's deviations."""

    level: float
    """The variance of a shift in the whole departure."""
    drift: Floats
    """(blocks, blocks): the covariance of deviations that last for part of the sale."""
    cell: float
    """The variance of deviations that last for one block."""

    @property
    def lasting(self) -> Floats:
        """(blocks, blocks): the level and the drift."""
        return self.level + self.drift

    @property
    def total(self) -> Floats:
        """(blocks, blocks): everything but sampling noise."""
        return self.lasting + self.cell * np.eye(len(self.drift))


def fit_variation(residual: Floats, precision: Floats, blocks: Blocks) -> Variation:
    """Match the residuals' cross products by non-negative least squares.

    `precision` is the inverse of each residual's sampling variance, and zero where it is missing.
    """
    kernels, gram, target = _moments(residual, precision, blocks)
    sizes = _non_negative(gram[:-1, :-1], target[:-1] - gram[:-1, -1])
    drift = np.tensordot(sizes[2:], kernels[2:], axes=1)
    return Variation(float(sizes[0]), drift, float(sizes[1]))


def sampling_multiple(residual: Floats, precision: Floats, blocks: Blocks) -> float:
    """The multiple of the given sampling variance that the same fit finds, if it is left free."""
    return float(_non_negative(*_moments(residual, precision, blocks)[1:])[-1])


def _moments(residual: Floats, precision: Floats, blocks: Blocks) -> tuple[Floats, Floats, Floats]:
    """Each component's shape, and the normal equations of their sizes and of sampling noise."""
    residual, precision = (array.reshape(-1, len(blocks)) for array in (residual, precision))
    late = blocks.position
    drifts = [
        np.exp(-blocks.distance / 0.08),
        np.exp(-blocks.distance / 0.4),
        np.outer(late, late),
        np.outer(1 - late, 1 - late),
    ]
    kernels = np.array([np.ones_like(blocks.distance), np.eye(len(blocks)), *drifts])
    sampling = ratio(np.ones(1), precision)
    weight = inverse_variance(residual, precision)
    pairs, products = weight.T @ weight, (weight * residual).T @ (weight * residual)
    gram = np.empty((len(kernels) + 1,) * 2)
    gram[:-1, :-1] = np.einsum("kts,lts,ts->kl", kernels, kernels, pairs)
    gram[-1, :-1] = gram[:-1, -1] = np.einsum("ktt,t->k", kernels, (weight**2 * sampling).sum(0))
    gram[-1, -1] = ((weight * sampling) ** 2).sum()
    target = np.append(
        np.einsum("kts,ts->k", kernels, products), ((weight * residual) ** 2 * sampling).sum()
    )
    return kernels, gram, target


def inverse_variance(residual: Floats, precision: Floats) -> Floats:
    """Weights that allow for the residuals' own variance as well as for sampling noise."""
    weight, signal = precision / (1 + 0.01 * precision), 0.0
    for _ in range(2):
        excess = residual**2 - ratio(np.ones(1), precision)
        signal = max((weight**2 * excess).sum() / max((weight**2).sum(), 1e-12), 1e-5)
        weight = precision / (1 + signal * precision)
    return weight


def marginal_precision(covariance: Floats, precision: Floats) -> Floats:
    """The inverse of `covariance + diag(1 / precision)`, with zeros where precision is zero."""
    root = np.sqrt(precision)
    scale = root[..., :, None] * root[..., None, :]
    return np.asarray(scale * np.linalg.inv(scale * covariance + np.eye(root.shape[-1])))


def _non_negative(gram: Floats, target: Floats) -> Floats:
    scale = np.sqrt(np.diag(gram)) + 1e-12
    root = np.linalg.cholesky(gram / np.outer(scale, scale) + 1e-9 * np.eye(len(gram)))
    sizes = scipy.optimize.nnls(root.T, np.linalg.solve(root, target / scale), maxiter=1000)[0]
    return np.asarray(sizes / scale)
