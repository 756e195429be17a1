"""Demand as a product of factors, each pulled toward 1 by as much as its sales leave in doubt.

This is a Poisson model with gamma effects, fitted a term at a time. A term's variance is what its
groups differ by beyond chance, so thin trips and trains borrow from the rest.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, group_sums, ratio, sums_by
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.collection_points import bands
from rm_pipeline.models.line.panel import Panel

# A term moves its groups by 2% at least, so that it can grow again, and by 100% at most. A main
# term is left free, with a variance so large that it pulls nothing.
_LEAST_VARIANCE, _MOST_VARIANCE, _FREE = 0.02**2, 1.0, 25.0
_FIRST_VARIANCE = 0.1**2
_MAIN_TERMS = {"level", "trip", "train", "weekday", "days ahead"}
SHOCKS = ("week", "date", "date and direction", "departure")
"""The terms that belong to single dates, and so are no part of the usual demand. Each lies within
the one before."""


@dataclass
class Term:
    """One factor for each group of a margin's entries."""

    groups: Ints
    """In the shape of its margin."""
    variance: float
    factors: Floats
    free_groups: Ints | None = None
    """Those that nothing is known of, and that their own sales alone decide."""

    def set_free(self, entries: Bools) -> None:
        """Stop pulling the groups of these entries of its margin toward 1."""
        self.free_groups = np.unique(self.groups[entries])

    def update(self, sold: Floats, expected: Floats, learning: bool) -> Floats:
        """From a margin of the sales and of their fit. Returns the change in the fit."""
        groups, size = self.groups.ravel(), len(self.factors)
        count = np.bincount(groups, sold.ravel(), size)
        due = np.bincount(groups, expected.ravel(), size) / self.factors
        if learning and self.variance < _FREE:
            weight = 1 / (1 + self.variance * due) ** 2
            excess = weight @ ((count - due) ** 2 - due) / (weight @ due**2 + 1e-12)
            self.variance = float(np.clip(excess, _LEAST_VARIANCE, _MOST_VARIANCE))
        before, variance = self.factors, np.full(size, self.variance)
        if self.free_groups is not None:
            variance[self.free_groups] = _FREE
        self.factors = (1 + variance * count) / (1 + variance * due)
        return np.asarray((self.factors / before)[self.groups])


@dataclass
class Margin:
    """A way to sum the cells, and the terms that need no more than those sums."""

    terms: dict[str, Term]
    rows: Ints | None = None
    """By itinerary: the row that its cells are added to. With none, each itinerary's are summed."""

    def of(self, cells: Floats) -> Floats:
        """The sums."""
        if self.rows is None:
            return cells.sum(axis=1, keepdims=True)
        return group_sums(self.rows, cells, int(self.rows.max()) + 1)

    def spread(self, values: Floats) -> Floats:
        """Values in the shape of the sums, made to broadcast with the cells."""
        return values if self.rows is None else values[self.rows]


