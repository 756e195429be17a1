"""Which published file was in force on each day of sale, judged by the fares paid alone.

Under a file, fares paid lie at a fixed ratio to its fares. Under the operator's own pricing they
scatter around the usual ones. The likeliest sequence of files is found for all stations together,
then for each, and last any single departure may have been overruled. Bookings play no part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, weighted_mean
from rm_pipeline.evidence.loop.offers import Grid
from rm_pipeline.models.sales.cell_fares import CellFares

OWN = 0
"""The state of no file. Files count from 1."""

# Log-likelihoods that a change must be worth: into or out of our files, and between two of them.
_TO_LOAD, _TO_REPLACE = 12.0, 2.0
# And for each day of sale: of differing from the other stations, and of keeping a replaced file.
_TO_DIFFER, _TO_KEEP = 0.2, 0.3
# The share of cells that may follow the operator's pricing while a file is in force.
_OVERRULED = 0.4
# No single cell, which may hold one party at a fare of its own, counts for more than this.
_MOST_EVIDENCE = 4.0
# The standard errors by which the arms must show. Runs of departures are chosen together, which
# lets many faint votes pass the first figure by chance, so more departures must show more.
_LEAST_T, _MOST_T, _T_BY_ROOT = 2.5, 5.0, 0.45


@dataclass(frozen=True)
class Paid:
    """Arrays are (stations, dates, booking days)."""

    bookings: Floats
    revenue: Floats
    level: Floats
    """The log fare, on the footing of today's posted fare."""
    variance: Floats
    """Its variance for who happened to buy. Infinite where nothing sold."""
    blur: float
    """The standard deviation that remains however many bought: rounding, and shifts in the mix."""
    reach: float
    """How far discounts and supplements could put the log fare from the one that was loaded."""

    @classmethod
    def of(cls, cells: pd.DataFrame, grid: Grid) -> Self:
        """From the rows of `sales_cells` that lie within the horizon."""
        cell = grid.cells(cells)
        fares = CellFares.of(cells, cell, grid.shape, np.zeros(len(cells)))
        count, logs = (cells[name].to_numpy(dtype=float) for name in ("bookings", "mean_log_fare"))
        means = np.bincount(cell, count * logs)[cell] / np.bincount(cell, count)[cell]
        gross = np.average((logs - means) ** 2 + cells["log_fare_variance"], weights=count)
        return cls(
            bookings=fares.bookings,
            revenue=fares.revenue,
            # Without fare plans, today's fare is the mean paid and not the mean of the logs.
            level=fares.mean + fares.noise / 2 * (fares.mix.standard_plan is None),
            variance=ratio(fares.noise, fares.parties, np.inf),
            blur=float(0.005 + 0.1 * np.sqrt(fares.noise.mean())),
            reach=float(0.03 + 2 * np.sqrt(gross)),
        )

    def log_density(self, residual: Floats, variance: Floats | float) -> Floats:
        """Of normal residuals, less a constant. NaN where nothing sold."""
        total = np.where(self.bookings > 0, self.variance + variance, np.nan)
        return np.asarray(-(residual**2 / total + np.log(total)) / 2)


@dataclass(frozen=True)
class Loading:
    """What the fares paid show."""

    states: Ints
    """(stations, days of sale): the file in force, or `OWN`."""
    charged: Bools
    """(stations, dates, booking days): whether that file had a fare, and it was charged."""
    offsets: Floats
    """(files + 1, stations): the log of the fares paid over those expected under each file."""
    support: Floats
    """(stations, dates): the log-likelihood of the fares paid, over that of no file."""


def find_loading(
    paid: Paid, grid: Grid, usual: Floats, files: Floats, months: Sequence[str]
) -> Loading:
    """`usual` and each of `files` are the log fares expected under it, or NaN where it has none.

    `months` names the report that each file belongs to, or is empty for one that replaces none.
    """
    own = _own_density(paid, usual)
    offsets = np.array([_offset(paid, fares, own) for fares in files])
    odds = _odds(paid, files + offsets[..., None, None], own)
    odds, offsets = (np.insert(part, OWN, 0, axis=0) for part in (odds, offsets))
    daily = np.zeros((*odds.shape[:2], grid.sale_days.max() + 1))
    for date, of_date in enumerate(np.moveaxis(_allowing_for_overruling(odds), 2, 0)):
        daily[..., date : date + grid.horizon] += of_date
    replaced = _TO_KEEP * _replaced(files, months, grid)[:, None]
    together = likeliest_states(daily.sum(axis=1, keepdims=True) - replaced)[0]
    agree = np.arange(len(daily))[:, None, None] == together
    states = likeliest_states(daily - replaced + _TO_DIFFER * agree, together)

    in_force = states[:, grid.sale_days][None]
    priced = np.take_along_axis(np.insert(~np.isnan(files), OWN, False, axis=0), in_force, 0)[0]
    odds = np.take_along_axis(odds, in_force, 0)[0]
    by_departure = odds.sum(axis=2, keepdims=True)
    followed = priced.any(axis=2, keepdims=True)
    share = ((followed & (by_departure >= 0)).sum(1) + 1) / (followed.sum(1) + 2)
    # One departure's cells share the operator's level, so their odds overstate the case.
    kept = by_departure / 2 + np.log(share / (1 - share))[..., None] > 0
    return Loading(states, priced & kept, offsets, _allowing_for_overruling(odds).sum(axis=2))


