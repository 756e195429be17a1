"""Set one month's departures against its control group. No model of the response enters.

A departure's surprise is its revenue less what the other departures predict: the same date at the
other stations, and the station's other dates. The lot is independent of all else that moves
revenue, so the prediction cannot bias the comparison, and only narrows it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, weighted_mean
from rm_pipeline.common.days import WEEK

# The weight, in departures, of the other stations' week in judging one station's.
_PRIOR_DATES = 4


class Lots(NamedTuple):
    """By station and date."""

    chance: Floats
    """Of the control group. Zero where no lot was drawn."""
    is_control: Bools


def control_sums(revenue: Floats, days: Ints, lots: Lots) -> pd.DataFrame:
    """A row for each station of (stations, dates) of revenue, with `CONTROL_SUMS`' own columns.

    They add up over stations and months, and `contrast / dose` then estimates the share of revenue
    that our fares added to the `treated` departures.
    """
    alike = (days[:, None] - days) % WEEK == 0
    size = _usual_revenue(revenue, alike)
    drawn = (lots.chance > 0) & (lots.chance < 1) & (size > 0)
    treated = (drawn & ~lots.is_control) * 1.0
    surprise, dose = _surprises(np.array([ratio(revenue, size) - 1, treated]), size, alike)
    weight = size * drawn * ratio(treated - 1 + lots.chance, lots.chance)
    noise = weighted_mean(surprise**2, size**2, 1)[:, 0]
    return pd.DataFrame(
        {
            "revenue": revenue.sum(axis=1),
            "noise": np.sqrt(noise),
            "treated": (size * treated).sum(axis=1),
            "controls": (drawn & lots.is_control).sum(axis=1),
            "contrast": (weight * surprise).sum(axis=1),
            "dose": (weight * dose).sum(axis=1),
            "variance": (weight**2).sum(axis=1) * noise,
        }
    )


def _usual_revenue(revenue: Floats, alike: Bools) -> Floats:
    """Each station's mean times the common week. Zero on a date on which nothing ran."""
    running = np.where(revenue.any(axis=0), 1.0, 0.0)
    mean = weighted_mean(revenue, running, 1)
    pooled = weighted_mean(ratio(revenue, mean), np.sqrt(mean), 0)
    return np.asarray(mean * ratio(pooled @ alike, running @ alike) * running)


def _surprises(values: Floats, size: Floats, alike: Bools) -> Floats:
    """(series, stations, dates) less their predictions. The first series sets the weights."""
    running, others = np.where(size > 0, 1.0, 0.0), ~np.eye(len(alike), dtype=bool)

    def mean_of(series: Floats, dates: Bools, ballast: float = 0) -> Floats:
        return ratio((series * running) @ dates, running @ dates + ballast)

    values = (values - mean_of(values, others)) * running
    weight = running / (weighted_mean(values[0] ** 2, running, 1) + 1e-4)
    shared = ratio(
        (weight * values).sum(axis=1, keepdims=True) - weight * values, weight.sum(axis=0) - weight
    )
    slope = ratio((weight * shared[0] * values[0]).sum(), (weight * shared[0] ** 2).sum())
    values = values - np.clip(slope, 0, 1) * shared
    own_week = mean_of(values, alike & others, _PRIOR_DATES)
    slope = ratio((weight * own_week[0] * values[0]).sum(), (weight * own_week[0] ** 2).sum())
    return np.asarray((values - np.clip(slope, 0, 2) * own_week) * running)
