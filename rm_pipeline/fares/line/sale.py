"""What is left of one date's sale, as the solver takes it."""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.models.line.factors import bands
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.timetable import Timetable


@dataclass(frozen=True)
class Sale:
    """A booking that will be cancelled neither earns nor takes a seat, so none is counted."""

    demand: Floats
    """(services, periods, trips, points): bookings if all trains offer a point. Today is first."""
    fares: Floats
    """(services, trips, points), padded with zeros."""
    seats: Ints
    """(services, legs): those that the bookings still to come may keep."""
    uses: Floats
    neighbours: Neighbours
    survival: float
    """The share of today's bookings, and of those on hand, that will travel."""


def remaining_sale(
    timetable: Timetable,
    demand: Floats,
    allowed: Bools,
    on_hand: Floats,
    hazard: Floats,
    neighbours: Neighbours,
) -> Sale:
    """`demand` and `allowed` are by service, trip, days ahead up to today's, and point.

    Seats cancelled on the last day come too late to sell again, unless they are overbooked.
    """
    days = demand.shape[2]
    survival = np.cumprod(1 - hazard)[:days]
    period = np.append(-1, bands(np.arange(days - 1))[::-1])
    starts = np.flatnonzero(np.diff(period, prepend=-2))
    net = (demand * allowed * survival[:, None])[:, :, ::-1]
    usable = np.minimum(timetable.seats, timetable.limit * survival[0])[:, None]
    seats = np.maximum(
        np.round(usable - on_hand * survival[-1]), on_hand < timetable.limit[:, None]
    )
    return Sale(
        demand=np.add.reduceat(net, starts, axis=2).swapaxes(1, 2).copy(),
        fares=np.nan_to_num(timetable.line.fares[timetable.direction]),
        seats=seats.astype(np.int64),
        uses=timetable.line.uses,
        neighbours=neighbours,
        survival=float(survival[-1]),
    )
