"""The data of a discrete choice problem."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.errors import InputError


@dataclass(frozen=True)
class ChoiceProblem:
    """Situations in which people pick one alternative. Build it with a `from_` method.

    People who face identical alternatives share a situation, so the cost of a fit depends on the
    number of situations and not on the number of people.
    """

    terms: tuple[str, ...]
    """The attributes' names, most important first: of two that clash, the later is dropped."""
    attributes: Floats
    """(situations, alternatives, terms), centred within each situation; zero if unavailable."""
    counts: Floats
    """(situations, alternatives): how many people chose each."""
    available: Bools
    """(situations, alternatives)."""
    weights: Floats
    """(situations,): the sampling weight of each person in the situation."""

    @classmethod
    def from_counts(
        cls,
        terms: Sequence[str],
        attributes: ArrayLike,
        counts: ArrayLike,
        available: ArrayLike = True,
        weights: ArrayLike = 1.0,
    ) -> Self:
        """A problem from the number of people who chose each alternative."""
        values, chosen = np.asarray(attributes, dtype=float), np.asarray(counts, dtype=float)
        if chosen.ndim != 2 or values.shape != (*chosen.shape, len(terms)):
            raise InputError(
                f"Attributes of shape {values.shape} do not match counts of shape {chosen.shape} "
                f"and {len(terms)} terms. Give them as (situations, alternatives, terms)."
            )
        offered = np.broadcast_to(np.asarray(available, dtype=bool), chosen.shape)
        weight = np.broadcast_to(np.asarray(weights, dtype=float), len(chosen))
        problem = cls(
            tuple(terms), np.where(offered[..., None], values, 0), chosen, offered, weight
        )
        problem._check()
        return replace(problem, attributes=centred(problem.attributes, offered))

    @classmethod
    def from_choices(
        cls,
        terms: Sequence[str],
        attributes: ArrayLike,
        chosen: ArrayLike,
        available: ArrayLike = True,
        weights: ArrayLike = 1.0,
    ) -> Self:
        """A problem with one person a situation; `chosen` numbers the alternatives from zero."""
        counts = np.asarray(chosen)[:, None] == np.arange(np.shape(attributes)[1])
        if not counts.any(axis=1).all():
            raise InputError(f"Every choice must be a whole number below {counts.shape[1]}.")
        return cls.from_counts(terms, attributes, counts, available, weights)

    @property
    def weighted_counts(self) -> Floats:
        """(situations, alternatives): each cell's weight in the log-likelihood."""
        return self.counts * self.weights[:, None]

    @property
    def spread(self) -> Floats:
        """(terms,): how much each attribute typically differs between alternatives."""
        return np.sqrt(np.mean(self.attributes[self.available] ** 2, axis=0))

    @property
    def equal_shares_log_likelihood(self) -> float:
        """The log-likelihood if every available alternative were equally likely."""
        return -float(self.weighted_counts.sum(axis=1) @ np.log(self.available.sum(axis=1)))

    def with_terms(self, terms: Sequence[str]) -> Self:
        """The same choices, explained by these terms only."""
        columns = [self.terms.index(term) for term in terms]
        attributes = np.ascontiguousarray(self.attributes[..., columns])
        return replace(self, terms=tuple(terms), attributes=attributes)

    def require(self, terms: Iterable[str]) -> None:
        """Refuse a model that names a term which the problem does not have."""
        if unknown := sorted(set(terms) - set(self.terms)):
            raise InputError(f"There is no term {unknown[0]!r}. Use one of {list(self.terms)}.")

    def _check(self) -> None:
        amounts = np.append(self.counts, self.weights)
        faults = {
            "Two terms have one name. Rename one.": len(set(self.terms)) < len(self.terms),
            "An available alternative has a missing or infinite attribute. Fill it in, or mark "
            "the alternative unavailable.": not np.isfinite(self.attributes).all(),
            "Counts and weights must be finite and not negative.": not np.all(
                np.isfinite(amounts) & (amounts >= 0)
            ),
            "An unavailable alternative was chosen. Mark it available, or remove the choice.": (
                self.counts[~self.available].any()
            ),
            "A situation has no available alternative. Remove it.": (
                not self.available.any(axis=1).all()
            ),
        }
        for message, found in faults.items():
            if found:
                raise InputError(message)
        if not self.weighted_counts.any():
            raise InputError("Nobody chose anything. Give at least one choice with a weight.")


def centred(attributes: Floats, among: Bools) -> Floats:
    """Attributes less their situation's mean over the marked alternatives; zero elsewhere."""
    marked = among[..., None]
    # Subtracting one alternative first makes an attribute that never varies exactly zero.
    first = np.take_along_axis(attributes, marked.argmax(axis=1, keepdims=True), axis=1)
    shifted = (attributes - first) * marked
    size = np.maximum(marked.sum(axis=1, keepdims=True), 1)
    return (shifted - shifted.sum(axis=1, keepdims=True) / size) * marked
