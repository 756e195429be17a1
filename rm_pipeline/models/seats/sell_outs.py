"""Find the departures that ran out of seats, and keep them from looking like low demand.

Several accounts of the limits compete to explain how the sales ended, and each counts by its
posterior probability.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.usual_levels import usual_bookings
from rm_pipeline.models.seats.last_days import Endings, judge_endings, turned_away
from rm_pipeline.models.seats.limits import Limits

# The prior probability that no limit is within reach.
_UNLIMITED = 0.5
# Shares of a full train that cancel and are not replaced, with the prior probability of each.
_CANCELLED = {0.0: 0.6, 0.07: 0.3, 0.2: 0.1}


@dataclass(frozen=True)
class _Account:
    """Limits, which count bookings from before the horizon or do not."""

    limits: Limits
    early: Floats
    """(pools, 7): the seats that bookings before the horizon take."""


@dataclass(frozen=True)
class SellOuts:
    """Where sales were cut short. Arrays are (stations, dates, blocks)."""

    last_open: Floats
    """The probability that the last seat went in the cell."""
    closed: Floats
    """The probability that it had gone before."""
    accounts: tuple[tuple[_Account, float], ...]
    """Each with its probability. What is left is that of no limit."""

    @property
    def departures(self) -> Floats:
        """(stations, dates): the probability of a sell-out."""
        return np.asarray(self.last_open.sum(axis=2))

    def demand(self, bookings: Floats, expected: Floats) -> Floats:
        """Bookings, with those turned away on the day of the sell-out added in expectation."""
        return bookings + turned_away(bookings, expected, self.last_open)

    def draw_seats(self, demand: Floats, count: int) -> Floats:
        """(stations, 7, count): the most that a departure can sell within the horizon.

        Seats that stations share are divided in proportion to `demand`, (stations, 7).
        """
        generator, share = np.random.default_rng(2), ratio(demand, demand.sum(axis=0)) + 1e-9
        seats = np.full((count, len(self.closed), 7), np.inf)
        chances = np.cumsum([chance for _, chance in self.accounts])
        chosen = np.searchsorted(chances, generator.random(count))
        for index, (account, _) in enumerate(self.accounts):
            if (taken := chosen == index).any():
                limits = account.limits.draw(int(taken.sum()), generator)
                limits = np.maximum(limits - account.early, 0.5)
                seats[taken] = limits * (share if limits.shape[1] == 1 else 1)
        return seats.transpose(1, 2, 0)


def find_sell_outs(panel: Panel, capacity: Floats, party: float) -> SellOuts:
    """Sell-outs of a station's own seats or of seats that all stations share.

    `capacity` is each station's, where the analyst gave it, and otherwise infinite.
    """
    usual = usual_bookings(panel, panel.bookings, panel.exposure)
    found = _weigh_endings(panel, usual, capacity, party, np.ones_like(panel.early_bookings))
    # Demand that is added for mere suspicions would raise the forecast, and so confirm them.
    if (found.departures > 0.9).sum() <= 0.01 * panel.running.sum():
        return found
    for _ in range(2):
        exposure = panel.exposure * (1 - found.closed)
        demand = found.demand(panel.bookings, usual[:, panel.weekday] * exposure)
        usual = usual_bookings(panel, demand, exposure)
        found = _weigh_endings(panel, usual, capacity, party, 1 - found.departures)
    return found


def _weigh_endings(
    panel: Panel, usual: Floats, capacity: Floats, party: float, open_to_end: Floats
) -> SellOuts:
    expected = usual[:, panel.weekday] * panel.exposure
    own, train = judge_endings(panel.bookings, expected, open_to_end, party)
    accounts, priors = _accounts(panel, own, train)
    evidence = np.array([account.limits.log_evidence for account in accounts])
    chances = scipy.special.softmax(
        np.append(np.log(priors) + evidence, np.log(_UNLIMITED) + own.if_open.sum())
    )
    likely = [pair for pair in zip(accounts, chances[:-1].tolist(), strict=True) if pair[1] > 1e-3]

    of_station, of_train = np.zeros_like(own.totals), np.zeros_like(train.totals)
    for account, chance in likely:
        full = chance * account.limits.full
        if len(full) == len(of_station):
            of_station += full
        else:
            of_train += full
    stated = own.totals + panel.early_bookings >= capacity[:, None]
    of_station += (1 - of_station - of_train) * np.maximum(-np.expm1(-own.if_open), stated)
    block = np.arange(len(panel.blocks))
    last_open, closed = (
        of_station[..., None] * compare(block, own.last[..., None])
        + of_train[..., None] * compare(block, train.last[..., None])
        for compare in (np.equal, np.greater)
    )
    return SellOuts(last_open * panel.running[..., None], np.minimum(closed, 1), tuple(likely))


def _accounts(panel: Panel, own: Endings, train: Endings) -> tuple[list[_Account], Floats]:
    """The accounts, and their prior probabilities."""
    pools = [(own, panel.early_bookings)]
    if len(panel.stations) > 1:
        pools.append((train, panel.early_bookings.sum(axis=0)[None]))
    # Seats may be set aside for the horizon, so that earlier bookings take none of them.
    counted = (0, 1) if panel.early_bookings.any() else (0,)
    accounts, priors = [], []
    for (endings, early), counts in product(pools, counted):
        running = (endings.demand > 0).astype(float)
        taken = counts * ratio(panel.by_weekday(early * running), panel.by_weekday(running))
        with_early = replace(
            endings,
            totals=endings.totals + counts * early * running,
            demand=endings.demand + taken[:, panel.weekday] * running,
        )
        for groups, (cancelled, chance) in product((1, 7), _CANCELLED.items()):
            limits = Limits(with_early, panel.weekday, groups, cancelled)
            accounts.append(_Account(limits, taken))
            priors.append(chance)
    return accounts, (1 - _UNLIMITED) * np.array(priors) / sum(priors)
