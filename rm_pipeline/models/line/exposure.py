"""What each cell's passengers faced: the fare on offer, a full train, and the trains beside it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.panel import Panel, tightest
from rm_pipeline.models.line.response import Response, tents

CLOSED = np.inf
"""The fare of a trip that was not on offer."""
# A day's fare counts this much toward guessing that of the next day.
_FADING = 0.3
_MOST_CORRECTION = 1.0


def usual_position(panel: Panel, posted: Floats) -> Floats:
    """By days ahead: the mean position of the fares that were not ours, smoothed."""
    count = np.where(np.isnan(posted), panel.sold, 0)
    weight, total = (values.sum(axis=(0, 1, 2)) for values in (count, count * panel.bought))
    basis = tents(np.arange(len(weight)), len(weight))
    knots = np.linalg.solve((basis.T * weight) @ basis + np.eye(basis.shape[1]), basis.T @ total)
    return np.asarray(basis @ knots)


@dataclass(frozen=True, eq=False)
class Exposure:
    """All arrays are by cell."""

    panel: Panel
    position: Floats
    """Of the fare on offer: ours where it was in force, and else guessed from the fares paid."""
    offered: Floats
    """0 where we had closed the trip."""
    share: Floats
    """Bookings at that fare over those at the usual one. 0 if not on sale, or not yet sold."""
    sold: Floats
    """Passengers, each weighted so that it does not matter if the guess was wrong."""

    @classmethod
    def of(cls, panel: Panel, posted: Floats, response: Response) -> Self:
        """`posted` holds our fares where they were in force, and NaN elsewhere."""
        timetable = panel.timetable
        ours, days = np.isfinite(posted), timetable.days
        middle = timetable.line.middle[timetable.direction][..., None]
        guess = _guessed(np.where(ours, 0, panel.sold), panel.bought, response.usual)
        position = np.where(ours, np.log(posted) - middle, guess)
        log_share = response.log_share(days, position)
        wrong_by = np.where(ours, 0, log_share - response.log_share(days, panel.bought))
        known = timetable.on_sale[..., None] & panel.seen[:, None, None]
        return cls(
            panel=panel,
            position=position,
            offered=np.where((posted == CLOSED) & (panel.sold == 0), 0.0, 1.0),
            share=np.exp(log_share) * known,
            sold=panel.sold * known * np.exp(wrong_by.clip(-_MOST_CORRECTION, _MOST_CORRECTION)),
        )

    def given(self, demand: Floats, neighbours: Neighbours) -> tuple[Floats, Floats]:
        """Each cell's sales over its `demand` at the usual fare, and what `turned_away` adds."""
        size = demand * self.share
        pull = neighbours.pull(size * self.offered, self.position)
        is_open = self.offered * self._seats_lasted(size * pull * self.offered)
        return self.share * pull * is_open, neighbours.turned_away(size, 1 - is_open)

    def _seats_lasted(self, wanted: Floats) -> Floats:
        """The expected share of the day for which each trip had a seat.

        A leg that filled with its nth sale did so at a time that is gamma distributed.
        """
        panel, line = self.panel, self.panel.timetable.line
        taken, lasted = panel.taken[..., :-1], np.ones_like(panel.room)
        seats, limit = (
            each[:, None, None] for each in (panel.timetable.seats, panel.timetable.limit)
        )
        # A train that never held more than its seats may have been sold without overbooking.
        overbooked = panel.load.max(axis=(2, 3), keepdims=True) > seats
        room = panel.room - np.where(overbooked, 0, limit - seats)
        # It is not known whether a day's cancellations came before its last sale.
        full = taken >= room + panel.freed[..., :-1] / 2
        if not full.any():
            return np.ones(1)
        shut = tightest(np.where(full & (taken == 0), 0.0, 1.0), line)
        count, rate = taken[full], (line.uses.T @ (wanted * shut))[full]
        first, second = (scipy.special.gammainc(np.maximum(count, 1) + n, rate) for n in (0, 1))
        lasted[full] = np.where(
            first > 1e-200, ratio(count * second, rate * first), count / (count + 1)
        )
        return np.maximum(tightest(lasted, line), 0.05 * (panel.sold > 0))


def _guessed(count: Floats, bought: Floats, usual: Floats) -> Floats:
    """The usual position, moved by the trip's own habit and by its departure's fares that day."""
    gap, days = bought - usual, np.arange(len(usual))
    of_trip = weighted_mean(gap, count, (0, 3))
    near = _FADING ** np.abs(days[:, None] - days)
    total, weight = (v.sum(axis=2, keepdims=True) @ near for v in (count * (gap - of_trip), count))
    return np.asarray(usual + of_trip + total / (weight + 0.1))
