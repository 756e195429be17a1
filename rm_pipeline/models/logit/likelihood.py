"""The log-likelihood of a finite mixture of logits, with analytic first and second derivatives.

The MNL, the latent class model and the mixed logit are all such mixtures, and share this code.
Axes are n (situations), j (alternatives), c (components) and p (parameters).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.models.logit.problem import ChoiceProblem

# Situations are taken in blocks of about this many numbers, which bounds memory and stays in cache.
_BLOCK_SIZE = 60_000
_SMALLEST_PROBABILITY = 1e-200


@dataclass(frozen=True)
class Derivatives:
    """The slope and curvature of the log-likelihood at one point."""

    gradient: Floats
    hessian: Floats
    score_products: Floats
    """The sum over people of their weighted scores' outer products, for robust errors."""
    party_products: Floats
    """The same over parties."""


@dataclass(frozen=True)
class _Block:
    attributes: Floats
    """(n, j, p): each taste parameter's attribute."""
    counts: Floats
    available: Bools
    weights: Floats
    covariates: Floats
    party_sizes: Floats


@dataclass(frozen=True)
class Mixture:
    """A model of one problem: how parameters give each component's coefficients and share.

    Taste parameters come first. Parameter p adds `loadings[c, p]` times its value to component
    c's coefficient on the term `columns[p]`. Share parameters follow: for each component after
    the first, the coefficients of its log odds on `covariates`. With none, shares are equal.
    """

    problem: ChoiceProblem
    names: tuple[str, ...]
    columns: Ints
    """(taste parameters,)."""
    loadings: Floats
    """(components, taste parameters)."""
    covariates: Floats
    """(situations, covariates)."""

    @property
    def scales(self) -> Floats:
        """(parameters,): about how much utility one unit of each parameter moves."""
        sizes = np.abs(self.covariates).max(axis=0)
        shares = np.tile(np.where(sizes > 0, sizes, 1), len(self.loadings) - 1)
        return np.append(self.problem.spread[self.columns], shares)

    def log_likelihood(self, parameters: Floats) -> float:
        """Minus infinity where a choice that was made is all but impossible."""
        total = 0.0
        for block in self._blocks:
            within, shares = self._probabilities(parameters, block)
            chosen = block.counts > 0
            probability = (within @ shares[..., None])[chosen, 0]
            if not np.all(probability > _SMALLEST_PROBABILITY):
                return -np.inf
            total += float(block.counts[chosen] @ np.log(probability))
        return total

    def derivatives(self, parameters: Floats) -> Derivatives:
        """The derivatives at a point where the log-likelihood is finite."""
        parts = (self._block_derivatives(parameters, block) for block in self._blocks)
        size = len(parameters)
        gradient, (hessian, alone, together) = np.zeros(size), np.zeros((3, size, size))
        for part in parts:
            gradient += part.gradient
            hessian += part.hessian
            alone += part.score_products
            together += part.party_products
        return Derivatives(gradient, hessian, alone, together)

    def log_odds(self, parameters: Floats) -> Floats:
        """(components, covariates): the share coefficients, with zeros for the first component."""
        width = self.covariates.shape[1]
        free = parameters[len(self.columns) :]
        return np.append(np.zeros(width), free).reshape(len(self.loadings), width)

    @cached_property
    def _blocks(self) -> list[_Block]:
        problem = self.problem
        arrays = (
            np.ascontiguousarray(problem.attributes[..., self.columns]),
            problem.weighted_counts,
            problem.available,
            problem.weights,
            self.covariates,
            np.ones(problem.counts.shape) if problem.party_sizes is None else problem.party_sizes,
        )
        situations, alternatives = problem.counts.shape
        step = max(1, _BLOCK_SIZE // (alternatives * max(self.loadings.shape)))
        return [
            _Block(*(array[first : first + step] for array in arrays))  # type: ignore[arg-type]
            for first in range(0, situations, step)
        ]

    @cached_property
    def _loading_groups(self) -> list[Ints]:
        """The taste parameters, grouped by equal loadings."""
        _, group = np.unique(self.loadings, axis=1, return_inverse=True)
        return [np.flatnonzero(group == label) for label in np.unique(group)]

    def _probabilities(self, parameters: Floats, block: _Block) -> tuple[Floats, Floats]:
        """Each component's choice probabilities (n, j, c), and the components' shares (n, c).

        The utility is the paper's equation 2, and equation 1 makes the choice a logit.
        """
        utility = block.attributes @ (self.loadings * parameters[: len(self.columns)]).T
        utility[~block.available] = -np.inf
        return softmax(utility, axis=1), softmax(block.covariates @ self.log_odds(parameters).T)

    def _block_derivatives(self, parameters: Floats, block: _Block) -> Derivatives:
        within, shares = self._probabilities(parameters, block)
        posterior = within * shares[:, None, :]
        posterior /= np.maximum(posterior.sum(axis=2, keepdims=True), _SMALLEST_PROBABILITY)
        members = (block.counts[:, None, :] @ posterior)[:, 0]
        residuals = block.counts[..., None] * posterior - members[:, None, :] * within

        # Both (n, c, p): a component's expected attributes, and its part of the gradient.
        expected = (within.mT @ block.attributes) * self.loadings
        pull = (residuals.mT @ block.attributes) * self.loadings
        scores = block.attributes * (posterior @ self.loadings) - posterior @ expected
        cross = _products(pull, expected)
        curvature = self._attribute_products(block, residuals) - cross - cross.T

        if self.covariates.size:
            slopes = _log_share_slopes(shares, block.covariates)
            surplus = members - members.sum(axis=1, keepdims=True) * shares
            cross = _products(pull, slopes)
            own = _products(slopes * surplus[..., None], slopes)
            curvature = np.block([[curvature, cross], [cross.T, own]])
            scores = np.concatenate([scores, posterior @ slopes], axis=2)

        weighted = scores * block.counts[..., None]
        squared = weighted * block.weights[:, None, None]
        alone = together = _products(squared, scores)
        if self.problem.party_sizes is not None:
            together = _products(squared * block.party_sizes[..., None], scores)
        return Derivatives(
            gradient=weighted.sum(axis=(0, 1)),
            hessian=curvature - _products(weighted, scores),
            score_products=alone,
            party_products=together,
        )

    def _attribute_products(self, block: _Block, residuals: Floats) -> Floats:
        """The sum over n, j and c of the residual times the loaded attributes' outer product."""
        products = np.empty((len(self.columns),) * 2)
        for group in self._loading_groups:
            paired = residuals @ (self.loadings * self.loadings[:, group[:1]])
            products[group] = _products(block.attributes[..., group], block.attributes * paired)
        return products


def softmax(utility: Floats, axis: int = -1) -> Floats:
    """Logit probabilities along an axis: the paper's equation 4."""
    odds = utility - utility.max(axis=axis, keepdims=True)
    np.exp(odds, out=odds)
    odds /= odds.sum(axis=axis, keepdims=True)
    return odds


def _log_share_slopes(shares: Floats, covariates: Floats) -> Floats:
    """(n, c, share parameters): the derivatives of each component's log share."""
    by_odds = (np.eye(shares.shape[1]) - shares[:, None, :])[..., 1:]
    return (by_odds[..., None] * covariates[:, None, None, :]).reshape(*shares.shape, -1)


def _products(left: Floats, right: Floats) -> Floats:
    """Outer products along the last axis, summed over the first two."""
    rows = left.shape[0] * left.shape[1]
    return left.reshape(rows, left.shape[2]).T @ right.reshape(rows, right.shape[2])