def follows_the_lots(drawn: Loading, mirrored: Loading) -> bool:
    """Whether the fares paid fit the arms better than they fit the opposite arms, beyond chance.

    Other fares can lie near ours, but cannot know which departures went high.
    """
    votes = (drawn.support - mirrored.support).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)
    needed = np.clip(_T_BY_ROOT * np.count_nonzero(votes) ** 0.5, _LEAST_T, _MOST_T)
    return bool(votes.sum() > needed * np.linalg.norm(votes))


def _own_density(paid: Paid, usual: Floats) -> Floats:
    """Each station's own level and spread are free, so that no change of tariff passes for ours."""
    gap = np.nan_to_num(paid.level - usual)
    weight = ~np.isnan(usual) / (paid.variance + 0.05**2)
    gap -= weighted_mean(gap, weight, (1, 2))
    excess = gap**2 - np.where(paid.bookings > 0, paid.variance, 0)
    spread = np.maximum(weighted_mean(excess, weight**2, (1, 2)), (1.5 * paid.blur) ** 2)
    return paid.log_density(np.where(np.isnan(usual), np.nan, gap), spread)


def _odds(paid: Paid, fares: Floats, own: Floats) -> Floats:
    odds = paid.log_density(paid.level - fares, paid.blur**2) - own
    return np.nan_to_num(odds).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE)


def _allowing_for_overruling(odds: Floats) -> Floats:
    return np.log1p((1 - _OVERRULED) * np.expm1(odds))


def _offset(paid: Paid, fares: Floats, own: Floats) -> Floats:
    """By station: the gap from a file's fares that the most cells share."""
    trials = paid.blur * np.arange(-(steps := int(paid.reach / paid.blur)), steps + 1)
    support = [np.logaddexp(0, _odds(paid, fares + trial, own)).sum() for trial in trials]
    common = trials[np.argmax(support)]
    offsets, gap = np.full(len(fares), common), np.nan_to_num(paid.level - fares)
    for _ in range(4):
        likely = 1 / (1 + np.exp(-_odds(paid, fares + offsets[:, None, None], own)))
        weight = likely * ~np.isnan(fares) / (paid.variance + paid.blur**2)
        common = weighted_mean(gap, weight, (0, 1, 2)).item()
        prior = 2 / paid.blur**2
        offsets = ((weight * gap).sum((1, 2)) + prior * common) / (weight.sum((1, 2)) + prior)
    return offsets


def _replaced(files: Floats, months: Sequence[str], grid: Grid) -> Bools:
    """(files + 1, days of sale): whether a later month's file had begun."""
    days = np.arange(grid.sale_days.max() + 1)
    starts = [
        grid.sale_days[~np.isnan(fares).all(axis=0)].min(initial=len(days)) for fares in files
    ]
    ends = [
        min(
            (day for day, other in zip(starts, months, strict=True) if other > month > ""),
            default=len(days),
        )
        for month in ("", *months)
    ]
    return days >= np.array(ends)[:, None]


def likeliest_states(daily: Floats, together: Ints | None = None) -> Ints:
    """(stations, days): Viterbi's path through (states, stations, days) of log-likelihoods.

    A station makes the changes of the path `together` at no cost.
    """
    count, stations, days = daily.shape
    usual_costs = _TO_REPLACE * (1 - np.eye(count))
    usual_costs[OWN, 1:] = usual_costs[1:, OWN] = _TO_LOAD
    best = np.tile(np.where(np.arange(count) == OWN, 0, -np.inf)[:, None], stations)
    came_from = []
    for day in range(days):
        costs = usual_costs.copy()
        if together is not None:
            costs[together[day - 1] if day else OWN, together[day]] = 0
        through = best[:, None] - costs[..., None]
        came_from.append(through.argmax(axis=0))
        best = through.max(axis=0) + daily[..., day]
    path = [best.argmax(axis=0)]
    for step in came_from[:0:-1]:
        path.append(step[path[-1], np.arange(stations)])
    return np.array(path[::-1]).T
