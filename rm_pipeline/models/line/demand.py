"""The monthly fit: usual demand by trip, train, weekday and days ahead, and how dates stray."""

from copy import deepcopy
from dataclasses import dataclass, fields
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.exposure import Exposure, usual_position
from rm_pipeline.models.line.factors import Factors
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.response import Cells, Response

_ROUNDS, _SWEEPS, _FIRST_TRIES = 5, 6, (0.6, 0.1)
_RECAPTURE, _RECAPTURE_DOUBT, _MOST_RECAPTURE = 0.3, 0.25, 0.95
_PERSISTENCE, _PERSISTENCE_DOUBT = 0.8, 0.3
_Z_90 = 1.645
_SPREAD = "spread by "


@dataclass(frozen=True)
class LineModel:
    """What holds for the whole line. It is the table `line_model`."""

    usual_position: Floats
    cancellation_hazard: Floats
    moved: float
    recapture: float
    persistence: float
    """How much of a date's early surprise in bookings holds for the rest of its sale."""
    dispersion: float
    spreads: dict[str, float]
    """The standard deviation of each term of `Factors`."""

    def rows(self) -> pd.DataFrame:
        """As `LINE_MODEL`."""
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
        usual, hazard, *numbers = (terms[field.name] for field in fields(cls)[:-1])
        moved, recapture, persistence, dispersion = (float(number[0]) for number in numbers)
        spreads = {n.removeprefix(_SPREAD): v[0] for n, v in terms.items() if n.startswith(_SPREAD)}
        return cls(usual, hazard, moved, recapture, persistence, dispersion, spreads)


class Fit(NamedTuple):
    """The tables of these names. The first two have a `destination`."""

    line_demand: pd.DataFrame
    line_response: pd.DataFrame
    line_model: pd.DataFrame


def fit_demand(panel: Panel, posted: Floats, trials: pd.DataFrame) -> Fit:
    """`posted` is as `Exposure` takes it, and `trials` as `Response` does."""
    timetable = panel.timetable
    response = Response.of(trials, timetable, usual_position(panel, posted))
    faced, factors = Exposure.of(panel, posted, response), Factors.of(timetable, afresh=True)
    neighbours = Neighbours.of(timetable, response.moved, _RECAPTURE)
    factors.fit(faced.sold, faced.share * faced.offered, 1, learning=False)
    for _ in range(2):
        own, spill = faced.given(factors.product(), neighbours)
        factors.fit(faced.sold, own * (1 + _FIRST_TRIES[0] * spill), _SWEEPS)
    # The factors take up most of a wrong recapture, so it is sought along its profile.
    tried, pushes = list(_FIRST_TRIES), []
    for round_ in range(_ROUNDS):
        own, spill = faced.given(factors.product(), neighbours)
        exposure = own * (1 + (recapture := tried[round_]) * spill)
        factors.fit(faced.sold, exposure, _SWEEPS)
        excess = np.vdot(spill / (1 + recapture * spill), faced.sold - exposure * factors.product())
        pushes.append(excess / factors.dispersion - (recapture - _RECAPTURE) / _RECAPTURE_DOUBT**2)
        if round_:
            slope = min((pushes[1] - pushes[0]) / (tried[1] - tried[0]), -(_RECAPTURE_DOUBT**-2))
            tried.append(float(np.clip(recapture - pushes[-1] / slope, 0, _MOST_RECAPTURE)))
    usual = factors.product(shocks=False)
    usual *= weighted_mean(
        factors.product(shocks=True)[..., 0, 0], timetable.runs.astype(float), (0, 1)
    )
    # Days further ahead than the extracts reach are like the furthest that they do.
    reach = np.flatnonzero(panel.seen.any(axis=0))[-1]
    usual[..., reach + 1 :] = usual[..., reach, None]
    model = LineModel(
        usual_position=response.usual,
        cancellation_hazard=panel.cancellation_hazard(),
        moved=response.moved,
        recapture=recapture,
        persistence=_persistence(faced.sold, exposure * usual, factors),
        dispersion=factors.dispersion,
        spreads={name: np.sqrt(term.variance) for name, term in factors.terms.items()},
    )
    return Fit(
        _usual_week(usual, faced, response, neighbours), _elasticities(response), model.rows()
    )


def _persistence(sold: Floats, usual: Floats, factors: Factors) -> float:
    """Forecast each sale's second half from its first, and see how much of that comes true."""
    to_come = usual.sum(axis=(0, 1, 2)).cumsum()
    early = to_come > to_come[-1] / 2
    shocks = {name: deepcopy(term) for name, term in factors.terms.items() if term.is_shock}
    halfway = Factors(shocks, factors.dispersion)
    first, due, came = (
        (values * part).sum(axis=(2, 3), keepdims=True)
        for values, part in ((usual, early), (usual, ~early), (sold, ~early))
    )
    for term in shocks.values():
        term.factors[:] = 1
    halfway.fit((sold * early).sum(axis=(2, 3), keepdims=True), first, _SWEEPS, learning=False)
    surprise, prior = halfway.product() - 1, _PERSISTENCE_DOUBT**-2
    weight = surprise / (factors.dispersion + 0.1**2 * due)
    slope = (np.vdot(weight, came - due) + prior * _PERSISTENCE) / (
        np.vdot(weight, surprise * due) + prior
    )
    return float(np.clip(slope, 0, 1))


def _usual_week(
    usual: Floats, faced: Exposure, response: Response, neighbours: Neighbours
) -> pd.DataFrame:
    """Stated at the fares that were typical, where a later change in the response matters least."""
    timetable = faced.panel.timetable
    of_weekday = np.where(timetable.days % WEEK == np.arange(WEEK)[:, None], 1.0, 0.0)
    known = np.where(faced.share > 0, faced.offered, 0)
    count, total = (np.tensordot(of_weekday, v, 1) for v in (known, known * faced.position))
    position = np.where(count > 0, ratio(total, count), response.usual)
    on_sale = np.tensordot(of_weekday, timetable.on_sale, 1)[..., None] > 0
    bookings = usual[of_weekday.argmax(axis=1)] * on_sale
    bookings *= np.exp(response.log_share(np.arange(WEEK), position))
    bookings *= neighbours.pull(bookings, position)
    cells = weekday, service, trip, ahead = np.nonzero(np.broadcast_to(on_sale, bookings.shape))
    return timetable.names(service, trip).assign(
        weekday=weekday + 1,
        days_ahead=ahead,
        fare=np.exp(position[cells] + timetable.line.middle[timetable.direction[service], trip]),
        bookings=bookings[cells],
    )


def _elasticities(response: Response) -> pd.DataFrame:
    line = response.timetable.line
    direction, trip, ahead = np.nonzero(np.repeat(line.has_points[..., None], line.horizon, 2))
    log, doubt = response.log_elasticity(Cells(0 * trip, direction, 0 * trip - 1, trip, ahead))
    return pd.DataFrame(line.trip_names(direction, trip)).assign(
        days_ahead=ahead,
        fare=np.exp(response.usual[ahead] + line.middle[direction, trip]),
        elasticity=-np.exp(log),
        elasticity_low=-np.exp(log + _Z_90 * doubt),
        elasticity_high=-np.exp(log - _Z_90 * doubt),
    )
