"""Newton's method in a trust region, which also copes with a likelihood that is not concave."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.logit.likelihood import Derivatives, Mixture

MAX_ITERATIONS = 150
# A fit has converged when a full Newton step promises less than this share of the log-likelihood.
_TOLERANCE = 1e-12
# Curvature below this share of the largest is rounding error.
FLAT = 1e-11
_FIRST_RADIUS = 2.0
_SMALLEST_RADIUS = 1e-10
# The dampings that are tried, as shares of the largest curvature.
_DAMPINGS = np.append(0, np.geomspace(FLAT, 1e12, 240))


@dataclass(frozen=True)
class Summit:
    """Where one climb ended."""

    parameters: Floats
    log_likelihood: float
    derivatives: Derivatives
    iterations: int
    converged: bool


def climb(model: Mixture, start: Floats, max_iterations: int = MAX_ITERATIONS) -> Summit:
    """Maximise the log-likelihood from one start, in units that make the parameters alike."""
    scales = model.scales
    point, height = start, model.log_likelihood(start)
    radius, iterations = _FIRST_RADIUS, 0
    while True:
        derivatives = model.derivatives(point)
        curvature, axes = np.linalg.eigh(-derivatives.hessian / np.outer(scales, scales))
        slope = axes.T @ (derivatives.gradient / scales)
        steps = _damped_steps(slope, curvature)
        level = bool(np.isfinite(height) and slope @ steps[0] <= _TOLERANCE * abs(height))
        if level or iterations == max_iterations:
            saddle = np.any(curvature < -np.sqrt(FLAT) * curvature.max(initial=1))
            return Summit(point, height, derivatives, iterations, level and not saddle)

        lengths = np.linalg.norm(steps, axis=1)
        while True:
            if radius < _SMALLEST_RADIUS:
                return Summit(point, height, derivatives, iterations, converged=False)
            step = steps[np.count_nonzero(lengths[:-1] > radius)]
            trial = point + axes @ step / scales
            trial_height = model.log_likelihood(trial)
            promised = slope @ step - curvature @ step**2 / 2
            delivered = (trial_height - height) / promised if promised > 0 else 0.0
            radius = _next_radius(radius, float(np.linalg.norm(step)), delivered)
            if trial_height > height:
                break
        point, height, iterations = trial, trial_height, iterations + 1


def _damped_steps(slope: Floats, curvature: Floats) -> Floats:
    """Uphill steps along the Hessian's axes, from Newton's own to ever shorter ones."""
    largest = np.abs(curvature).max(initial=FLAT)
    return slope / (np.maximum(np.abs(curvature), FLAT * largest) + largest * _DAMPINGS[:, None])


def _next_radius(radius: float, length: float, delivered: float) -> float:
    """Trust the quadratic model further when a step delivered what it promised."""
    if delivered > 0.7:
        return max(radius, 2 * length)
    return radius if delivered > 0.2 else min(radius, length) / 3
