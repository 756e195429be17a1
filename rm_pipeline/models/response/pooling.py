"""Which months count toward an estimate, and for how much."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import between
from rm_pipeline.models.response.prior import (
    BEND,
    CURVATURES,
    PARAMETERS,
    measured_level,
    pilot_estimate,
)
from rm_pipeline.models.response.substitution import LOST

MOST_POSTED = 0.1
"""With a larger share of bookings at our fares, a station's month is no longer the operator's."""

_GRAM = (PARAMETERS + 1, PARAMETERS + 1)
# The weight of the other stations in the rough elasticity that scales one station's bend.
_BORROWED = 0.1
# The standard errors by which history may differ from the experiment and still count in full.
_BY_CHANCE = 1.3


@dataclass(frozen=True)
class Memory:
    """How many earlier months of the operator's own fares count, and how fast evidence fades."""

    history_months: int
    half_life_months: float


@dataclass(frozen=True)
class Likelihood:
    """As in `MonthFit`, summed over months."""

    by_station: Floats
    shared: Floats

    @classmethod
    def of(cls, evidence: pd.DataFrame, own: str, shared: str, weights: pd.Series) -> Self:
        """From two columns of `month_evidence`, with a weight for each row."""
        stations, names = pd.factorize(evidence["station"], sort=True)
        by_station = np.zeros((len(names), 2, *_GRAM))
        for station, gram, weight in zip(stations, evidence[own], weights, strict=True):
            by_station[station] += weight * gram.reshape(2, *_GRAM)
        months = weights.groupby(evidence["month"]).mean()
        grams = np.stack(list(evidence.drop_duplicates("month")[shared]))
        return cls(by_station, (months.to_numpy() @ grams).reshape(_GRAM))

    @property
    def total(self) -> Floats:
        """If all stations were alike."""
        return np.asarray(self.by_station.sum(axis=(0, 1)) + self.shared)

    def plus(self, other: "Likelihood", weight: float) -> "Likelihood":
        """With another, counted `weight` times."""
        return Likelihood(
            self.by_station + weight * other.by_station, self.shared + weight * other.shared
        )


def _ages(evidence: pd.DataFrame) -> pd.Series:
    months = between(evidence["month"].min(), evidence["month"].max())
    return evidence["month"].map({month: age for age, month in enumerate(reversed(months))})


def history_weights(evidence: pd.DataFrame, memory: Memory) -> pd.Series:
    """For each row, in order of month. Our own moves are no natural variation, so a month of them
    counts for nothing, and the station's last months before them stand in, fading."""
    share, size = evidence["posted_share"], evidence["usual_bookings"].map(np.sum)
    posted, sold = (
        part.groupby(evidence["month"]).transform("sum") for part in (share * size, size)
    )
    # A reaction to bookings is sought at all stations together, and a remnant would hide it.
    ours = (share > MOST_POSTED) | (posted > sold / 2)
    since = ours[::-1].groupby(evidence["station"]).cumsum()[::-1]
    recent = _ages(evidence) - since <= memory.history_months
    return (recent & ~ours) * 0.5 ** (since / memory.half_life_months)


def randomised(evidence: pd.DataFrame, memory: Memory) -> Likelihood:
    """All that fares drawn by lot have shown, with the bend on the scale of the prior."""
    fading = 0.5 ** (_ages(evidence) / memory.half_life_months)
    raw = Likelihood.of(evidence, "randomised", "shared_randomised", fading)

    def rescaled(gram: Floats, rough: Floats) -> Floats:
        # Passengers lost grow with the log fare at the rate curvature x lost x (1 + lost).
        lost = 1.0
        for _ in range(2):
            scale = np.eye(PARAMETERS + 1)
            scale[BEND, [BEND, -1]] = lost * (1 + lost) * np.array([1, -np.mean(CURVATURES)])
            lost = max(pilot_estimate(scale.T @ rough @ scale)[LOST].mean(), 0.2)
        return np.asarray(scale.T @ gram @ scale)

    total = raw.total
    by_station = [rescaled(own, own.sum(axis=0) + _BORROWED * total) for own in raw.by_station]
    return Likelihood(np.array(by_station), rescaled(raw.shared, total))


def trust(history: Likelihood, experiment: Likelihood) -> float:
    """The weight of history: 1, unless it lies further from the experiment than chance explains.

    All of the excess is then put down to history, which alone can be biased.
    """
    (seen, sure), (tested, surer) = (measured_level(each.total) for each in (history, experiment))
    if min(sure, surer) < 1e-9:
        return 1.0
    by_chance = _BY_CHANCE**2 * (1 / sure + 1 / surer)
    return 1 / (1 + sure * max((seen - tested) ** 2 - by_chance, 0))
