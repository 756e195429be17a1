"""How many passengers a fare loses, from the offers that were drawn by lot and from nothing else.

A bucket that a rule or an analyst closed was closed because demand was high, so history is no
evidence here. A trial's sales, scaled back to the middle of its two fares, must not depend on its
lot. That equation is unbiased however wrong the forecast is, which only makes it less noisy.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.timetable import Timetable

_KNOTS = 5
_WEEKEND, _LENGTH, _CURVATURE, _MOVED, _FIXED = range(_KNOTS, _KNOTS + 5)
# Before any trial, the operator's usual fares are about right. All are standard deviations of the
# log elasticity: in common, from early to late, at each knot, and between trips or trains.
_ELASTICITY, _COMMON, _TILT, _KNOT, _ONE_OF_MANY = 1.1, 0.4, 0.25, 0.12, 0.12
_PRIORS = {_WEEKEND: (0, 0.2), _LENGTH: (0, 0.15), _CURVATURE: (1, 0.4), _MOVED: (1, 2)}
_PRIOR_MEMBERS, _LEAST_CURVATURE = 6, 0.3
_ROUNDS, _LONGEST_STEP = 12, 0.5


def tents(days_ahead: Floats | Ints, horizon: int) -> Floats:
    """Weights on knots that lie closer together toward departure, on a new last axis."""
    place = np.log1p(days_ahead / 2) / np.log1p((horizon - 1) / 2) * (_KNOTS - 1)
    return np.maximum(1 - np.abs(np.minimum(place, _KNOTS - 1)[..., None] - np.arange(_KNOTS)), 0)


@dataclass(frozen=True, eq=False)
class Response:
    """The log elasticity is linear in a fare's position, and has a term for each trip and train."""

    timetable: Timetable
    usual: Floats
    """By days ahead: the position of the operator's own fares."""
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, trials: pd.DataFrame, timetable: Timetable, usual: Floats) -> Self:
        """From rows of `line_trials`, each with the weight that it should have."""
        line = timetable.line
        direction, trip = line.locate(trials["origin"], trials["station"])
        known = (trip >= 0) & line.has_points[direction, trip]
        trials, direction, trip = trials[known], direction[known], trip[known]
        ahead, sales, expected, alternating, weekend = (
            trials[name].to_numpy(float)
            for name in ("days_ahead", "sales", "expected", "alternating", "weekend")
        )
        fare, other = np.log(trials[["fare", "other_fare"]].to_numpy(float).T)
        move, position = (fare - other) / 2, (fare + other) / 2 - line.middle[direction, trip]
        position -= np.interp(ahead, np.arange(line.horizon), usual)
        service = timetable.services(direction, trials["train"])
        design = _design(timetable, direction, trip, service, weekend, ahead, position)
        trips, size = len(line.uses), design.shape[1]
        groups = slice(_FIXED, _FIXED + trips), slice(_FIXED + trips, size)
        centre, spread = _prior(size)
        mean, is_moved = centre.copy(), np.eye(1, size, _MOVED)
        for _ in range(_ROUNDS):
            lost = np.exp(design @ mean)
            level = sales * np.exp(move * (lost + mean[_MOVED] * alternating))
            slope = design.multiply((-move * lost)[:, None]).tocsr()
            slope += _column(-move * alternating) @ scipy.sparse.csr_array(is_moved)
            precision = np.linalg.inv(spread)
            information = (slope.T @ slope.multiply(level[:, None])).toarray()
            covariance = np.linalg.inv(information + precision)
            step = covariance @ (slope.T @ (level - expected) - precision @ (mean - centre))
            mean += step / max(1, np.abs(step).max() / _LONGEST_STEP)
            for group in groups:
                squares = (mean**2 + covariance.diagonal())[group]
                variance = squares.sum() + _PRIOR_MEMBERS * _ONE_OF_MANY**2
                np.fill_diagonal(spread[group, group], variance / (len(squares) + _PRIOR_MEMBERS))
        return cls(timetable, usual, mean, covariance)

    @property
    def moved(self) -> float:
        """As `Neighbours` takes it."""
        return max(float(self.mean[_MOVED]), 0)

    def log_share(self, days: Ints, position: Floats, ahead: Ints | None = None) -> Floats:
        """The log of the bookings at these positions, over those at the usual one.

        `position` broadcasts with (dates, services, trips, days ahead), the last being `ahead`.
        """
        timetable, mean = self.timetable, self.mean
        line, trips = timetable.line, len(timetable.line.uses)
        ahead = np.arange(line.horizon) if ahead is None else ahead
        of_trips = mean[_FIXED + line.pairs] + mean[_LENGTH] * _lengths(timetable)
        log = of_trips[timetable.direction] + mean[_FIXED + trips : -1, None]
        log = log + mean[_WEEKEND] * (days % WEEK >= 5)[:, None, None]
        lost = np.exp(log)[..., None] * np.exp(tents(ahead, line.horizon) @ mean[:_KNOTS])
        return self._along_the_curve(lost, position - self.usual[ahead])

    def overall(self, demand: Floats) -> tuple[float, float]:
        """The mean booking's elasticity at the usual fares, and the doubt about its logarithm."""
        timetable, weight = self.timetable, demand.sum(axis=0)
        cells = service, trip, ahead = np.nonzero(weight)
        weekend = ratio(demand[timetable.days % WEEK >= 5].sum(axis=0), weight)[cells]
        design = _design(
            timetable,
            timetable.direction[service],
            trip,
            service,
            weekend,
            ahead,
            np.zeros(len(trip)),
        )
        mean = weight[cells] / weight.sum() @ design
        return float(np.exp(mean @ self.mean)), float(np.sqrt(mean @ self.covariance @ mean))

    def log_shares(
        self, day: Ints, service: Ints, trip: Ints, ahead: Ints, positions: Floats
    ) -> Floats:
        """The same for single offers, each with a row of positions."""
        usual = self.usual[ahead]
        log, _ = self.log_elasticity(
            day, service, self.timetable.direction[service], trip, ahead, usual
        )
        return self._along_the_curve(np.exp(log)[:, None], positions - usual[:, None])

    def _along_the_curve(self, lost: Floats, move: Floats) -> Floats:
        curvature = max(self.mean[_CURVATURE], _LEAST_CURVATURE)
        return np.asarray(-lost * np.expm1(curvature * move) / curvature)

    def log_elasticity(
        self, day: Ints, service: Ints, direction: Ints, trip: Ints, ahead: Ints, position: Floats
    ) -> tuple[Floats, Floats]:
        """Of single offers, with its standard deviation. The service -1 is a typical train."""
        design = _design(
            self.timetable, direction, trip, service,
            day % WEEK >= 5, ahead, position - self.usual[ahead],
        )  # fmt: skip
        variance = design.multiply(design @ self.covariance).sum(axis=1)
        return design @ self.mean, np.sqrt(variance)


