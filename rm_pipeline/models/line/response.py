"""How many passengers a fare loses, from the offers that were drawn by lot and from nothing else.

A bucket that a rule or an analyst closed was closed because demand was high, so history is no
evidence here. A trial's sales, scaled back to the middle of its two fares, must not depend on its
lot. That equation is unbiased however wrong the forecast is, which only makes it less noisy.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.timetable import Timetable

Design: TypeAlias = "scipy.sparse.csr_array"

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


def tents(days_ahead: Floats | Ints, horizon: int) -> Floats:
    """Weights on knots that lie closer together toward departure, on a new last axis."""
    place = np.log1p(days_ahead / 2) / np.log1p((horizon - 1) / 2) * (_KNOTS - 1)
    return np.maximum(1 - np.abs(np.minimum(place, _KNOTS - 1)[..., None] - np.arange(_KNOTS)), 0)


class Cells(NamedTuple):
    """Single offers. The service -1 is a typical train."""

    weekday: Ints
    direction: Ints
    service: Ints
    trip: Ints
    ahead: Ints | Floats


@dataclass(frozen=True, eq=False)
class Response:
    """The log elasticity is linear in a fare's position, and has a term for each trip and train."""

    timetable: Timetable
    usual: Floats
    """By days ahead: the position of the operator's own fares."""
    lateness: Floats
    """(7, services, trips): the log odds of booking late, less their mean. It tells of the mix of
    passengers, and so lets one coefficient stand for many trains and weekdays."""
    mean: Floats
    covariance: Floats

    @classmethod
    def of(
        cls,
        trials: pd.DataFrame,
        timetable: Timetable,
        usual: Floats,
        lateness: Floats | None = None,
    ) -> Self:
        """From rows of `line_trials`, each with the weight that it should have."""
        line = timetable.line
        lateness = np.zeros((WEEK, *timetable.serves.shape)) if lateness is None else lateness
        size = _FIXED + len(line.uses) + len(timetable.trains) + 1
        prior = cls(timetable, usual, lateness, *_prior(size))
        direction, trip = line.locate(trials["origin"], trials["station"])
        known = (trip >= 0) & line.has_points[direction, trip]
        trials, direction, trip = trials[known], direction[known], trip[known]
        ahead, sales, expected, relative = (
            trials[name].to_numpy(float)
            for name in ("days_ahead", "sales", "expected", "relative_move")
        )
        fare, other = np.log(trials[["fare", "other_fare"]].to_numpy(float).T)
        service = timetable.services(direction, trials["train"])
        cells = Cells(trials["weekday"].to_numpy(np.int64) - 1, direction, service, trip, ahead)
        design = prior._design(cells, (fare + other) / 2 - line.middle[direction, trip])
        return prior._updated(design, (fare - other) / 2, relative, sales, expected)

    def _updated(
        self, design: Design, move: Floats, relative: Floats, sales: Floats, expected: Floats
    ) -> Self:
        """By Gauss-Newton steps, which also learn how far trips and trains differ."""
        mean, spread = self.mean.copy(), self.covariance.copy()
        trains = _FIXED + len(self.timetable.line.uses)
        groups = (
            _FIXED + np.unique(self.timetable.line.pairs[self.timetable.line.has_points]),
            np.arange(trains, len(mean)),
        )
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
        """As `Neighbours` takes it."""
        return max(float(self.mean[_MOVED]), 0)

    @cached_property
    def _elasticities(self) -> Floats:
        """(7, services, trips, days ahead), at the usual position."""
        weekday, service, trip = np.indices(self.lateness.shape).reshape(3, -1)
        ahead = np.arange(len(self.usual))
        cells = Cells(weekday, self.timetable.direction[service], service, trip, 0 * trip)
        on_the_day = (self._design(cells) @ self.mean).reshape(*self.lateness.shape, 1)
        return np.asarray(
            np.exp(on_the_day + tents(ahead, len(ahead)) @ self.mean[:_KNOTS] - self.mean[0])
        )

    def log_share(self, days: Ints, position: Floats, ahead: Ints | slice = slice(None)) -> Floats:
        """The log of the bookings at these positions, over those at the usual one.

        `position` broadcasts with (dates, services, trips, days ahead), the last being `ahead`.
        """
        lost = self._elasticities[days % WEEK][..., ahead]
        return self._along_the_curve(lost, position - self.usual[ahead])

    def log_shares(self, cells: Cells, positions: Floats) -> Floats:
        """The same for single offers, each with a row of positions."""
        lost = np.exp(self._design(cells) @ self.mean)
        return self._along_the_curve(lost[:, None], positions - self._usual(cells)[:, None])

    def log_elasticity(self, cells: Cells, position: Floats | None = None) -> tuple[Floats, Floats]:
        """With its standard deviation. By default at the usual position."""
        design = self._design(cells, position)
        return design @ self.mean, np.sqrt(design.multiply(design @ self.covariance).sum(axis=1))

    def overall(self, demand: Floats) -> tuple[float, float]:
        """The mean booking's elasticity at the usual fares, and the doubt about its logarithm."""
        week = demand[-WEEK:]
        date, service, trip, ahead = np.nonzero(week)
        weekday = self.timetable.days[-WEEK:][date] % WEEK
        cells = Cells(weekday, self.timetable.direction[service], service, trip, ahead)
        mean = week[week != 0] / week.sum() @ self._design(cells)
        return float(np.exp(mean @ self.mean)), float(np.sqrt(mean @ self.covariance @ mean))

    def _along_the_curve(self, lost: Floats, move: Floats) -> Floats:
        curvature = max(self.mean[_CURVATURE], _LEAST_CURVATURE)
        return np.asarray(-lost * np.expm1(curvature * move) / curvature)

    def _usual(self, cells: Cells) -> Floats:
        return np.asarray(np.interp(cells.ahead, np.arange(len(self.usual)), self.usual))

    def _design(self, cells: Cells, position: Floats | None = None) -> Design:
        """The last column stands for all trains that the timetable no longer has."""
        line, services = self.timetable.line, len(self.timetable.trains) + 1
        weekday, direction, service, trip, ahead = cells
        fixed = [
            tents(ahead, line.horizon),
            weekday >= 5,
            line.middle[direction, trip] - line.middle[line.has_points].mean(),
            self.lateness[weekday, service, trip] * (service >= 0),
            0 * ahead if position is None else position - self._usual(cells),
            0 * ahead,
        ]
        blocks = [
            scipy.sparse.csr_array(np.column_stack(fixed)),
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
