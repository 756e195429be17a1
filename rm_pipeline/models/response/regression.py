"""The whitened cross products of a month's regression, with every nuisance effect swept out.

A likelihood is held as the matrix [[X'X, X'y], [y'X, y'y]], so that likelihoods add up.
"""

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.models.sales.panel import Panel


def cross_products(
    panel: Panel, rows: Floats, expected: Floats, precision: Floats, common: float
) -> tuple[Floats, Floats]:
    """Cross products by station and kind of day, and those of the dates' shared effects.

    `rows` is (stations, dates, blocks, columns), with the outcome last. Fixed effects for station
    by block and station by weekday are swept out, so that no timetable of fares passes for a change
    in fares; and so are random effects for dates, whose variance is `common`.
    """
    rows = (
        rows
        - ratio(np.einsum("sdt,sdtk->stk", expected, rows), expected.sum(axis=1)[..., None])[
            :, None
        ]
    )
    pull = precision.sum(axis=3)
    weight = pull.sum(axis=2, keepdims=True)
    level = ratio((pull[:, :, None] @ rows)[:, :, 0], weight)
    within = rows - level[:, :, None]
    products = within.swapaxes(2, 3) @ (precision @ within)
    between, dates = _sweep_levels(panel, level, weight, common)
    products += weight[..., None] * between[..., :, None] * between[..., None, :]
    return by_kind_of_day(panel, products), dates.T @ dates


def by_kind_of_day(panel: Panel, values: Floats) -> Floats:
    """Sums over working days and over weekends: the second axis becomes two long."""
    weekend = panel.weekday >= 5
    return np.stack([values[:, ~weekend].sum(axis=1), values[:, weekend].sum(axis=1)], axis=1)


def profile_out(gram: Floats, first_control: int) -> Floats:
    """The map that takes the controls' best fit out of the earlier columns and the outcome."""
    kept = np.append(np.arange(first_control), len(gram) - 1)
    controls = slice(first_control, len(gram) - 1)
    profile = np.eye(len(gram))[:, kept]
    ridge = np.eye(len(gram))[controls, controls]
    profile[controls] = -np.linalg.solve(gram[controls, controls] + ridge, gram[controls][:, kept])
    return profile


def add_score(grams: Floats, score: Floats) -> None:
    """Add to the leading columns' X'y, but not in directions of which X'X knows nothing."""
    size = score.shape[-1]
    information = grams[..., :size, :size]
    known = information @ np.linalg.solve(information + 0.01 * np.eye(size), score[..., None])
    grams[..., :size, -1] += known[..., 0]
    grams[..., -1, :size] += known[..., 0]


def _sweep_levels(
    panel: Panel, level: Floats, weight: Floats, common: float
) -> tuple[Floats, Floats]:
    """Departures' levels net of weekday and date effects, and the whitened date effects."""

    def net_of_weekday(values: Floats) -> Floats:
        means = ratio(panel.by_weekday(weight * values), panel.by_weekday(weight))
        return values - means[:, panel.weekday]

    dates = net_of_weekday(np.eye(len(panel.dates))[None]) * np.sqrt(common)
    level = net_of_weekday(level)
    flat = (dates * weight).reshape(-1, len(panel.dates)).T
    gram = flat @ dates.reshape(flat.T.shape) + np.eye(len(panel.dates))
    effects = np.linalg.solve(gram, flat @ level.reshape(flat.shape[1], -1))
    return level - dates @ effects, effects
