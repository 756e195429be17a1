"""The posterior of a limit on seats that the extracts do not state.

A pool is a station or the whole train. Its limit is some multiple of its mean demand, and pools
have similar multiples, so a sell-out at one station says how near the others are to theirs.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.models.sales.usual_levels import SHOCK
from rm_pipeline.models.seats.last_days import Endings

# Candidates for the typical limit over mean demand, and for its spread between pools.
_MULTIPLE, _SPREAD = np.array(list(product(np.geomspace(0.7, 2.6, 15), [0.03, 0.12]))).T
# The prior probability that a pool has no limit although the others have.
_EXEMPT = 0.1
# The edges of the candidate limits, in steps of 2% below and above a pool's highest total.
_BELOW = np.array([-20, -14, -10, -7, -5, -3, -2, -1, 0])
_ABOVE = np.array([0, 1, 2, 3, 5, 7, 10, 13, 17, 22, 28, 36, 50, 75])


@dataclass(frozen=True)
class Limits:
    """One account of how seats are limited, fitted to the endings."""

    endings: Endings
    weekday: Ints
    """(dates,): from 0 for Monday."""
    groups: int
    """1 for one limit all week, and 7 for one a weekday."""
    cancelled: float
    """The share of seats that cancellations leave empty, which makes the limit look blurred."""

    @property
    def log_evidence(self) -> float:
        """The log of the marginal likelihood."""
        return float(scipy.special.logsumexp(self._fit[0]) - np.log(len(_MULTIPLE)))

    @property
    def full(self) -> Floats:
        """(pools, dates): the probability that the sale reached its limit."""
        posterior = np.tensordot(scipy.special.softmax(self._fit[0]), self._fit[1], axes=1)
        reached, either = self._by_date
        return np.asarray((posterior[:, self._group] * np.exp(reached - either)).sum(axis=2))

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        """(count, pools, groups): limits from the posterior, or infinity."""
        chosen = generator.choice(len(_MULTIPLE), count, p=scipy.special.softmax(self._fit[0]))
        below = self._fit[1].cumsum(axis=-1)[chosen, ..., :-1]
        index = (below < generator.random((*below.shape[:-1], 1))).sum(axis=-1)
        limits = np.take_along_axis(self._candidates[None], index[..., None], axis=-1)[..., 0]
        return np.asarray(limits + self._spread(limits) * generator.standard_normal(limits.shape))

    def _spread(self, limit: Floats) -> Floats:
        """Between dates: from which passengers cancel, and from how many tend to."""
        seats = np.minimum(limit, 1e9)
        return np.sqrt(self.cancelled * seats + (0.15 * self.cancelled * seats) ** 2)

    @property
    def _group(self) -> Ints:
        """(dates,): dates of one group have the same limit."""
        return self.weekday % self.groups

    @cached_property
    def _members(self) -> Floats:
        """(groups, dates)."""
        return np.eye(self.groups)[:, self._group]

    @cached_property
    def _edges(self) -> Floats:
        """(pools, groups, candidates): lower edges. One candidate is the highest total alone."""
        top = (self.endings.totals[:, None] * self._members).max(axis=2, keepdims=True)
        step = np.maximum(0.02 * top, 1)
        edges = np.concatenate([top - 0.5 + step * _BELOW, top + 0.5 + step * _ABOVE], axis=2)
        return np.maximum(edges, 0.5)

    @cached_property
    def _candidates(self) -> Floats:
        """(pools, groups, candidates). The last is infinite."""
        middle = (self._edges[..., 1:] + self._edges[..., :-1]) / 2
        return np.concatenate([middle, np.full_like(middle[..., :1], np.inf)], axis=2)

    @cached_property
    def _by_date(self) -> tuple[Floats, Floats]:
        """(pools, dates, candidates): the log-likelihood with the limit reached, and in all."""
        limit = np.minimum(self._candidates[:, self._group], 1e12)
        room = limit - self.endings.totals[..., None]
        spread = np.maximum(self._spread(limit), 0.01)
        beyond = scipy.special.log_ndtr((room - 0.5) / spread)
        equal = scipy.special.ndtr((0.5 - np.abs(room)) / spread) - scipy.special.ndtr(
            (-0.5 - np.abs(room)) / spread
        )
        reached = np.log(equal + 1e-300) + self.endings.if_full[..., None]
        either = np.logaddexp(reached, beyond + self.endings.if_open[..., None])
        return reached, either

    @cached_property
    def _prior(self) -> Floats:
        """(multiples, pools, groups, candidates), for a pool that is not exempt."""
        sums = self.endings.demand @ self._members.T + 1e-9
        dates = np.maximum((self.endings.demand > 0) @ self._members.T, 1)
        # Mean demand is itself estimated, from few dates.
        spread = np.sqrt(_SPREAD[:, None, None] ** 2 + 1 / (sums + 1) + SHOCK / dates)
        centre = np.log(_MULTIPLE[:, None, None] * sums / dates + 1)
        above = scipy.special.ndtr((centre[..., None] - np.log(self._edges)) / spread[..., None])
        return np.asarray(1e-12 - np.diff(above, axis=-1, append=0))

    @cached_property
    def _fit(self) -> tuple[Floats, Floats]:
        """Each multiple's log-likelihood, and the posterior given it, shaped as the prior."""
        likelihood = self._members @ self._by_date[1]
        unit = likelihood.max(axis=-1, keepdims=True)
        joint = self._prior * np.exp(likelihood - unit)
        marginal = joint.sum(axis=-1, keepdims=True)
        limited = np.log1p(-_EXEMPT) + (np.log(marginal) + unit).sum(axis=(2, 3))
        either = np.logaddexp(limited, np.log(_EXEMPT) + likelihood[..., -1].sum(axis=1))
        chance = np.exp(limited - either)[..., None]
        posterior = joint * (chance[..., None] / marginal)
        posterior[..., -1] += 1 - chance
        return either.sum(axis=1), posterior
