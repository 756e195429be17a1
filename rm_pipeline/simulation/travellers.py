"""How travellers decide: first the day on which to book, then whether to buy or leave.

Arrays run over station, departure date, booking day, segment and product, in that order.
Booking day 0 stands for every day before the horizon. A product is a fare plan on a peak or an
off-peak train.
"""

from dataclasses import dataclass

import numpy as np

from rm_pipeline.common.arrays import Floats

HORIZON = 31
DAYS_AHEAD = HORIZON - np.arange(HORIZON + 1)

SHIFT_SENSITIVITY = 6.0
"""The utility that a flexible traveller loses per unit of the logarithm of the fare."""


def _convenience() -> Floats:
    """exp(utility) of booking on the column's day for someone who prefers the row's day."""
    delay = DAYS_AHEAD[:, None] - DAYS_AHEAD[None, :]
    weights = np.exp(-np.where(delay > 0, delay / 1.5, -delay / 3.0))
    weights[0, 1:] = weights[1:, 0] = 0.0
    return weights


CONVENIENCE = _convenience()


@dataclass(frozen=True)
class Travellers:
    """Everyone who thinks of travelling, as Poisson arrivals.

    Willingness to pay is log-logistic within a segment, so the elasticity grows with the fare.
    """

    arrivals: Floats
    """The mean number who prefer each booking day: station, date, day, segment."""
    worth: Floats
    """Their median willingness to pay: station, date, 1, segment."""
    likeness: Floats
    """The log-logistic shape of each segment. The larger, the more alike its members."""
    flexible: Floats
    """The share of each segment that compares booking days, by a logit choice."""
    product_shares: Floats
    """The share that is offered each product: station, date, day, segment, product."""
    product_factors: Floats
    """Each product's price over the posted fare."""

    def shoppers(self, fares: Floats) -> Floats:
        """The mean number who come on each day, when they expect these posted fares."""
        appeal = (fares / fares[..., :1]) ** -SHIFT_SENSITIVITY
        movers = self.arrivals * self.flexible
        per_appeal = movers / (appeal @ CONVENIENCE.T)[..., None]
        return self.arrivals - movers + appeal[..., None] * (CONVENIENCE.T @ per_appeal)

    def buyers(self, shoppers: Floats, fares: Floats) -> Floats:
        """The mean number who would buy each product at these posted fares, by segment."""
        dearness = (fares[..., None] / self.worth) ** self.likeness
        odds_of_leaving = dearness[..., None] * self.product_factors ** self.likeness[:, None]
        return shoppers[..., None] * self.product_shares / (1 + odds_of_leaving)

    def demand(self, shoppers: Floats, fares: Floats) -> tuple[Floats, Floats]:
        """The mean number who would buy on each day, and the mean price that they would pay."""
        buyers = self.buyers(shoppers, fares).reshape(*fares.shape, -1)
        factors = np.tile(self.product_factors, len(self.likeness))
        rate = buyers @ np.ones_like(factors)
        paid = np.divide(buyers @ factors, rate, out=np.ones_like(rate), where=rate > 0)
        return rate, fares * paid
