"""The night's forecast: the monthly fit, moved by the sales since and by each date's bookings."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, group_sums
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.factors import SHOCKS, Factors
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.response import Response
from rm_pipeline.models.line.unconstraining import Charged, Week, exposures, weeks_of
from rm_pipeline.models.line.usual_week import UsualWeek, usual_week

_ROUNDS, _SWEEPS = 2, 4
# How far a month may move each usual term, and a train, which may be new.
_DRIFT, _TRAIN_DRIFT = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of one class."""

    panel: Panel
    response: Response
    model: LineModel
    demand: Floats
    """By cell: bookings at the usual position, with all trains open at that same one."""
    due: Floats
    """By cell: the sales so far that the monthly fit alone expects, at the fares that stood."""
    still_due: Floats
    """(runs, points): those that it expects of the days to come, at their typical fares."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        charged: Charged,
        line_week: pd.DataFrame,
        model: LineModel,
        trials: pd.DataFrame,
        spread: Mapper = map,
    ) -> Self:
        """`trials` reach up to last night. `spread` shares the weeks among workers."""
        usual = usual_week(line_week, panel, model)
        usual_position = model.usual_position[panel.points.middles]
        lateness = _lateness(usual.bookings * np.exp(usual.position - usual_position))
        response = Response.of(trials, panel, model.usual_position, lateness)
        weeks, base = weeks_of(panel, charged, response), np.empty(panel.shape)
        for week in weeks:
            base[week.rows] = _at_the_usual_position(usual, week, panel)

        factors = Factors.of(panel, afresh=False)
        factors.dispersion = model.dispersion
        for name, term in factors.terms.items():
            drift = {"level": 1, "train": _TRAIN_DRIFT}.get(name, _DRIFT)
            term.variance = (model.spreads[name] if name in SHOCKS else drift) ** 2
        factors.terms["trip"].set_free(usual.is_a_guess[panel.slots.of_itinerary])
        for _ in range(_ROUNDS):
            sold, due = exposures(weeks, base * factors.product(), model.recapture, spread)
            due *= base
            factors.fit(sold, due, _SWEEPS, learning=False)
        del sold, weeks
        base *= factors.usual()
        base *= 1 + model.persistence * (factors.shocks() - 1)
        to_come = usual.bookings[panel.slots.of_itinerary] * (1 - panel.seen_by_date)[panel.date_of]
        still_due = group_sums(panel.supply.run, to_come, len(panel.supply.runs))
        return cls(panel, response, model, base, due, still_due)

    def neighbours(self, rows: slice) -> Neighbours:
        """Among the itineraries of whole service dates."""
        return Neighbours.of(self.panel.supply, rows, self.response.moved, self.model.recapture)

    @cached_property
    def due_by_run(self) -> Floats:
        """(runs, points): the sums of `due`."""
        return group_sums(self.panel.supply.run, self.due, len(self.panel.supply.runs))

    @cached_property
    def elasticity(self) -> tuple[float, float]:
        """The mean booking's, at the usual fares, and the standard error of its logarithm."""
        return self.response.overall(self.demand)


def _at_the_usual_position(usual: UsualWeek, week: Week, panel: Panel) -> Floats:
    """Take out what the typical fares did, by tonight's estimate of the response."""
    slot = panel.slots.of_itinerary[week.rows]
    bookings = usual.bookings[slot]
    position = usual.position[slot]
    own = usual.was_fitted[slot, None]
    share = np.exp(week.curve.log_share(week.scale[:, None], panel.points.middles, position))
    return np.asarray(
        bookings / share / np.where(own, week.neighbours.pull(bookings * own, position), 1)
    )


def _lateness(bookings: Floats) -> Floats:
    """By slot: the log odds of booking in the later half of the line's sales, less their mean."""
    by_point = bookings.sum(axis=0)
    late = by_point.cumsum() - by_point < by_point.sum() / 2
    odds = np.log((bookings @ late + 1e-9) / (bookings @ ~late + 1e-9))
    return np.asarray((odds - np.average(odds, weights=bookings.sum(axis=1))).clip(-2, 2))
