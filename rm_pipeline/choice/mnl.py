"""The multinomial logit."""

import numpy as np

from rm_pipeline.choice.identification import identified
from rm_pipeline.choice.likelihood import Mixture
from rm_pipeline.choice.newton import climb
from rm_pipeline.choice.problem import ChoiceProblem
from rm_pipeline.choice.result import ChoiceFit, summarise


def fit_mnl(problem: ChoiceProblem) -> ChoiceFit:
    """Fit one coefficient a term. The likelihood is concave, so one start is enough."""
    kept, dropped = identified(problem)
    size = len(kept.terms)
    model = Mixture(
        problem=kept,
        names=kept.terms,
        columns=np.arange(size),
        loadings=np.ones((1, size)),
        covariates=np.empty((len(kept.counts), 0)),
    )
    summit = climb(model, np.zeros(size))
    return summarise(model, summit, [summit], dropped)
