"""Value the seats of one date's trains.

A passenger who moves to another train is not lost, so each train is solved on the demand curve of
all of them together. Its level is what it will have once passengers have moved, which a fluid model
of the whole date settles first.
"""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.fares.line.sale import Sale
from rm_pipeline.fares.network.departures import Openings, solve_departures

_ROUNDS, _AVERAGED = 24, 8
_GROWTH, _RETREAT = 1.3, 0.5


@dataclass(frozen=True)
class Valued:
    """One date's trains."""

    openings: Openings
    bid_prices: Floats
    """(services, legs): at the seats that are left."""
    today: Floats
    """(services, trips, points): today's bookings, cancelled later or not."""


def value_seats(sale: Sale) -> Valued:
    """The task of one worker."""
    demand = sale.demand * _after_moving(sale)[..., None]
    openings = solve_departures(sale.seats, sale.uses, sale.fares, demand)
    now = np.take_along_axis(openings.bid_prices, sale.seats[..., None], 2)[..., 0]
    return Valued(openings, now, demand[:, 0] / max(sale.survival, 1e-9))


def _after_moving(sale: Sale) -> Floats:
    """(services, periods, trips): the factor on demand, with legs priced to just fill."""
    neighbours, fares = sale.neighbours, sale.fares[:, None]
    logs, size = np.log(np.maximum(fares, 1e-9)), sale.demand.max(axis=3)
    prices, direction = np.zeros((2, *sale.seats.shape))
    steps = np.full(prices.shape, sale.fares.max(initial=0) / 25)
    factors = []
    for _ in range(_ROUNDS):
        margins = sale.demand * (fares - (prices @ sale.uses.T)[:, None, :, None])
        best = margins.argmax(axis=3)[..., None]
        margin, sales, log = (
            np.take_along_axis(v, best, 3)[..., 0] for v in (margins, sale.demand, logs)
        )
        is_open = margin > 0
        # A closed train's passengers are those who would have paid its highest fare.
        wanted = np.where(
            is_open, sales, np.where(sale.demand > 0, sale.demand, size[..., None]).min(axis=3)
        )
        log = np.where(is_open, log, logs.max(axis=3))
        log -= ratio((log * wanted).sum(axis=0), wanted.sum(axis=0))
        spill = neighbours.turned_away(wanted, np.where(is_open, 0.0, 1.0))
        factors.append(neighbours.pull(wanted, log) * (1 + neighbours.recapture * spill))
        excess = (sales * is_open * factors[-1]).sum(axis=1) @ sale.uses - sale.seats
        turn = np.where(excess > 0, 1, np.where(prices > 0, -1, 0))
        if not turn.any():
            return factors[-1]
        steps *= np.where(
            turn * direction > 0, _GROWTH, np.where(turn * direction < 0, _RETREAT, 1)
        )
        prices, direction = np.maximum(prices + turn * steps, 0), turn
    return np.asarray(np.mean(factors[-_AVERAGED:], axis=0))
