"""Demand as a product of factors, each pulled toward 1 by as much as its sales leave in doubt.

This is a Poisson model with gamma effects, fitted a term at a time. A term's variance is what its
groups differ by beyond chance, so thin trips and trains borrow from the rest.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.timetable import Timetable

_LEAST_VARIANCE, _MOST_VARIANCE, _FREE = 0.02**2, 1.0, 25.0
_FIRST_VARIANCE = 0.1**2


class Axes(Enum):
    """The axes of the cells that a term is constant along."""

    BY_TRIP, BY_DAY, OVER_THE_SALE = 3, 2, (0, 1)


@dataclass
class Term:
    """One factor for each group of cells."""

    axes: Axes
    groups: Ints
    """Broadcasts with the cells."""
    is_shock: bool
    """Whether it belongs to single dates, and so is no part of the usual demand."""
    variance: float
    factors: Floats

    def values(self) -> Floats:
        """Broadcasts with the cells."""
        return self.factors[self.groups]

    def update(self, sold: Floats, expected: Floats, learning: bool) -> Floats:
        """From sales and their fit, summed along `axes`. Returns the change by cell."""
        groups, size = np.broadcast_to(self.groups, sold.shape).ravel(), len(self.factors)
        count = np.bincount(groups, sold.ravel(), size)
        due = np.bincount(groups, expected.ravel(), size) / self.factors
        if learning and not self.is_shock and self.variance < _FREE:
            weight = 1 / (1 + self.variance * due) ** 2
            excess = weight @ ((count - due) ** 2 - due) / (weight @ due**2 + 1e-12)
            self.variance = float(np.clip(excess, _LEAST_VARIANCE, _MOST_VARIANCE))
        before = self.factors
        self.factors = (1 + self.variance * count) / (1 + self.variance * due)
        return np.asarray((self.factors / before)[self.groups])


@dataclass
class Factors:
    """All terms, by name."""

    terms: dict[str, Term]
    dispersion: float = 1.0
    """The variance of counts over a Poisson's, as parties cause it."""

    @classmethod
    def of(cls, timetable: Timetable, afresh: bool) -> Self:
        """`afresh` leaves the main terms free. Otherwise they only correct an earlier fit."""
        days, trips = timetable.days[:, None, None, None], np.arange(timetable.shape[2])[:, None]
        date, weekday, ahead = days - days.min(), days % WEEK, np.arange(timetable.shape[3])
        service, direction = (
            np.arange(len(timetable.trains))[:, None, None],
            timetable.direction[:, None, None],
        )
        band = bands(ahead)
        parts = {
            "level": (Axes.BY_TRIP, [0 * date]),
            "trip": (Axes.BY_TRIP, [direction, trips]),
            "train": (Axes.BY_TRIP, [service]),
            "weekday": (Axes.BY_TRIP, [weekday]),
            "direction and weekday": (Axes.BY_TRIP, [direction, weekday]),
            "train and weekday": (Axes.BY_TRIP, [service, weekday]),
            "trip and train": (Axes.BY_TRIP, [trips, service]),
            "trip and weekday": (Axes.BY_TRIP, [direction, trips, weekday]),
            "week": (Axes.BY_TRIP, [days // WEEK - days.min() // WEEK]),
            "date": (Axes.BY_TRIP, [date]),
            "date and direction": (Axes.BY_TRIP, [date, direction]),
            "departure": (Axes.BY_TRIP, [date, service]),
            "days ahead": (Axes.BY_DAY, [ahead]),
            "weekday and days ahead": (Axes.BY_DAY, [weekday, band]),
            "train and days ahead": (Axes.BY_DAY, [service, band]),
            "train, weekday and days ahead": (Axes.BY_DAY, [service, weekday, band // 3]),
            "trip and days ahead": (Axes.OVER_THE_SALE, [trips, band]),
        }
        free = {"level", "trip", "train", "weekday", "days ahead"} if afresh else {"level"}
        shocks, terms = {"week", "date", "date and direction", "departure"}, {}
        for name, (axes, keys) in parts.items():
            sizes = [int(key.max(initial=0)) + 1 for key in keys]
            groups = np.asarray(np.ravel_multi_index(keys, sizes))
            variance = _FREE if name in free else _FIRST_VARIANCE
            terms[name] = Term(axes, groups, name in shocks, variance, np.ones(np.prod(sizes)))
        return cls(terms)

    def product(self, shocks: bool | None = None) -> Floats:
        """Of all terms, or of those that are shocks or are not."""
        parts = dict.fromkeys(Axes, np.ones(1))
        for term in self.terms.values():
            if shocks in (None, term.is_shock):
                parts[term.axes] = parts[term.axes] * term.values()
        return parts[Axes.BY_TRIP] * parts[Axes.BY_DAY] * parts[Axes.OVER_THE_SALE]

    def fit(self, sold: Floats, exposure: Floats, sweeps: int, learning: bool = True) -> None:
        """Go on from where the factors stand. `learning` estimates the variances too."""
        expected = exposure * self.product()
        margins = {axes: sold.sum(axes.value, keepdims=True) / self.dispersion for axes in Axes}
        for _ in range(sweeps):
            for axes in Axes:
                if not (terms := [term for term in self.terms.values() if term.axes is axes]):
                    continue
                before = expected.sum(axes.value, keepdims=True) / self.dispersion
                after = before.copy()
                for term in terms:
                    after *= term.update(margins[axes], after, learning)
                expected *= ratio(after, before)
        if learning:
            self.dispersion = max(1.0, float(((sold - expected) ** 2).sum() / max(sold.sum(), 1)))
            self._measure_shocks(sold, expected / self.product(shocks=True))

    def _measure_shocks(self, sold: Floats, usual: Floats) -> None:
        """Each shock lies within the one before, so covariances of departures tell them apart."""
        count, due = (each.sum(axis=(2, 3), keepdims=True) for each in (sold, usual))
        due *= count.sum() / max(due.sum(), 1e-9)
        shocks = [term for term in self.terms.values() if term.is_shock]
        groups = [np.broadcast_to(term.groups, due.shape).ravel() for term in shocks]
        excess, size = (
            np.array([*((np.bincount(g, values.ravel()) ** 2).sum() for g in groups), chance])
            for values, chance in ((count - due, self.dispersion * due.sum()), (due, 0))
        )
        shared = np.maximum.accumulate(ratio(-np.diff(excess), -np.diff(size)).clip(0))
        for term, variance in zip(shocks, np.diff(shared, prepend=0), strict=True):
            term.variance = float(np.clip(variance, _LEAST_VARIANCE, _MOST_VARIANCE))


def bands(days_ahead: Ints) -> Ints:
    """Numbers for ever longer runs of days ahead: 0, 1-2, 3-4, 5-7, 8-11 and so on."""
    return np.asarray(np.floor(2.6 * np.log1p(days_ahead / 2) + 1e-9).astype(np.int64))