@dataclass
class Factors:
    """All terms of one panel's demand."""

    margins: list[Margin]
    run: Ints
    """By itinerary, counted without a gap."""
    dispersion: float = 1.0
    """The variance of counts over a Poisson's, as parties cause it."""

    @classmethod
    def of(cls, panel: Panel, afresh: bool) -> Self:
        """`afresh` leaves the main terms free. Otherwise they only correct an earlier fit."""
        supply, point = panel.supply, np.arange(len(panel.points))
        band, market = bands(panel.points.starts), supply.market[:, None]
        day, service, direction = (
            supply.of_run(n)[:, None] for n in ("day", "service", "direction")
        )
        weekday = day % WEEK
        _, first, run = np.unique(supply.run, return_index=True, return_inverse=True)
        pair = pd.factorize(supply.points.pairs[supply.market])[0]
        by_itinerary = {
            "level": [0 * day],
            "trip": [market],
            "train": [service],
            "weekday": [weekday],
            "direction and weekday": [direction, weekday],
            "train and weekday": [service, weekday],
            "trip and train": [market, service],
            "trip and weekday": [market, weekday],
            "week": [day // WEEK],
            "date": [day],
            "date and direction": [day, direction],
            "departure": [day, service],
        }
        by_run_and_point = {
            "days ahead": [0 * day[first], point],
            "weekday and days ahead": [weekday[first], band],
            "train and days ahead": [service[first], band],
            "train, weekday and days ahead": [service[first], weekday[first], band // 3],
        }
        by_pair_and_point = {"trip and days ahead": [np.arange(pair.max() + 1)[:, None], band]}
        free = _MAIN_TERMS if afresh else {"level"}

        def terms(keys: dict[str, list[Ints]]) -> dict[str, Term]:
            return {name: _term(each, name in free) for name, each in keys.items()}

        margins = [
            Margin(terms(by_itinerary)),
            Margin(terms(by_run_and_point), run),
            Margin(terms(by_pair_and_point), pair),
        ]
        return cls(margins, run)

    @property
    def terms(self) -> dict[str, Term]:
        """By name."""
        return {name: term for margin in self.margins for name, term in margin.terms.items()}

    def usual(self) -> Floats:
        """By cell: the product of the terms that are no shocks."""
        product = np.ones(1)
        for margin in self.margins:
            values = [t.factors[t.groups] for name, t in margin.terms.items() if name not in SHOCKS]
            product = product * margin.spread(np.prod(values, axis=0)) if values else product
        return product

    def shocks(self) -> Floats:
        """(itineraries, 1): the product of the shocks."""
        terms = (self.terms[name] for name in SHOCKS)
        return np.asarray(np.prod([term.factors[term.groups] for term in terms], axis=0))

    def product(self) -> Floats:
        """By cell: of all terms."""
        return self.usual() * self.shocks()

    def by_run(self, cells: Floats) -> Floats:
        """(runs, 1): the sum of each run's cells."""
        return sums_by(self.run, cells.sum(axis=1))[:, None]

    def shocks_of_runs(self) -> "Factors":
        """A model of the shocks alone, started afresh, in which each run is one cell."""
        first = np.unique(self.run, return_index=True)[1]
        terms = {
            name: replace(term, groups=term.groups[first], factors=np.ones_like(term.factors))
            for name, term in self.terms.items()
            if name in SHOCKS
        }
        return Factors([Margin(terms)], np.arange(len(first)), self.dispersion)

    def fit(self, sold: Floats, exposure: Floats, sweeps: int, learning: bool = True) -> None:
        """Go on from where the factors stand. `learning` estimates the variances too."""
        expected = self.product() * exposure
        observed = [margin.of(sold) / self.dispersion for margin in self.margins]
        for _ in range(sweeps):
            for margin, counts in zip(self.margins, observed, strict=True):
                before = margin.of(expected) / self.dispersion
                after = before.copy()
                for name, term in margin.terms.items():
                    after *= term.update(counts, after, learning and name not in SHOCKS)
                expected *= margin.spread(ratio(after, before))
        if learning:
            self.dispersion = max(1.0, float(((sold - expected) ** 2).sum() / max(sold.sum(), 1)))
            self._measure_shocks(self.by_run(sold), self.by_run(expected / self.shocks()))

    def _measure_shocks(self, count: Floats, due: Floats) -> None:
        """Each shock lies within the one before, so covariances of departures tell them apart."""
        due = due * count.sum() / max(due.sum(), 1e-9)
        groups = [term.groups.ravel() for term in self.shocks_of_runs().terms.values()]

        def squares(values: Floats) -> list[float]:
            return [(np.bincount(each, values.ravel()) ** 2).sum() for each in groups]

        excess = [*squares(count - due), self.dispersion * due.sum()]
        size = [*squares(due), 0]
        shared = np.maximum.accumulate(ratio(-np.diff(excess), -np.diff(size)).clip(0))
        for name, variance in zip(SHOCKS, np.diff(shared, prepend=0), strict=True):
            self.terms[name].variance = float(np.clip(variance, _LEAST_VARIANCE, _MOST_VARIANCE))


def _term(keys: list[Ints], is_free: bool) -> Term:
    """A factor for each combination of the keys that occurs."""
    keys = [key - key.min() for key in keys]
    combined = np.asarray(np.ravel_multi_index(keys, [key.max() + 1 for key in keys]))
    groups, distinct = pd.factorize(combined.ravel())
    variance = _FREE if is_free else _FIRST_VARIANCE
    return Term(groups.reshape(combined.shape), variance, np.ones(len(distinct)))
