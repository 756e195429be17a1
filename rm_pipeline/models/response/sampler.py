"""Sequential Monte Carlo, which tempers a likelihood into a standard normal prior."""

from collections.abc import Callable

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats

_PARTICLES = 1600
_MOVES = 6


def sample(
    log_likelihood: Callable[[Floats], Floats], size: int, generator: np.random.Generator
) -> Floats:
    """(particles, size): draws from the posterior of `size` standard normal variables."""
    particles = generator.standard_normal((_PARTICLES, size))
    values, remaining, stride = log_likelihood(particles), 1.0, 0.6
    while remaining > 0:
        step = remaining
        while 1 / (scipy.special.softmax(step * values) ** 2).sum() < _PARTICLES / 2:
            step *= 0.7
        remaining -= step
        chosen = generator.choice(_PARTICLES, _PARTICLES, p=scipy.special.softmax(step * values))
        particles, values = particles[chosen], values[chosen]
        centre = particles.mean(axis=0)
        root = np.linalg.cholesky(np.cov(particles.T) + 1e-9 * np.eye(size))
        white = (particles - centre) @ np.linalg.inv(root).T
        for _ in range(_MOVES):
            # A Crank-Nicolson step, which leaves the particles' normal approximation unchanged.
            noise = generator.standard_normal(white.shape)
            stepped = np.sqrt(1 - stride**2) * white + stride * noise
            proposed = centre + stepped @ root.T
            new_values = log_likelihood(proposed)
            squares = particles**2 - proposed**2 + stepped**2 - white**2
            odds = (1 - remaining) * (new_values - values) + 0.5 * squares.sum(axis=1)
            taken = -generator.exponential(size=_PARTICLES) < odds
            particles[taken], white[taken] = proposed[taken], stepped[taken]
            values[taken] = new_values[taken]
            stride = min(stride * np.exp(taken.mean() - 0.35), 1.0)
    return particles
