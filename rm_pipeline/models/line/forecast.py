"""The night's forecast: the monthly fit, moved by the sales since and by each date's bookings."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, ratio, weighted_mean
from rm_pipeline.common.days import WEEK
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.exposure import Exposure
from rm_pipeline.models.line.factors import Factors
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.response import Response
from rm_pipeline.models.line.timetable import Timetable

_ROUNDS, _SWEEPS = 2, 4
# How far a month may move each usual term, and a train, which may be new.
_DRIFT, _TRAIN_DRIFT = 0.02, 0.1
# The demand of a trip that was never sold, as a share of the mean trip's.
_UNSEEN = 0.02


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays are by cell."""

    panel: Panel
    response: Response
    neighbours: Neighbours
    hazard: Floats
    demand: Floats
    """Bookings at the usual position, with all trains open at that same one."""
    usual: Floats
    """The sales that the monthly fit alone expects: at the fares that stood, or will typically."""
    dispersion: float

    @classmethod
    def of(
        cls,
        panel: Panel,
        posted: Floats,
        week: pd.DataFrame,
        model: LineModel,
        trials: pd.DataFrame,
    ) -> Self:
        """`week` is the latest `line_demand`, and `trials` reach up to last night."""
        timetable = panel.timetable
        typical, position, ran = _week(week, timetable, model.usual_position)
        lateness = _lateness(typical * np.exp(position - model.usual_position))
        response = Response.of(trials, timetable, model.usual_position, lateness)
        neighbours = Neighbours.of(timetable, response.moved, model.recapture)
        base = typical / np.exp(response.log_share(np.arange(WEEK), position))
        base /= neighbours.pull(typical * ran, position) ** ran
        typical, base = typical[timetable.days % WEEK], base[timetable.days % WEEK]
        faced, factors = Exposure.of(panel, posted, response), Factors.of(timetable, afresh=False)
        factors.dispersion = model.dispersion
        for name, term in factors.terms.items():
            drift = {"level": 1, "train": _TRAIN_DRIFT}.get(name, _DRIFT)
            term.variance = (model.spreads[name] if term.is_shock else drift) ** 2
        for _ in range(_ROUNDS):
            own, spill = faced.given(base * factors.product(), neighbours)
            usual = base * own * (1 + model.recapture * spill)
            factors.fit(faced.sold, usual, _SWEEPS, learning=False)
        shocks = 1 + model.persistence * (factors.product(shocks=True) - 1)
        on_sale = timetable.on_sale[..., None]
        return cls(
            panel=panel,
            response=response,
            neighbours=neighbours,
            hazard=model.cancellation_hazard,
            demand=base * factors.product(shocks=False) * shocks * on_sale,
            usual=np.where(panel.seen[:, None, None], usual, typical * on_sale),
            dispersion=model.dispersion,
        )


def _week(rows: pd.DataFrame, timetable: Timetable, usual: Floats) -> tuple[Floats, Floats, Bools]:
    """(7, services, trips, days ahead): typical bookings, their fares' position, and where known.

    A new weekday is like the train's others, and a new train or stop like its direction's.
    """
    service, trip, known = timetable.find(rows)
    cells = tuple(
        np.asarray(index)[known]
        for index in (rows["weekday"] - 1, service, trip, rows["days_ahead"])
    )
    bookings, position = np.full((2, WEEK, *timetable.shape[1:]), np.nan)
    bookings[cells] = rows["bookings"][known]
    middle = timetable.line.middle[timetable.direction[cells[1]], cells[2]]
    position[cells] = np.log(rows["fare"][known]) - middle
    position = np.where(np.isnan(position), usual, position)
    ran = ~np.isnan(bookings)
    bookings = _filled(bookings, 0)
    for direction in 0, 1:
        own = timetable.direction == direction
        bookings[:, own] = _filled(bookings[:, own], 1)
    mean = rows.groupby("days_ahead")["bookings"].mean().to_numpy()
    return np.where(np.isnan(bookings), _UNSEEN * mean, bookings), position, ran


def _lateness(bookings: Floats) -> Floats:
    """The log odds of booking in the later half of the line's sales, less their mean."""
    by_day = bookings.sum(axis=(0, 1, 2))
    late = by_day.cumsum() - by_day < by_day.sum() / 2
    odds = np.log((bookings @ late + 1e-9) / (bookings @ ~late + 1e-9))
    return np.asarray((odds - weighted_mean(odds, bookings.sum(axis=3), (0, 1, 2))).clip(-2, 2))


def _filled(values: Floats, axis: int) -> Floats:
    known = ~np.isnan(values)
    mean = ratio(np.nansum(values, axis, keepdims=True), known.sum(axis, keepdims=True), np.nan)
    return np.where(known, values, mean)
