"""A station's weekday levels, which rest on four or five dates, pulled toward the common week."""

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.models.response.month_fit import MonthFit
from rm_pipeline.models.sales.shrinkage import reliability

# Standard errors that a level may be moved by. One that lies twice as far out is left as it is.
_MOST_ERRORS = 2.5


def usual_week(fit: MonthFit, fare: Floats, bookings: Floats) -> tuple[Floats, Floats]:
    """Fares and demand, each (stations, 7, blocks), less what the month's luck put there."""
    panel, sold = fit.panel, bookings.sum(axis=2) + 1e-9
    running = panel.running.astype(float)
    dates = panel.by_weekday(running) * bookings.any(axis=2)

    moves = weighted_mean(fit.fares.move + fit.fares.reaction, bookings[:, panel.weekday], 2)
    own = moves[..., 0] - weighted_mean(moves[..., 0], running, 0)
    variance = weighted_mean(own**2, running, 1) / panel.freedom_share + 1e-6
    variance = variance + weighted_mean(panel.noise, bookings, 2)[..., 0] / sold
    log_fare = weighted_mean(np.log(fare), bookings.sum(axis=1, keepdims=True), 2)[..., 0]
    dearer = chance_part(log_fare, dates / variance)[..., None]
    bookings = bookings * np.exp(np.clip(fit.lost * dearer, -0.5, 0.5))

    variance = fit.shocks.own.lasting.mean() + 1 / sold
    busier = chance_part(np.log(bookings.sum(axis=2) + 1e-9), dates / variance)[..., None]
    pooled = bookings * np.exp(-busier)
    before, after = (np.einsum("sw,swt->s", dates, week) for week in (bookings, pooled))
    return fare * np.exp(-dearer), pooled * ratio(before, after, 1)[:, None, None]


def chance_part(levels: Floats, precision: Floats) -> Floats:
    """(stations, 7): the part of each level that is expected not to recur next month.

    `precision` is the inverse of a level's sampling variance, and zero where it is missing. A level
    is the station's, plus the weekday's, plus as much of the rest as the spread shows to be real.
    """
    # Weights level off, so that no large station makes its own week the common one.
    weight = precision / (1 + precision / np.quantile(precision[precision > 0], 0.5))
    rest = levels
    for _ in range(4):
        rest = rest - weighted_mean(rest, weight, 1)
        rest = rest - weighted_mean(rest, weight, 0)
    freedom = (1 - ratio(weight, weight.sum(axis=0))) * (1 - ratio(weight, weight.sum(1)[:, None]))
    seen = precision * (freedom > 1e-6)
    real = reliability(ratio(rest, np.sqrt(np.abs(freedom))), seen)
    # One station's own Friday fare may be the only real difference, and must not be averaged away.
    most = _MOST_ERRORS * np.sqrt(ratio(np.ones(1), seen))
    return np.asarray(np.clip((1 - real) * rest, -most, most) * (np.abs(rest) < 2 * most))
