"""How one station's passengers spread over the booking days, at any fares."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.arrays import Floats


@dataclass(frozen=True)
class DayChoice:
    """A finite mixture of logits over booking days.

    An MNL has one component, a latent class model one a class, and a mixed logit one a draw.
    """

    weights: Floats
    """(components,), summing to one."""
    base_utility: Floats
    """(components, days): the utility at a fare of zero."""
    fare_slope: Floats
    """(components, days): the utility of one more unit of fare."""

    def component_shares(self, fares: Floats) -> Floats:
        """(..., components, days), for fares of shape (..., days)."""
        utility = self.base_utility + self.fare_slope * fares[..., None, :]
        odds = np.exp(utility - utility.max(axis=-1, keepdims=True))
        return odds / odds.sum(axis=-1, keepdims=True)

    def shares(self, fares: Floats) -> Floats:
        """(..., days): the probability of each booking day."""
        return self.weights @ self.component_shares(fares)
