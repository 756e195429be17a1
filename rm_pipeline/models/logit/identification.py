"""Find the terms that have no finite, unique estimate, before any fitting."""

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.logit.problem import ChoiceProblem, centred

# Lengths below this, on columns scaled to one, are rounding error.
_TOLERANCE = 1e-6
# A column this close to the others leaves too little curvature to compute an estimate from.
_COLLINEAR = 1e-4


def identified(problem: ChoiceProblem) -> tuple[ChoiceProblem, dict[str, str]]:
    """The problem with only the terms that can be estimated, and why each other was dropped."""
    dropped = _collinear_terms(problem)
    while True:
        kept = problem.with_terms([term for term in problem.terms if term not in dropped])
        separated = _separated_term(kept)
        if separated is None:
            return kept, dropped
        dropped[separated] = (
            "separated: it rules out alternatives that nobody chose, so it has no finite estimate"
        )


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


def _separated_term(problem: ChoiceProblem) -> str | None:
    """The last term in a direction along which the likelihood rises for ever, if there is one.

    Such a direction keeps a situation's chosen alternatives level with each other, lifts no
    unchosen one above them, and sinks at least one. That is a linear programme.
    """
    if not problem.terms:
        return None
    scaled = problem.attributes / problem.spread
    chosen = problem.weighted_counts > 0
    level = _null_space(centred(scaled, chosen)[chosen])
    if not level.size:
        return None

    unchosen = problem.available & ~chosen & chosen.any(axis=1, keepdims=True)
    a_chosen_one = scaled[np.arange(len(scaled)), chosen.argmax(axis=1), None]
    lift = (scaled - a_chosen_one)[unchosen] @ level
    if not lift.size:
        return None
    best = scipy.optimize.linprog(
        lift.sum(axis=0), A_ub=lift, b_ub=np.zeros(len(lift)), bounds=(-1, 1)
    )
    if not best.success or (lift @ best.x).min() > -_TOLERANCE:
        return None
    direction = np.abs(level @ best.x)
    return problem.terms[np.flatnonzero(direction > _TOLERANCE * direction.max())[-1]]


def _condensed(matrix: Floats) -> Floats:
    """The triangular factor, whose columns have the same geometry in far fewer rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _null_space(matrix: Floats) -> Floats:
    _, lengths, directions = np.linalg.svd(_condensed(matrix))
    return directions[np.count_nonzero(lengths > _TOLERANCE) :].T
