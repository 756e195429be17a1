"""Tell the full fares from those that a railcard or a child's ticket has made of them.

A discount leaves a shadow of the whole ladder: below every full fare, the same share of passengers
paid the same fraction of it. The steps of a ladder may be in that ratio too, but not all of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats

# Railways take off a multiple of 5% from 10% up, or thirds. Britain's "a third off" was 34%.
_FRACTIONS = (*(percent / 100 for percent in range(10, 95, 5)), 1 / 3, 2 / 3, 0.66)
# A discounted fare is rounded, to the first of these of which nearly all fares paid are multiples.
_COINS = 1, 0.5, 0.1, 0.05, 0.01
_ROUNDED_SHARE = 0.85
# Beside each full fare's passengers. More would be a step of the ladder, and fewer are odd fares.
_LEAST_SHARE, _MOST_SHARE = 0.01, 0.8
# A discount shows below nearly all the full fares at which chance would let it, and below several.
_LEAST_COVERAGE, _LEAST_SHADOWS = 0.85, 3
# Beside a trip's commonest fare, one with this share of its passengers is seldom a discount.
_COMMON = 0.6
# A shadow's own shadow of this share is no stray fare.
_EVEN_STEPS = 0.2
# Railcards are commoner on some trips than on others, so a shadow may be this much above its due.
_SPREAD = 1.6


@dataclass(frozen=True, eq=False)
class Paid:
    """The distinct fares of one origin, destination and class, from the lowest up."""

    fares: Floats
    passengers: Floats

    def shadows(self, fraction: float) -> Bools:
        """(fares, fares): whether the second is this fraction of the first."""
        is_near = np.abs(self.fares - fraction * self.fares[:, None]) < 0.999 * self.coin
        return np.asarray(is_near & (self.fares < self.fares[:, None]))

    @cached_property
    def coin(self) -> float:
        """What the fares are rounded to, up or down."""
        cents = np.round(100 * self.fares)
        shares = {
            c: np.average(cents % round(100 * c) == 0, weights=self.passengers) for c in _COINS
        }
        return next(coin for coin in _COINS if shares[coin] > _ROUNDED_SHARE)


def find_discounts(markets: Sequence[Paid]) -> dict[float, float]:
    """Each fraction of the full fare that is paid, with its passengers per full-fare passenger."""
    shares = {fraction: _share(markets, fraction) for fraction in _FRACTIONS}
    found = {fraction: share for fraction, share in shares.items() if share >= _LEAST_SHARE}
    while found:
        full = [full_fare_passengers(each, found) for each in markets]
        coverage = {f: _coverage(markets, full, f, share) for f, share in found.items()}
        worst = min(coverage, key=coverage.__getitem__)
        if coverage[worst] >= _LEAST_COVERAGE:
            break
        del found[worst]
    return found


def full_fare_passengers(paid: Paid, discounts: Mapping[float, float]) -> Floats:
    """By fare: its passengers beyond those that discounts on higher fares explain, or else 0."""
    full, due = np.zeros(len(paid.fares)), np.zeros(len(paid.fares))
    shadow_shares = np.zeros((len(paid.fares),) * 2)
    for fraction, share in discounts.items():
        shadow_shares += share * paid.shadows(fraction)
    commonest = max(discounts, key=discounts.__getitem__, default=None)
    main_shadows = paid.shadows(commonest) if commonest else shadow_shares > 0
    for at in reversed(range(len(paid.fares))):
        # Three standard errors of a Poisson count, and room for one party.
        by_chance = _SPREAD * due[at] + 3 * np.sqrt(due[at]) + 2 if due[at] else 0
        # A full fare may lie in a commoner one's shadow, and is then told by having its own.
        own_shadow = main_shadows[at] & (due == 0) & (paid.passengers < paid.passengers[at])
        if paid.passengers[at] > by_chance or own_shadow.any():
            full[at] = max(paid.passengers[at] - due[at], paid.passengers[own_shadow].sum())
            due += paid.passengers[at] * shadow_shares[at]
    return full


def _share(markets: Sequence[Paid], fraction: float) -> float:
    """The median ratio of a shadow to its fare, below the commonest fares, which are full ones.

    It is 0 if most such shadows have one of their own, as the even steps of a ladder do.
    """
    ratios, repeats = [], []
    for each in markets:
        shadows = each.shadows(fraction)
        ratio = shadows @ each.passengers / each.passengers
        is_common = each.passengers >= _COMMON * each.passengers.max()
        # A larger shadow has fallen on another full fare.
        telling = is_common & (ratio > 0) & (ratio <= _MOST_SHARE)
        ratios += ratio[telling].tolist()
        repeats += (shadows @ (ratio >= _EVEN_STEPS))[telling].tolist()
    return float(np.median(ratios)) if ratios and np.mean(repeats) <= 0.5 else 0.0


def _coverage(
    markets: Sequence[Paid], full: Sequence[Floats], fraction: float, share: float
) -> float:
    """The passengers of the full fares that have a shadow, as a share of those that should."""
    shadowed, due, apart = 0.0, 0.0, []
    for each, own in zip(markets, full, strict=True):
        shadows = each.shadows(fraction)
        shadowed += float(own @ shadows.any(axis=1))
        due += float(own @ (1 - np.exp(-share * own)))
        apart.append(np.count_nonzero(shadows[own > 0][:, own == 0].any(axis=1)))
    # One fare below one other is as likely a step of the ladder.
    return shadowed / due if max(apart) > 1 and sum(apart) >= _LEAST_SHADOWS else 0.0
