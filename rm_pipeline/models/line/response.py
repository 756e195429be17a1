"""How many passengers a fare loses, from the offers that were drawn by lot and from nothing else.

A bucket that a rule or an analyst closed was closed because demand was high, so history is no
evidence here. A trial's sales, scaled back to the middle of its two fares, must not depend on its
lot. That equation is unbiased however wrong the forecast is, which only makes it less noisy.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints, sums_by
from rm_pipeline.common.days import WEEK
from rm_pipeline.inventory.supply import Sparse
from rm_pipeline.models.line.panel import Panel

_KNOTS = 5
_WEEKEND, _LENGTH, _LATENESS, _CURVATURE, _MOVED, _FIXED = range(_KNOTS, _KNOTS + 6)
# Before any trial, the operator's usual fares are about right. The rest are standard deviations of
# the log elasticity: in common, from early to late, at each knot, and between trips or trains.
_ELASTICITY, _COMMON, _TILT, _KNOT, _ONE_OF_MANY = 1.1, 0.4, 0.25, 0.12, 0.1
_PRIORS = {
    _WEEKEND: (0, 0.12),
    _LENGTH: (0, 0.15),
    _LATENESS: (-0.1, 0.2),
    _CURVATURE: (1, 0.4),
    _MOVED: (1, 2),
}
_PRIOR_MEMBERS, _LEAST_CURVATURE = 6, 0.3
_ROUNDS, _LONGEST_STEP, _SETTLED = 20, 0.5, 0.002
# The fit inverts a matrix with a row for each term. Pairs of stops beyond the busiest have too few
# passengers to move a term of their own, and share one.
_MOST_PAIRS = 400
_SATURDAY = 5


def tents(days_ahead: Floats | Ints, horizon: int) -> Floats:
    """Weights on knots that lie closer together toward departure, on a new last axis."""
    place = np.log1p(days_ahead / 2) / np.log1p((horizon - 1) / 2) * (_KNOTS - 1)
    return np.maximum(1 - np.abs(np.minimum(place, _KNOTS - 1)[..., None] - np.arange(_KNOTS)), 0)


class Traits(NamedTuple):
    """What an elasticity depends on, besides the days ahead and the fare."""

    market: Ints
    train: Ints
    """A place in the supply's trains. -1 is a typical one, or one that no longer runs."""
    weekday: Ints
    lateness: Floats
    """The log odds of booking late, less their mean. It tells of the mix of passengers, and so
    lets one coefficient stand for many trains and weekdays."""

    def take(self, rows: Ints) -> "Traits":
        """Those of some rows."""
        return Traits._make(each[rows] for each in self)


@dataclass(frozen=True)
class DemandCurve:
    """The part of the response that all itineraries share, small enough to send to a worker."""

    usual: Floats
    """By days ahead: the position of the operator's own fares."""
    by_day: Floats
    """By days ahead: the elasticity at that position, which an itinerary's `scale` multiplies."""
    curvature: float
    """How fast the log elasticity rises with the position. At 1, demand falls exponentially."""

    def log_share(self, scale: Floats, ahead: Ints, position: Floats) -> Floats:
        """The log of the bookings at a position, over those at the usual one."""
        rise = np.expm1(self.curvature * (position - self.usual[ahead])) / self.curvature
        return np.asarray(-scale * self.by_day[ahead] * rise)


