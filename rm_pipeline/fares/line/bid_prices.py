"""Value the seats of one date's runs.

A passenger who moves to another train is not lost, so each run is solved on the demand curve of
all of them together. Its level is what it will have once passengers have moved, which a fluid model
of the whole date settles first. A run whose seats cannot bind is not solved at all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.fares.line.sale import OpenDate, Sale, Stock
from rm_pipeline.fares.network.departures import solve_departures
from rm_pipeline.fares.network.linear_programme import may_fill

# Prices step up or down until the legs just fill. They never quite settle, as demand jumps from
# point to point, so the last rounds are averaged.
_ROUNDS, _AVERAGED = 24, 8
_GROWTH, _RETREAT, _FIRST_STEP = 1.3, 0.5, 1 / 25


class Curves(NamedTuple):
    """Each leg's bid price from today's seats left down to one, where it is above zero."""

    leg: Ints
    seats_left: Ints
    bid_price: Floats

    @classmethod
    def joined(cls, parts: Sequence["Curves"]) -> "Curves":
        """One after another."""
        none = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.float32)
        return cls._make(map(np.concatenate, zip(none, *parts, strict=True)))


class Valued(NamedTuple):
    """One date's runs."""

    bid_prices: Floats
    """By leg, at the seats that are left."""
    load: Floats
    """By leg: the further passengers in the deterministic plan."""
    today: Floats
    """(itineraries, points): today's bookings that will travel."""
    curves: Curves


def value_date(date: OpenDate) -> Valued:
    """The task of one worker."""
    return value_seats(date.sale())


def value_seats(sale: Sale) -> Valued:
    """A leg with no seat left has the highest fare of its run as its price."""
    stock = sale.stock
    demand = sale.demand * _after_moving(sale)[..., None]
    best = (demand * stock.fares[:, None]).argmax(axis=2)[..., None]
    can_sell = stock.uses @ (stock.seats == 0) == 0
    load = stock.uses.T @ (np.take_along_axis(demand, best, 2).sum(axis=(1, 2)) * can_sell)
    needs_solving = may_fill(stock.seats, load) | (stock.seats == 0)
    prices, curves = np.zeros(len(load)), []
    for run in np.intersect1d(stock.leg_run[needs_solving], stock.run):
        rows, legs = (
            slice(*each.searchsorted([run, run + 1])) for each in (stock.run, stock.leg_run)
        )
        solved = solve_departures(
            stock.seats[None, legs],
            stock.uses[rows, legs].toarray(),
            stock.fares[rows],
            demand[rows].swapaxes(0, 1)[None],
        )
        by_seats, load[legs] = solved.bid_prices[0], solved.load[0]
        prices[legs] = by_seats[np.arange(len(by_seats)), stock.seats[legs]]
        curves.append(_curves(stock, legs, by_seats.round(2)))
    return Valued(prices, load, demand[:, 0], Curves.joined(curves))


def _curves(stock: Stock, legs: slice, by_seats: Floats) -> Curves:
    """The solver counts the seats that cancellations will free, and `seats_left` does not."""
    room = stock.room[legs, None]
    seats_left = np.arange(1, room.max(initial=0) + 1)
    net = (stock.seats[legs, None] - room + seats_left).clip(0, by_seats.shape[1] - 1)
    prices = np.take_along_axis(by_seats, net, 1)
    leg, at = np.nonzero((prices > 0) & (seats_left <= room))
    return Curves(
        (legs.start + leg).astype(np.int32),
        seats_left[at].astype(np.int32),
        prices[leg, at].astype(np.float32),
    )


def _after_moving(sale: Sale) -> Floats:
    """(itineraries, periods): the factor on demand, with legs priced to just fill."""
    stock = sale.stock
    neighbours = sale.neighbours
    fares = sale.stock.fares[:, None]
    if not neighbours.others.nnz:
        return np.ones(sale.demand.shape[:2])
    highest = np.log(np.maximum(fares.max(axis=2), 1e-9))
    # Fares count from their itinerary's highest, which the trains of a market share.
    logs = np.log(np.maximum(fares, 1e-9)) - highest[..., None]
    # A closed train's passengers are those who would have paid its highest fare.
    at_the_top = np.where(sale.demand > 0, sale.demand, sale.demand.max(axis=2, keepdims=True)).min(
        axis=2
    )
    prices, direction = np.zeros((2, len(stock.seats)))
    steps = np.full(prices.shape, stock.fares.max(initial=0) * _FIRST_STEP)
    factors = []
    for _ in range(_ROUNDS):
        margins = sale.demand * (fares - (stock.uses @ prices)[:, None, None])
        best = margins.argmax(axis=2)[..., None]
        margin, sales, log = (
            np.take_along_axis(v, best, 2)[..., 0] for v in (margins, sale.demand, logs)
        )
        is_open = margin > 0
        wanted = np.where(is_open, sales, at_the_top)
        spill = neighbours.turned_away(wanted, np.where(is_open, 0.0, 1.0))
        factors.append(neighbours.pull(wanted, log * is_open) * (1 + neighbours.recapture * spill))
        excess = stock.uses.T @ (sales * is_open * factors[-1]).sum(axis=1) - stock.seats
        turn = np.where(excess > 0, 1, np.where(prices > 0, -1, 0))
        if not turn.any():
            return factors[-1]
        steps *= np.select([turn * direction > 0, turn * direction < 0], [_GROWTH, _RETREAT], 1)
        prices, direction = np.maximum(prices + turn * steps, 0), turn
    return np.asarray(np.mean(factors[-_AVERAGED:], axis=0))
