"""Whether a booking cancels: a logistic regression whose coefficients are shrunk toward zero.

Shrinkage keeps every estimate finite where a plan always or never cancels, pools thin stations
toward the rest, and treats a new station as an average one and a new plan as the commonest.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.models.cancellations.features import commonest_plan, effects

MAX_ITERATIONS = 50
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class RiskFit:
    """The fitted terms, and what they predict."""

    terms: pd.DataFrame
    """`effect`, `level`, `by_station`, `estimate` and `std_error`, for terms that were seen."""
    risk: Floats
    """The chance of cancelling, for each cell that was to be predicted."""


def fit_risk(history: pd.DataFrame, cells: pd.DataFrame) -> RiskFit | None:
    """Fit `history` by its `weight`, and predict `cells`. None if the fit does not converge."""
    design, terms = _design(pd.concat([history, cells], ignore_index=True), commonest_plan(history))
    past, coming = design[: len(history)], design[len(history) :]
    posterior = _Posterior(
        design=past,
        cancelled=history["cancelled"].to_numpy(dtype=float),
        weights=history["weight"].to_numpy(dtype=float),
        precision=terms.pop("prior_sd").to_numpy() ** -2,
    )
    estimates = posterior.mode()
    if estimates is None:
        return None
    departures = history.groupby(["station", "departure_date"]).ngroup().to_numpy()
    terms = terms.assign(estimate=estimates, std_error=posterior.errors(estimates, departures))
    return RiskFit(terms[abs(past).sum(axis=0) > 0], _logistic(coming @ estimates))


def _design(
    cells: pd.DataFrame, reference_plan: str
) -> tuple["scipy.sparse.csr_array", pd.DataFrame]:
    """The design matrix, which holds one entry a row for each effect, and its columns' names."""
    columns, values = [], []
    terms: list[tuple[str, str | None, bool, float]] = []
    for effect in effects(cells, reference_plan):
        codes = 0 if effect.levels is None else effect.levels.codes.astype(int)
        levels = [None] if effect.levels is None else effect.levels.categories
        columns.append(np.broadcast_to(len(terms) + codes, len(cells)))
        values.append(np.broadcast_to(effect.values, len(cells)))
        terms += [(effect.name, level, effect.by_station, effect.prior_sd) for level in levels]
    row_starts = np.arange(len(cells) + 1) * len(columns)
    entries = np.column_stack(values).ravel(), np.column_stack(columns).ravel(), row_starts
    return (
        scipy.sparse.csr_array(entries, shape=(len(cells), len(terms))),
        pd.DataFrame(terms, columns=["effect", "level", "by_station", "prior_sd"]),
    )


@dataclass(frozen=True)
class _Posterior:
    design: "scipy.sparse.csr_array"
    cancelled: Floats
    weights: Floats
    precision: Floats

    def mode(self) -> Floats | None:
        """Newton's method, halving any step that does not climb."""
        point = np.zeros(len(self.precision))
        rate = np.average(self.cancelled, weights=self.weights)
        point[0] = np.log(rate / (1 - rate))
        height = self._height(point)
        for _ in range(MAX_ITERATIONS):
            gradient = self._residuals(point) @ self.design - self.precision * point
            step = np.linalg.solve(self._information(point), gradient)
            if gradient @ step < _TOLERANCE * abs(height):
                return point + step
            while (new_height := self._height(point + step)) < height:
                step /= 2
            point, height = point + step, new_height
        return None

    def errors(self, point: Floats, clusters: Ints) -> Floats:
        """The larger of two errors: groups cancel together, but few clusters understate that."""
        covariance = np.linalg.inv(self._information(point))
        by_cluster = scipy.sparse.csr_array(
            (self._residuals(point), (clusters, np.arange(len(clusters))))
        )
        scores = by_cluster @ self.design
        clustered = covariance @ (scores.T @ scores) @ covariance
        return np.sqrt(np.maximum(covariance.diagonal(), clustered.diagonal()))

    def _height(self, point: Floats) -> float:
        log_odds = self.design @ point
        fit = self.weights @ (self.cancelled * log_odds - np.logaddexp(0, log_odds))
        return float(fit - self.precision @ point**2 / 2)

    def _residuals(self, point: Floats) -> Floats:
        return self.weights * (self.cancelled - _logistic(self.design @ point))

    def _information(self, point: Floats) -> Floats:
        risk = _logistic(self.design @ point)
        weighted = self._transposed.copy()
        weighted.data *= (self.weights * risk * (1 - risk))[weighted.indices]
        return (weighted @ self.design).toarray() + np.diag(self.precision)

    @cached_property
    def _transposed(self) -> "scipy.sparse.csr_array":
        return self.design.T.tocsr()


def _logistic(log_odds: Floats) -> Floats:
    return (1 + np.tanh(log_odds / 2)) / 2
