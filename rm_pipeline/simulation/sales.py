"""The sale itself, day by day: seats run out, and the operator may react to bookings on hand."""

from dataclasses import dataclass

import numpy as np
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.simulation.travellers import HORIZON, Travellers

REACTION_STEPS = np.arange(-4, 5)
REACTION_STEP = 0.04
"""A reacting operator moves the logarithm of the fare in steps of this size."""
_CAUTION = 10.0
"""Bookings added to both sides of the operator's comparison, so that a handful moves nothing."""
_PATHS = 100


@dataclass(frozen=True)
class Outcome:
    """Expected bookings and revenue within the horizon, by station and departure date."""

    bookings: Floats
    revenue: Floats


@dataclass(frozen=True)
class Sale:
    """The departures of a month on sale. Arrays run over station, date and booking day."""

    travellers: Travellers
    fares: Floats
    """The fares that travellers expect, and that are posted unless the operator reacts."""
    reaction: Floats
    """How strongly each fare reacts to bookings on hand."""
    usual_on_hand: Floats
    """The bookings that the operator expects to hold when each day begins."""
    seats: Floats | None
    """By station. They limit the bookings that are kept: cancellations are overbooked exactly."""

    def expected(self) -> Outcome:
        """The mean outcome: exact where no fare reacts, and else the mean of seeded sales."""
        shoppers = self.travellers.shoppers(self.fares)
        sold, price = self.travellers.demand(shoppers, self.fares)
        if self.seats is not None:
            on_hand = _mean_capped(sold.cumsum(axis=-1), self.seats[:, None, None])
            sold = np.diff(on_hand, axis=-1, prepend=0)
        bookings, revenue = sold[..., 1:].sum(axis=-1), (sold * price)[..., 1:].sum(axis=-1)
        reacts = self.reaction.any(axis=-1)
        if not reacts.any():
            return Outcome(bookings, revenue)
        sampled = self._mean_of_paths(shoppers)
        return Outcome(
            np.where(reacts, sampled.bookings, bookings), np.where(reacts, sampled.revenue, revenue)
        )

    def sample(self, rng: np.random.Generator) -> tuple[Floats, Ints, Bools]:
        """One sale: the fares posted, the bookings kept, and whether each day began with seats."""
        menu, rates, _ = self._menu(self.travellers.shoppers(self.fares))
        stations, dates = np.indices(self.fares.shape[:2])
        posted = np.empty_like(self.fares)
        sold = np.zeros(self.fares.shape, dtype=np.int64)
        on_sale = np.empty(self.fares.shape, dtype=bool)
        on_hand = np.zeros(self.fares.shape[:2])
        for day in range(HORIZON + 1):
            chosen = self._step(on_hand, day), stations, dates, day
            left = self._seats_left(on_hand)
            posted[..., day], on_sale[..., day] = menu[chosen], left > 0
            sold[..., day] = np.minimum(rng.poisson(rates[chosen]), left)
            on_hand += sold[..., day]
        return posted, sold, on_sale

    def _mean_of_paths(self, shoppers: Floats) -> Outcome:
        _, rates, prices = self._menu(shoppers)
        rng = np.random.default_rng(0)
        stations, dates = np.indices(self.fares.shape[:2])
        on_hand, bookings, revenue = np.zeros((3, _PATHS, *self.fares.shape[:2]))
        for day in range(HORIZON + 1):
            chosen = self._step(on_hand, day), stations, dates, day
            rate = rates[chosen]
            wanted = rng.poisson(rate)
            sold = np.minimum(wanted, self._seats_left(on_hand))
            on_hand += sold
            if day > 0:
                # The day's mean less those turned away has the mean of `sold`, and far less noise.
                smoothed = rate - (wanted - sold)
                bookings += smoothed
                revenue += smoothed * prices[chosen]
        return Outcome(bookings.mean(axis=0), revenue.mean(axis=0))

    def _menu(self, shoppers: Floats) -> tuple[Floats, Floats, Floats]:
        """Posted fare, mean demand and mean price paid at each step that the operator can take."""
        steps = REACTION_STEPS if self.reaction.any() else [0]
        menu = [
            (self.fares * np.exp(step * REACTION_STEP)).round() if step else self.fares
            for step in steps
        ]
        rates, prices = zip(*(self.travellers.demand(shoppers, f) for f in menu), strict=True)
        return np.array(menu), np.array(rates), np.array(prices)

    def _step(self, on_hand: Floats, day: int) -> Ints:
        """The place in the menu that the operator picks."""
        if not self.reaction.any():
            return np.zeros(on_hand.shape, dtype=np.int64)
        ahead = np.log((on_hand + _CAUTION) / (self.usual_on_hand[..., day] + _CAUTION))
        step = np.rint(self.reaction[..., day] * ahead / REACTION_STEP).astype(np.int64)
        return np.clip(step, REACTION_STEPS[0], REACTION_STEPS[-1]) - REACTION_STEPS[0]

    def _seats_left(self, on_hand: Floats) -> Floats:
        return (np.inf if self.seats is None else self.seats[:, None]) - on_hand


def _mean_capped(mean: Floats, cap: Floats) -> Floats:
    """E min(N, cap) for a Poisson N and a whole cap of at least 1."""
    return mean * (1 - scipy.special.gammainc(cap, mean)) + cap * scipy.special.gammainc(
        cap + 1, mean
    )