def _lengths(timetable: Timetable) -> Floats:
    line = timetable.line
    return np.asarray(line.middle - line.middle[line.has_points].mean())


def _column(values: Floats) -> "scipy.sparse.csr_array":
    return scipy.sparse.csr_array(values[:, None])


def _design(
    timetable: Timetable,
    direction: Ints,
    trip: Ints,
    service: Ints,
    weekend: Floats | Bools,
    ahead: Floats | Ints,
    position: Floats,
) -> "scipy.sparse.csr_array":
    """The last column stands for all trains that the timetable no longer has."""
    line, services = timetable.line, len(timetable.trains) + 1
    fixed = [weekend, _lengths(timetable)[direction, trip], position, np.zeros(len(trip))]
    blocks = [
        scipy.sparse.csr_array(np.column_stack([tents(ahead, line.horizon), *fixed])),
        scipy.sparse.eye_array(len(line.uses), format="csr")[line.pairs[direction, trip]],
        scipy.sparse.eye_array(services, format="csr")[service % services],
    ]
    return scipy.sparse.hstack(blocks, format="csr")


def _prior(size: int) -> tuple[Floats, Floats]:
    centre, spread = np.zeros(size), np.eye(size) * _ONE_OF_MANY**2
    tilt = _TILT * np.linspace(-1, 1, _KNOTS)
    centre[:_KNOTS] = np.log(_ELASTICITY)
    spread[:_KNOTS, :_KNOTS] = _COMMON**2 + np.outer(tilt, tilt) + _KNOT**2 * np.eye(_KNOTS)
    for at, (mean, deviation) in _PRIORS.items():
        centre[at], spread[at, at] = mean, deviation**2
    return centre, spread
