"""How one station's passengers spread over the booking days, at any fares."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.logit.likelihood import softmax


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
        return softmax(self._utility(fares))

    def shares(self, fares: Floats) -> Floats:
        """(..., days): the probability of each booking day."""
        return self.weights @ self.component_shares(fares)

    def log_shares(self, fares: Floats) -> Floats:
        """(..., days): the log of `shares`, finite even where a share is too small to hold."""
        utility = self._utility(fares)
        within = utility - np.logaddexp.reduce(utility, axis=-1, keepdims=True)
        present = self.weights > 0
        joint = within[..., present, :] + np.log(self.weights[present, None])
        return np.logaddexp.reduce(joint, axis=-2)

    def _utility(self, fares: Floats) -> Floats:
        return self.base_utility + self.fare_slope * fares[..., None, :]
