"""The multinomial logit."""

import numpy as np

from rm_pipeline.models.logit.identification import Identified, identified
from rm_pipeline.models.logit.likelihood import Mixture
from rm_pipeline.models.logit.newton import climb
from rm_pipeline.models.logit.problem import ChoiceProblem, checked
from rm_pipeline.models.logit.result import ChoiceFit, summarise


def fit_mnl(problem: ChoiceProblem) -> ChoiceFit:
    """Fit one coefficient a term. The likelihood is concave, so one start is enough."""
    return fit_identified(identified(checked(problem)))


def fit_identified(found: Identified) -> ChoiceFit:
    """The same, for a model that starts from it."""
    kept, size = found.problem, len(found.problem.terms)
    model = Mixture(
        problem=kept,
        names=kept.terms,
        columns=np.arange(size),
        loadings=np.ones((1, size)),
        covariates=np.empty((len(kept.counts), 0)),
    )
    summit = climb(model, np.zeros(size))
    return summarise(model, summit, [summit], found)
