"""The data of a discrete choice problem."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rm_pipeline.common import arguments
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
    party_sizes: Floats | None = None
    """(situations, alternatives): the mean size of a person's party, where some chose together."""

    @classmethod
    def from_counts(
        cls,
        terms: Sequence[str],
        attributes: ArrayLike,
        counts: ArrayLike,
        available: ArrayLike = True,
        weights: ArrayLike = 1.0,
    ) -> Self:
        """A problem from the number of people who chose each alternative.

        `weights` count only by their ratios: they are scaled to a mean of one a person.
        """
        terms = arguments.names("terms", terms)
        values, chosen = (
            arguments.numbers("attributes", attributes),
            arguments.numbers("counts", counts),
        )
        if chosen.ndim != 2 or values.shape != (*chosen.shape, len(terms)):
            raise InputError(
                f"`attributes` of shape {values.shape} do not match `counts` of shape "
                f"{chosen.shape} and {len(terms)} `terms`. "
                "Give them as (situations, alternatives, terms)."
            )
        marks = arguments.spread_to(
            "available", available, chosen.shape, "(situations, alternatives)"
        )
        if not (marks >= 0).all():
            raise InputError(
                "`available` must be true or false, or 1 or 0, and has a missing value. "
                "Where a pivot left a gap, fill it with 0."
            )
        offered = marks > 0
        weight = arguments.spread_to("weights", weights, chosen.shape[:1], "one for each situation")
        problem = cls(terms, np.where(offered[..., None], values, 0), chosen, offered, weight)
        problem._check()
        weight = weight / weight.max()
        weight *= chosen[weight > 0].sum() / (weight @ chosen.sum(axis=1))
        return replace(problem, attributes=centred(problem.attributes, offered), weights=weight)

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
        shape, picks = (
            arguments.numbers("attributes", attributes).shape,
            arguments.numbers("chosen", chosen),
        )
        if len(shape) != 3 or picks.shape != shape[:1]:
            raise InputError(
                f"`attributes` of shape {shape} do not match `chosen` of shape {picks.shape}. "
                "Give (people, alternatives, terms), and one choice a person."
            )
        counts = picks[:, None] == np.arange(shape[1])
        if not counts.any(axis=1).all():
            raise InputError(f"Every choice in `chosen` must be a whole number below {shape[1]}.")
        return cls.from_counts(terms, attributes, counts, available, weights)

    @property
    def weighted_counts(self) -> Floats:
        """(situations, alternatives): each cell's weight in the log-likelihood."""
        return self.counts * self.weights[:, None]

    @property
    def design_effect(self) -> float:
        """How many people tell as much as one who chose alone."""
        if self.party_sizes is None:
            return 1.0
        return float(np.average(self.party_sizes, weights=self.weighted_counts))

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

    def require(self, argument: str, terms: object) -> tuple[str, ...]:
        """The names in a model's argument, unless one is no term of the problem."""
        named = arguments.names(argument, terms)
        if unknown := [term for term in named if term not in self.terms]:
            raise InputError(
                f"There is no term {unknown[0]!r}, which `{argument}` names. "
                f"Use one of {list(self.terms)}."
            )
        return named

    def _check(self) -> None:
        amounts = np.append(self.counts, self.weights)
        faults = {
            "`attributes` has a value beyond 1e100. Use other units, and not a large number for "
            "an unavailable alternative.": (
                np.abs(self.attributes[np.isfinite(self.attributes)]) > 1e100
            ).any(),
            "An available alternative has a missing or infinite value in `attributes`. Fill it in, "
            "or mark the alternative unavailable.": not np.isfinite(self.attributes).all(),
            "`counts` and `weights` must be finite and not negative.": not np.all(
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


def checked(problem: object) -> ChoiceProblem:
    """A fitting function's first argument."""
    if not isinstance(problem, ChoiceProblem):
        raise InputError(
            f"`problem` is a {type(problem).__name__}. Build it with ChoiceProblem.from_choices "
            "or ChoiceProblem.from_counts."
        )
    return problem
