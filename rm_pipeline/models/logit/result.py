"""A fitted choice model, with its standard errors and diagnostics."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, ratio
from rm_pipeline.models.logit.identification import Identified
from rm_pipeline.models.logit.likelihood import Mixture
from rm_pipeline.models.logit.newton import FLAT, Summit

# Two climbs whose log-likelihoods differ by less than this found the same maximum.
_SAME_HEIGHT = 1e-3


@dataclass(frozen=True)
class ChoiceFit:
    """The result of maximum likelihood. Check `converged` before using the estimates."""

    coefficients: pd.DataFrame
    """By parameter: `estimate`, `std_error` and `robust_std_error`. Errors may be missing."""
    dropped: Mapping[str, str]
    """The terms that were left out, each with its reason."""
    log_likelihood: float
    rho_squared: float
    """Against equal shares."""
    observations: float
    """The number of choices that have a weight."""
    components: int
    """One for an MNL; else the number of classes or of draws."""
    converged: bool
    iterations: int
    starts: int
    starts_at_best: int
    """How many starts reached this log-likelihood."""
    ruled_out: Bools = field(default_factory=lambda: np.zeros((0, 0), dtype=bool))
    """(situations, alternatives): those that a separated term gives no chance of being chosen."""
    design_effect: float = 1.0
    """How many of the choices tell as much as an independent one."""

    @property
    def estimates(self) -> pd.Series:
        """The estimates by parameter."""
        return self.coefficients["estimate"]

    @property
    def singular(self) -> tuple[str, ...]:
        """The parameters that have no standard error, because the Hessian is singular in them."""
        return tuple(self.coefficients.index[self.coefficients["std_error"].isna()])

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        penalty = len(self.coefficients) * np.log(self.observations / self.design_effect)
        return float(penalty - 2 * self.log_likelihood / self.design_effect)


def highest(summits: Iterable[Summit]) -> Summit:
    """The best climb that converged, or the best of all if none did."""
    return max(summits, key=lambda summit: (summit.converged, summit.log_likelihood))


def summarise(model: Mixture, best: Summit, climbs: list[Summit], found: Identified) -> ChoiceFit:
    """The result at `best`, which was chosen from `climbs`."""
    classical, robust = _standard_errors(best, model.scales)
    heights = np.array([climb.log_likelihood for climb in climbs])
    equal_shares = found.original.equal_shares_log_likelihood
    return ChoiceFit(
        coefficients=pd.DataFrame(
            {"estimate": best.parameters, "std_error": classical, "robust_std_error": robust},
            index=list(model.names),
        ),
        dropped=found.dropped,
        log_likelihood=best.log_likelihood,
        rho_squared=1 - best.log_likelihood / equal_shares if equal_shares else 0.0,
        observations=float(model.problem.weighted_counts.sum()),
        components=len(model.loadings),
        converged=best.converged,
        iterations=highest(climbs).iterations,
        starts=len(climbs),
        starts_at_best=int(np.isclose(heights, best.log_likelihood, 0, _SAME_HEIGHT).sum()),
        ruled_out=found.original.available & ~found.problem.available,
        design_effect=model.problem.design_effect,
    )


def _standard_errors(summit: Summit, scales: Floats) -> tuple[Floats, Floats]:
    """Classical and sandwich errors; NaN for parameters that move along a flat direction.

    The sandwich takes a party as one observation, and the classical error grows by as much as that
    makes the sandwich grow.
    """
    if not summit.converged:
        return np.full(len(scales), np.nan), np.full(len(scales), np.nan)
    units = np.outer(scales, scales)
    curvature, axes = np.linalg.eigh(-summit.derivatives.hessian / units)
    flat = curvature <= 100 * FLAT * max(curvature.max(initial=0), 1)
    covariance = (axes[:, ~flat] / curvature[~flat]) @ axes[:, ~flat].T / units
    alone, together = (
        (covariance @ products @ covariance).diagonal().clip(min=0)
        for products in (summit.derivatives.score_products, summit.derivatives.party_products)
    )
    unknown = np.linalg.norm(axes[:, flat], axis=1) > 1e-3
    return (
        np.sqrt(np.where(unknown, np.nan, covariance.diagonal() * ratio(together, alone, 1))),
        np.sqrt(np.where(unknown, np.nan, together)),
    )
