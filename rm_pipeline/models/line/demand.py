"""The monthly fit: usual demand by trip, train, weekday and days ahead, and how dates stray."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.models.line.factors import Factors
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.response import Response, Traits
from rm_pipeline.models.line.unconstraining import (
    Charged,
    Week,
    each_exposure,
    exposures,
    usual_position,
    weeks_of,
)

_ROUNDS, _SWEEPS, _FIRST_TRIES = 5, 6, (0.6, 0.1)
_RECAPTURE, _RECAPTURE_DOUBT, _MOST_RECAPTURE = 0.3, 0.25, 0.95
_PERSISTENCE, _PERSISTENCE_DOUBT = 0.8, 0.3
_SPREAD = "spread by "


@dataclass(frozen=True)
class LineModel:
    """What holds for the whole of one class. It is the table `line_model`."""

    usual_position: Floats
    cancellation_hazard: Floats
    day_shares: Floats
    """By days ahead: the day's share of the bookings of its data collection point."""
    moved: float
    recapture: float
    persistence: float
    """How much of a date's early surprise in bookings holds for the rest of its sale."""
    dispersion: float
    spreads: dict[str, float]
    """The standard deviation of each term of `Factors`."""

    def rows(self) -> pd.DataFrame:
        """As `LINE_MODEL`, without `fare_class`."""
        values = vars(self) | {_SPREAD + name: value for name, value in self.spreads.items()}
        rows = [
            (term, day if np.ndim(value) else None, estimate)
            for term, value in values.items()
            if term != "spreads"
            for day, estimate in enumerate(np.atleast_1d(value))
        ]
        return pd.DataFrame(rows, columns=["term", "days_ahead", "estimate"])

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """The inverse of `rows`."""
        terms = {str(name): part.to_numpy(float) for name, part in rows.groupby("term")["estimate"]}
        usual, hazard, shares, *numbers = (terms[field.name] for field in fields(cls)[:-1])
        moved, recapture, persistence, dispersion = (float(number[0]) for number in numbers)
        spreads = {n.removeprefix(_SPREAD): v[0] for n, v in terms.items() if n.startswith(_SPREAD)}
        return cls(usual, hazard, shares, moved, recapture, persistence, dispersion, spreads)


class Fit(NamedTuple):
    """The tables of these names, for one class."""

    line_week: pd.DataFrame
    line_elasticities: pd.DataFrame
    line_model: pd.DataFrame


def fit_demand(panel: Panel, charged: Charged, trials: pd.DataFrame) -> Fit:
    """`trials` are this class's rows of `line_trials`, each with the weight that it should have."""
    response = Response.of(trials, panel, usual_position(panel, charged))
    weeks = weeks_of(panel, charged, response)
    factors = Factors.of(panel, afresh=True)
    factors.fit(*exposures(weeks, np.zeros(panel.shape), 0), sweeps=1, learning=False)
    for _ in range(2):
        factors.fit(*exposures(weeks, factors.product(), _FIRST_TRIES[0]), _SWEEPS)
    recapture = _fit_with_recapture(weeks, factors)
    sold, exposure = exposures(weeks, factors.product(), recapture)

    was_seen = panel.seen_by_date.sum(axis=1)[panel.date_of] > 0
    mean_shock = factors.shocks()[was_seen].mean()
    usual = _beyond_the_extracts(factors.usual() * mean_shock, panel)
    model = LineModel(
        usual_position=response.usual,
        cancellation_hazard=panel.cancellation_hazard,
        day_shares=panel.day_shares,
        moved=response.moved,
        recapture=recapture,
        persistence=_persistence(sold, exposure * usual, factors),
        dispersion=factors.dispersion,
        spreads={name: np.sqrt(term.variance) for name, term in factors.terms.items()},
    )
    del sold, exposure
    return Fit(
        _usual_week(usual, weeks, response),
        _elasticities(response),
        model.rows().assign(fare_class=panel.supply.fare_class),
    )


