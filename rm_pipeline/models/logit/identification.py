"""Find the terms that have no finite, unique estimate, before any fitting."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.models.logit.problem import ChoiceProblem, centred

# Lengths below this, on columns scaled to one, are rounding error.
_TOLERANCE = 1e-6
# A column this close to the others leaves too little curvature to compute an estimate from.
_COLLINEAR = 1e-4


@dataclass(frozen=True)
class Identified:
    """The part of a problem that has a finite, unique estimate."""

    problem: ChoiceProblem
    """Without the dropped terms, and with the alternatives that they rule out unavailable."""
    dropped: dict[str, str]
    """Each with its reason."""
    original: ChoiceProblem


def identified(problem: ChoiceProblem) -> Identified:
    """Where the likelihood rises for ever, take its limit, in which some alternatives vanish.

    To drop such a term and keep its alternatives would make the other terms explain why nobody
    chose those.
    """
    dropped = _collinear_terms(problem)
    kept = problem.with_terms([term for term in problem.terms if term not in dropped])
    while (ruled_out := _ruled_out(kept)).any():
        left = kept.available & ~ruled_out
        kept = replace(kept, available=left, attributes=centred(kept.attributes, left))
        for term, why in _collinear_terms(kept).items():
            dropped[term] = (
                "separated: it rules out alternatives that nobody chose, so it has no finite "
                f"estimate, and the fit leaves those out. Among the rest it is {why}"
            )
        kept = kept.with_terms([term for term in kept.terms if term not in dropped])
    return Identified(kept, dropped, problem)


def _collinear_terms(problem: ChoiceProblem) -> dict[str, str]:
    """Terms that add nothing to those before them."""
    informative = problem.available & problem.weighted_counts.any(axis=1, keepdims=True)
    columns = _condensed(problem.attributes[informative]).T
    kept: dict[str, Floats] = {}
    dropped = {}
    for term, column in zip(problem.terms, columns, strict=True):
        if not column.any():
            dropped[term] = "not identified: it never differs between alternatives"
            continue
        unit = column / np.linalg.norm(column)
        basis = np.array(list(kept.values())).reshape(len(kept), len(unit)).T
        loadings = np.linalg.lstsq(basis, unit)[0]
        # The length of the shortest unit combination, since large loadings magnify a near miss.
        if np.linalg.norm(unit - basis @ loadings) > _COLLINEAR * np.linalg.norm([1, *loadings]):
            kept[term] = unit
        else:
            partners = np.array(list(kept))[np.abs(loadings) > _COLLINEAR]
            dropped[term] = f"not identified: collinear with {', '.join(partners)}"
    return dropped


def _ruled_out(problem: ChoiceProblem) -> Bools:
    """The alternatives that sink in a direction along which the likelihood rises for ever.

    Such a direction keeps a situation's chosen alternatives level with each other, lifts no
    unchosen one above them, and sinks at least one. That is a linear programme.
    """
    sunk = np.zeros_like(problem.available)
    if not problem.terms:
        return sunk
    scaled = problem.attributes / problem.spread
    chosen = problem.weighted_counts > 0
    level = _null_space(centred(scaled, chosen)[chosen])
    if not level.size:
        return sunk

    unchosen = problem.available & ~chosen & chosen.any(axis=1, keepdims=True)
    a_chosen_one = scaled[np.arange(len(scaled)), chosen.argmax(axis=1), None]
    lift = (scaled - a_chosen_one)[unchosen] @ level
    if not lift.size:
        return sunk
    best = scipy.optimize.linprog(
        lift.sum(axis=0), A_ub=lift, b_ub=np.zeros(len(lift)), bounds=(-1, 1)
    )
    if best.success:
        sunk[unchosen] = lift @ best.x < -_TOLERANCE
    return sunk


def _condensed(matrix: Floats) -> Floats:
    """The triangular factor, whose columns have the same geometry in far fewer rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _null_space(matrix: Floats) -> Floats:
    _, lengths, directions = np.linalg.svd(_condensed(matrix))
    return directions[np.count_nonzero(lengths > _TOLERANCE) :].T