@dataclass(frozen=True, eq=False)
class Response:
    """The log elasticity is linear in a fare's position, with terms by pair of stops and train."""

    panel: Panel
    usual: Floats
    """By days ahead: the position of the operator's own fares."""
    slot_traits: Traits
    pair_term: Ints
    """By market: the place of the term that it shares with its return."""
    mean: Floats
    covariance: Floats

    @classmethod
    def of(
        cls, trials: pd.DataFrame, panel: Panel, usual: Floats, lateness: Floats | None = None
    ) -> Self:
        """From this class's `line_trials`, each with its weight. `lateness` is by slot."""
        supply, slots = panel.supply, panel.slots
        lateness = np.zeros(len(slots)) if lateness is None else lateness
        market = supply.markets_named(trials)
        trials, market = trials[market >= 0], market[market >= 0]
        train = supply.inventory.names.find(trials["train"], supply.trains)
        weekday = trials["weekday"].to_numpy(np.int64) - 1
        traits = Traits(
            market, train, weekday, np.append(lateness, 0)[slots.find(train, market, weekday)]
        )
        ahead, sales, expected, relative = (
            trials[name].to_numpy(float)
            for name in ("days_ahead", "sales", "expected", "relative_move")
        )
        pair_term = _pair_terms(panel, sums_by(market, expected, len(panel.middle)))
        prior = cls(
            panel,
            usual,
            Traits(slots.market, slots.train, slots.weekday, lateness),
            pair_term,
            *_prior(pair_term.max() + 1 + len(supply.trains) + 1),
        )
        fare, other = np.log(trials[["fare", "other_fare"]].to_numpy(float).T)
        design = prior._design(traits, ahead, (fare + other) / 2 - panel.middle[market])
        return prior._updated(design, (fare - other) / 2, relative, sales, expected)

    def _updated(
        self, design: Sparse, move: Floats, relative: Floats, sales: Floats, expected: Floats
    ) -> Self:
        """By Gauss-Newton steps, which also learn how far pairs of stops and trains differ."""
        mean, spread = self.mean.copy(), self.covariance.copy()
        groups = np.split(np.arange(_FIXED, len(mean)), [self._first_train_term - _FIXED])
        moving = scipy.sparse.csr_array(-(move * relative)[:, None]) @ scipy.sparse.eye_array(
            1, len(mean), k=_MOVED
        )
        for _ in range(_ROUNDS):
            lost = np.exp(design @ mean)
            level = sales * np.exp(move * (lost + mean[_MOVED] * relative))
            slope = scipy.sparse.diags_array(-move * lost) @ design + moving
            precision = np.linalg.inv(spread)
            information = (slope.T @ (scipy.sparse.diags_array(level) @ slope)).toarray()
            covariance = np.linalg.inv(information + precision)
            step = covariance @ (slope.T @ (level - expected) - precision @ (mean - self.mean))
            mean += step / max(1, np.abs(step).max() / _LONGEST_STEP)
            if np.abs(step).max() < _SETTLED:
                break
            for group in groups:
                squares = (mean**2 + covariance.diagonal())[group].sum()
                spread[group, group] = (squares + _PRIOR_MEMBERS * _ONE_OF_MANY**2) / (
                    len(group) + _PRIOR_MEMBERS
                )
        return replace(self, mean=mean, covariance=covariance)

    @property
    def moved(self) -> float:
        """Percent of a train's bookings that move when its fare rises 1% against those near it."""
        return max(float(self.mean[_MOVED]), 0)

    @cached_property
    def curve(self) -> DemandCurve:
        """What turns an itinerary's `scale` and a fare into a share of its bookings."""
        horizon = len(self.usual)
        by_day = np.exp(tents(np.arange(horizon), horizon) @ self.mean[:_KNOTS] - self.mean[0])
        return DemandCurve(self.usual, by_day, max(self.mean[_CURVATURE], _LEAST_CURVATURE))

    @cached_property
    def scale(self) -> Floats:
        """By itinerary: the elasticity at the usual position on the day of departure."""
        on_the_day = self._design(self.slot_traits, np.zeros(len(self.panel.slots))) @ self.mean
        return np.asarray(np.exp(on_the_day)[self.panel.slots.of_itinerary])

    def traits(self, itineraries: Ints) -> Traits:
        """Those of some itineraries."""
        return self.slot_traits.take(self.panel.slots.of_itinerary[itineraries])

    def log_elasticity(
        self, traits: Traits, ahead: Ints, position: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """With its standard error. By default at the usual position."""
        fixed = self._fixed_part(traits, ahead, position)
        (pair, train) = self._own_terms(traits)
        spread, with_fixed = self.covariance, self.covariance[:, :_FIXED]
        across = fixed @ with_fixed[:_FIXED] + 2 * (with_fixed[pair] + with_fixed[train])
        own = spread[pair, pair] + spread[train, train] + 2 * spread[pair, train]
        estimate = fixed @ self.mean[:_FIXED] + self.mean[pair] + self.mean[train]
        return estimate, np.sqrt(np.einsum("ij,ij->i", across, fixed) + own)

    def overall(self, demand: Floats) -> tuple[float, float]:
        """The mean booking's elasticity at the usual fares, and the standard error of its log.

        `demand` is by cell. Its last week is taken, which no sale has yet touched.
        """
        supply, middles = self.panel.supply, self.panel.points.middles
        week = np.flatnonzero(supply.of_run("day") > supply.runs["day"].max() - WEEK)
        shares = demand[week] / max(demand[week].sum(), 1e-9)
        mean = shares.sum(axis=1) @ self._design(self.traits(week), 0 * week)
        mean[:_KNOTS] = shares.sum(axis=0) @ tents(middles, len(self.usual))
        return float(np.exp(mean @ self.mean)), float(np.sqrt(mean @ self.covariance @ mean))

    @property
    def _first_train_term(self) -> int:
        return int(self.pair_term.max()) + 1

    def _own_terms(self, traits: Traits) -> tuple[Ints, Ints]:
        """The terms of each row's pair of stops and train. The last is for trains that are gone."""
        train = np.where(
            traits.train < 0, len(self.mean) - 1, self._first_train_term + traits.train
        )
        return self.pair_term[traits.market], train

    def _fixed_part(self, traits: Traits, ahead: Floats | Ints, position: Floats | None) -> Floats:
        usual = np.interp(ahead, np.arange(len(self.usual)), self.usual)
        middle = self.panel.middle
        columns = np.zeros((len(ahead), _FIXED))
        columns[:, :_KNOTS] = tents(ahead, len(self.usual))
        columns[:, _WEEKEND] = traits.weekday >= _SATURDAY
        columns[:, _LENGTH] = middle[traits.market] - middle.mean()
        columns[:, _LATENESS] = traits.lateness
        columns[:, _CURVATURE] = 0 if position is None else position - usual
        return columns

    def _design(
        self, traits: Traits, ahead: Floats | Ints, position: Floats | None = None
    ) -> Sparse:
        """The matrix whose product with the coefficients is each row's log elasticity."""
        one_of = scipy.sparse.eye_array(len(self.mean), format="csr")
        fixed = scipy.sparse.csr_array(self._fixed_part(traits, ahead, position)) @ one_of[:_FIXED]
        pair, train = self._own_terms(traits)
        return fixed + one_of[pair] + one_of[train]


def _pair_terms(panel: Panel, tried: Floats) -> Ints:
    """By market: the place of its term. `tried` has the passengers in each market's trials."""
    pair = panel.supply.points.pairs
    rank = np.argsort(np.argsort(-np.bincount(pair, tried), kind="stable"))
    return np.asarray(_FIXED + np.minimum(rank, _MOST_PAIRS)[pair])


def _prior(size: int) -> tuple[Floats, Floats]:
    centre, spread = np.zeros(size), np.eye(size) * _ONE_OF_MANY**2
    tilt = _TILT * np.linspace(-1, 1, _KNOTS)
    centre[:_KNOTS] = np.log(_ELASTICITY)
    spread[:_KNOTS, :_KNOTS] = _COMMON**2 + np.outer(tilt, tilt) + _KNOT**2 * np.eye(_KNOTS)
    for at, (mean, deviation) in _PRIORS.items():
        centre[at], spread[at, at] = mean, deviation**2
    return centre, spread
