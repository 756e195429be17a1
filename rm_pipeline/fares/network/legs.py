"""One dynamic programme a leg, over the seats left, for all legs at once.

Prices run from 0 to 1. The legs' states lie end to end in one vector, each leg from no seats left
to all of them. Each leg's prices are lifted above those of the leg before, so that one call of
`np.interp` reads every leg's own piecewise linear function.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints, ratio

SOLD_OUT = 1.0
"""The price of a seat that is not there. Nothing that a leg earns exceeds it."""
_LIFT = 2.0


@dataclass(frozen=True)
class PriceTable:
    """The value of the last seat left on each leg, throughout a sale."""

    prices: Floats
    """By steps gone and state."""
    empty: Ints
    """Each leg's state with no seats left."""
    most: Ints
    """The most seats that each leg has a state for."""

    def at(self, steps_gone: int, seats_left: Ints) -> Floats:
        """Prices in the shape of `seats_left`, whose last axis is the legs."""
        return self.prices[steps_gone].take(self.empty + np.minimum(seats_left, self.most))


class Legs:
    """The programmes, solved backwards on construction.

    `sales`, and what the leg `earns` from each, are by period, leg, trip and segment. A period
    passes in its number of `steps`, each with an equal part of its sales. That part must come to
    at most one on any leg.
    """

    def __init__(self, seats: Ints, steps: Ints, sales: Floats, earns: Floats) -> None:
        self._steps: list[int] = steps.tolist()
        # A step sells one seat at most, so one spare seat stands for any number of them.
        self._seats = np.minimum(seats, steps.sum() + 1)
        self._empty = np.cumsum(self._seats + 1) - self._seats - 1
        lifts = np.arange(len(seats), dtype=np.float64) * _LIFT
        self._lift = np.repeat(lifts, self._seats + 1)
        self._knots, self._rate, gain = _gain_curves(steps, sales, earns, lifts)
        self._prices = self._solve(gain)

    def price_table(self, unit: float) -> PriceTable:
        """The prices in money, without the working arrays."""
        return PriceTable(self._prices * unit, self._empty, self._seats)

    def revenue(self) -> float:
        """The sum of the legs' expected revenues."""
        return float(np.delete(self._prices[0], self._empty).sum())

    def price_quantiles(self, levels: Floats) -> Floats:
        """Each leg's bid price at these levels of its distribution, by period, leg and level."""
        # Each leg's chances sum to one, and its prices fall as its seats rise.
        targets = np.arange(len(self._seats))[:, None] + 1 - levels
        return np.array(
            [prices[chance.cumsum().searchsorted(targets)] for chance, prices in self._sale()]
        )

    def outlook(self) -> tuple[Floats, Floats]:
        """By period and leg, the chance that a seat is left, and the mean bid price if one is."""
        sums = []
        for chance, prices in self._sale():
            weighted = np.array([chance, chance * prices])
            weighted[:, self._empty] = 0
            sums.append(np.add.reduceat(weighted, self._empty, axis=1))
        is_open, price = np.stack(sums, axis=1)
        return is_open, ratio(price, is_open)

    def _solve(self, gain: Floats) -> Floats:
        row = sum(self._steps)
        prices = np.empty((row + 1, len(self._lift)))
        lifted = self._lift.copy()
        lifted[self._empty] += SOLD_OUT
        sold_out = lifted[self._empty]
        prices[row] = lifted
        for steps, knots, gains in zip(
            self._steps[::-1], self._knots[::-1], gain[::-1], strict=True
        ):
            for _ in range(steps):
                gained = np.interp(lifted, knots, gains)
                lifted[1:] += gained[1:] - gained[:-1]
                lifted[self._empty] = sold_out
                row -= 1
                prices[row] = lifted
        prices -= self._lift
        return np.clip(prices, 0, SOLD_OUT, out=prices)

    def _sale(self) -> Iterator[tuple[Floats, Floats]]:
        """Run forwards: each state's chance and bid price, at the middle step of each period."""
        chance = np.zeros(len(self._lift))
        chance[self._empty + self._seats] = 1
        after = iter(self._prices[1:])
        for steps, knots, rate in zip(self._steps, self._knots, self._rate, strict=True):
            for step in range(steps):
                prices = next(after)
                if step == steps // 2:
                    yield chance, prices
                selling = chance * rate[knots.searchsorted(prices + self._lift, "right") - 1]
                selling[self._empty] = 0
                chance = chance - selling
                chance[:-1] += selling[1:]


def _gain_curves(
    steps: Ints, sales: Floats, earns: Floats, lifts: Floats
) -> tuple[Floats, Floats, Floats]:
    """By period: lifted bid prices in order, a step's sales just above each, and its gain there."""
    periods, legs = earns.shape[:2]
    order = np.argsort(earns.reshape(periods, legs, -1))
    demands = order.shape[-1]
    order += demands * np.arange(periods * legs).reshape(periods, legs, 1)
    knots, rate, gain = (np.zeros((periods, legs, demands + 2)) for _ in range(3))
    # The outer knots leave room for rounding.
    knots[..., 0], knots[..., 1:-1], knots[..., -1] = -0.25, earns.take(order), SOLD_OUT + 0.25
    rate[..., :-2] = _sum_to_end(sales.take(order))
    rate /= steps[:, None, None]
    gain[..., :-1] = _sum_to_end(rate[..., :-1] * np.diff(knots))
    knots += lifts[:, None]
    return knots.reshape(periods, -1), rate.reshape(periods, -1), gain.reshape(periods, -1)


def _sum_to_end(values: Floats) -> Floats:
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]
