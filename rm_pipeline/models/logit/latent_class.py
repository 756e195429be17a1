"""The latent class logit: a few classes, each with some coefficients of its own."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rm_pipeline.common.arguments import numbers, whole_number
from rm_pipeline.common.arrays import Floats
from rm_pipeline.errors import InputError
from rm_pipeline.models.logit.identification import identified
from rm_pipeline.models.logit.likelihood import Mixture
from rm_pipeline.models.logit.mnl import fit_identified
from rm_pipeline.models.logit.newton import climb
from rm_pipeline.models.logit.problem import ChoiceProblem, checked
from rm_pipeline.models.logit.result import ChoiceFit, highest, summarise

SHARE = "share"


def class_term(term: str, number: int) -> str:
    """The name of a class's own coefficient. Classes are numbered from one."""
    return f"{term}:class{number}"


def share_term(number: int, covariate: str | None = None) -> str:
    """The name of the constant, or of a covariate, in a class's log odds against class 1."""
    return class_term(SHARE, number) + ("" if covariate is None else f":{covariate}")


def fit_latent_class(
    problem: ChoiceProblem,
    classes: Sequence[Sequence[str]],
    covariates: Mapping[str, Floats] | None = None,
    starts: int = 4,
    seed: int = 0,
) -> ChoiceFit:
    """Fit one class for each entry of `classes`, which lists that class's own terms.

    A term that no class lists is shared; one that only others list is zero in this class. Shares
    follow a logit on a constant and on `covariates`, which hold one value a situation. Classes
    that list the same terms come back in rising order of their first coefficient.
    """
    if (
        isinstance(classes, str)
        or not isinstance(classes, Iterable)
        or not (classes := list(classes))
    ):
        raise InputError("`classes` must have a list of terms for each class, as [[], ['time']].")
    classes = [checked(problem).require("classes", own) for own in classes]
    covariates = _checked_covariates(covariates, len(problem.counts))
    starts, seed = whole_number("starts", starts, 1), whole_number("seed", seed, 0)
    found = identified(problem)
    pooled = fit_identified(found)
    classes = [[term for term in own if term in found.problem.terms] for own in classes]
    model = _mixture(found.problem, classes, covariates)
    random = np.random.default_rng(seed)
    climbs = [climb(model, _start(model, pooled, random)) for _ in range(starts)]
    best = highest(climbs)
    if best.converged and classes[0] and all(own == classes[0] for own in classes):
        best = climb(model, _in_order(model, best.parameters, len(classes[0])))
    return summarise(model, best, climbs, found)


def _checked_covariates(covariates: object, situations: int) -> dict[str, Floats]:
    if covariates is None:
        return {}
    if not hasattr(covariates, "items"):
        raise InputError("`covariates` must map each name to its values, one for each situation.")
    found = {str(name): numbers("covariates", values) for name, values in covariates.items()}
    for name, values in found.items():
        if values.shape != (situations,) or not np.isfinite(values).all():
            raise InputError(
                f"`covariates` must hold {situations:,} finite values of {name!r}, one for each "
                f"situation, but has the shape {values.shape} or a missing value."
            )
    return found


def select_latent_class(
    problem: ChoiceProblem,
    own_terms: Sequence[str],
    max_classes: int,
    covariates: Mapping[str, Floats] | None = None,
    starts: int = 4,
) -> tuple[ChoiceFit, list[ChoiceFit]]:
    """The fit with the lowest BIC, and all that were tried.

    Classes are added one at a time, from one, until a fit fails or its BIC is no better.
    """
    best = fit_latent_class(problem, [own_terms], starts=1)
    tried = [best]
    for count in range(2, max_classes + 1):
        fit = fit_latent_class(problem, [own_terms] * count, covariates, starts)
        tried.append(fit)
        if not fit.converged or fit.bic >= best.bic:
            break
        best = fit
    return best, tried


def _mixture(
    problem: ChoiceProblem, classes: Sequence[Sequence[str]], covariates: Mapping[str, Floats]
) -> Mixture:
    """Parameters run: each class's own terms, the shared terms, each later class's share."""
    own = [(term, number) for number, terms in enumerate(classes, 1) for term in terms]
    shared = [term for term in problem.terms if all(term not in terms for terms in classes)]
    numbers = np.arange(1, len(classes) + 1)
    return Mixture(
        problem=problem,
        names=(
            *(class_term(term, number) for term, number in own),
            *shared,
            *(share_term(number, name) for number in numbers[1:] for name in (None, *covariates)),
        ),
        columns=np.array(
            [problem.terms.index(term) for term in (*(term for term, _ in own), *shared)], dtype=int
        ),
        loadings=np.hstack(
            [
                numbers[:, None] == [number for _, number in own],
                np.ones((len(classes), len(shared))),
            ]
        ),
        covariates=np.column_stack([np.ones(len(problem.counts)), *covariates.values()]),
    )


def _start(model: Mixture, pooled: ChoiceFit, random: np.random.Generator) -> Floats:
    """Equal classes, whose own coefficients are scattered around the MNL's."""
    tastes = pooled.estimates.to_numpy()[model.columns]
    own = ~model.loadings.all(axis=0)
    scatter = random.normal(size=len(tastes)) * own / model.problem.spread[model.columns]
    return np.append(tastes + scatter, np.zeros(len(model.names) - len(tastes)))


def _in_order(model: Mixture, parameters: Floats, own_terms: int) -> Floats:
    """The same model with its classes relabelled in rising order of their first coefficient."""
    classes = len(model.loadings)
    own = parameters[: classes * own_terms].reshape(classes, own_terms)
    order = np.argsort(own[:, 0], kind="stable")
    log_odds = model.log_odds(parameters)[order]
    shared = parameters[own.size : len(model.columns)]
    return np.concatenate([own[order].ravel(), shared, (log_odds[1:] - log_odds[0]).ravel()])
