"""The mixed logit: some coefficients are normally distributed over people."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from rm_pipeline.common.arguments import whole_number
from rm_pipeline.common.arrays import Floats
from rm_pipeline.errors import InputError
from rm_pipeline.models.logit.identification import identified
from rm_pipeline.models.logit.likelihood import Mixture
from rm_pipeline.models.logit.mnl import fit_identified
from rm_pipeline.models.logit.newton import climb
from rm_pipeline.models.logit.problem import ChoiceProblem, checked
from rm_pipeline.models.logit.result import ChoiceFit, highest, summarise

_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29)


def spread_term(term: str) -> str:
    """The name of a random coefficient's standard deviation."""
    return f"{term}:sd"


def normal_draws(count: int, dimensions: int) -> Floats:
    """(count, dimensions): Halton points, each margin moved onto evenly spaced normal quantiles.

    Every margin is then symmetric and as even as it can be, however few the draws.
    """
    if dimensions > len(_PRIMES):
        raise InputError(f"`random_terms` can name at most {len(_PRIMES)}. Fix the others.")
    quantiles = np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])
    draws = np.empty((count, dimensions))
    for dimension, base in enumerate(_PRIMES[:dimensions]):
        places = float(base) ** np.arange(count.bit_length())
        halton = (np.arange(count)[:, None] // places % base) @ (1 / places)
        draws[np.argsort(halton), dimension] = quantiles
    return draws


def fit_mixed_logit(
    problem: ChoiceProblem,
    random_terms: Sequence[str],
    draws: int = 500,
    starts: int = 2,
    seed: int = 0,
) -> ChoiceFit:
    """Fit by maximum simulated likelihood, with independent normal `random_terms`.

    Each choice is a different person's, and all share one set of draws.
    """
    random_terms = checked(problem).require("random_terms", random_terms)
    # Fewer draws cannot move each random term apart from the others and from the means.
    draws = whole_number("draws", draws, len(random_terms) + 1)
    starts, seed = whole_number("starts", starts, 1), whole_number("seed", seed, 0)
    found = identified(problem)
    kept, pooled = found.problem, fit_identified(found)
    varying = [term for term in random_terms if term in kept.terms]
    fixed = len(kept.terms)
    model = Mixture(
        problem=kept,
        names=(*kept.terms, *map(spread_term, varying)),
        columns=np.array([kept.terms.index(term) for term in (*kept.terms, *varying)], dtype=int),
        loadings=np.hstack([np.ones((draws, fixed)), normal_draws(draws, len(varying))]),
        covariates=np.empty((len(kept.counts), 0)),
    )
    spreads = np.random.default_rng(seed).uniform(0.2, 1.5, (starts, len(varying)))
    climbs = [
        climb(model, np.append(pooled.estimates, spread / model.scales[fixed:]))
        for spread in spreads
    ]
    best = highest(climbs)
    # A negative standard deviation is the positive one with that term's draws mirrored.
    signs = np.append(np.ones(fixed), np.where(best.parameters[fixed:] < 0, -1, 1))
    if (signs < 0).any():
        model = replace(model, loadings=model.loadings * signs)
        best = climb(model, best.parameters * signs, max_iterations=0)
    return summarise(model, best, climbs, found)