def _fit_with_recapture(weeks: Sequence[Week], factors: Factors) -> float:
    """The factors take up most of a wrong recapture, so it is sought along its profile likelihood.

    Each round refits them, and takes a secant step toward the recapture whose score is zero.
    """
    tried, scores = list(_FIRST_TRIES), []
    for round_ in range(_ROUNDS):
        recapture, demand = tried[round_], factors.product()
        sold, exposure, gradient = (np.empty_like(demand) for _ in range(3))
        for rows, found in each_exposure(weeks, demand):
            sold[rows] = found.sold
            exposure[rows] = found.own * (1 + recapture * found.spill)
            gradient[rows] = found.spill / (1 + recapture * found.spill)
        del demand
        factors.fit(sold, exposure, _SWEEPS)
        evidence = np.vdot(gradient, sold - exposure * factors.product()) / factors.dispersion
        scores.append(evidence - (recapture - _RECAPTURE) / _RECAPTURE_DOUBT**2)
        if round_:
            slope = min((scores[1] - scores[0]) / (tried[1] - tried[0]), -(_RECAPTURE_DOUBT**-2))
            tried.append(float(np.clip(recapture - scores[-1] / slope, 0, _MOST_RECAPTURE)))
    return recapture


def _beyond_the_extracts(usual: Floats, panel: Panel) -> Floats:
    """Days further ahead than the extracts reach are like the furthest that they do."""
    reach = np.flatnonzero(panel.seen_by_date.any(axis=0))[-1]
    widths = panel.points.widths
    usual[:, reach + 1 :] = usual[:, reach, None] * widths[reach + 1 :] / widths[reach]
    return usual


def _persistence(sold: Floats, usual: Floats, factors: Factors) -> float:
    """Forecast each sale's second half from its first, and see how much of that comes true."""
    to_come = usual.sum(axis=0).cumsum()
    early = to_come > to_come[-1] / 2
    halfway = factors.shocks_of_runs()
    halfway.fit(
        factors.by_run(sold[:, early]), factors.by_run(usual[:, early]), _SWEEPS, learning=False
    )
    due = factors.by_run(usual[:, ~early])
    came = factors.by_run(sold[:, ~early])
    surprise, prior = halfway.shocks() - 1, _PERSISTENCE_DOUBT**-2
    weight = surprise / (factors.dispersion + 0.1**2 * due)
    slope = (np.vdot(weight, came - due) + prior * _PERSISTENCE) / (
        np.vdot(weight, surprise * due) + prior
    )
    return float(np.clip(slope, 0, 1))


def _usual_week(usual: Floats, weeks: Sequence[Week], response: Response) -> pd.DataFrame:
    """Stated at the fares that were typical, where a later change in the response matters least."""
    panel = response.panel
    slots, middles = panel.slots, panel.points.middles
    offered, positions = np.empty_like(usual), np.empty_like(usual)
    for rows, found in each_exposure(weeks, usual):
        offered[rows] = found.offered
        positions[rows] = found.offered * found.position
    weight = slots.means(offered)
    typical = np.where(weight > 0, ratio(slots.means(positions), weight), response.usual[middles])
    for week in weeks:
        position = typical[slots.of_itinerary[week.rows]]
        usual[week.rows] *= np.exp(response.curve.log_share(week.scale[:, None], middles, position))
        usual[week.rows] *= week.neighbours.pull(usual[week.rows], position)
    slot, point = np.indices(typical.shape).reshape(2, -1)
    return slots.names(slot).assign(
        departure_minute=slots.minute[slot],
        days_ahead=panel.points.starts[point],
        fare=np.exp(typical + panel.middle[slots.market, None]).ravel(),
        bookings=slots.means(usual).ravel(),
    )


def _elasticities(response: Response) -> pd.DataFrame:
    """For a typical train on a working day, by market and days ahead."""
    panel = response.panel
    market, ahead = np.indices((len(panel.middle), panel.points.horizon)).reshape(2, -1)
    typical = Traits(market, np.full_like(market, -1), np.zeros_like(market), np.zeros(len(market)))
    estimate, low, high = elasticity_interval(*response.log_elasticity(typical, ahead))
    return pd.DataFrame(panel.supply.market_names(market)).assign(
        fare_class=panel.supply.fare_class,
        days_ahead=ahead,
        fare=np.exp(response.usual[ahead] + panel.middle[market]),
        elasticity=estimate,
        elasticity_low=low,
        elasticity_high=high,
    )


def elasticity_interval(log: Floats, error: Floats) -> tuple[Floats, Floats, Floats]:
    """An elasticity with its 90% interval, from the logarithm of its size and that one's error."""
    margin = 1.645 * error
    return -np.exp(log), -np.exp(log + margin), -np.exp(log - margin)
