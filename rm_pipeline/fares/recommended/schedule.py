"""The schedule that earns most on average over the draws, by dynamic programming over prices."""

import numpy as np
from numpy.typing import NDArray

from rm_pipeline.common.arrays import Floats, Ints, weighted_mean
from rm_pipeline.fares.best_paths import best_paths
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.fares.rules import FareRules

_PRICES = 80
_MOST_PRICES = 600
_ROUNDS = 8
# How far a round holds back for movers. It affects the speed of the search, not its result.
_STIFFNESS = 0.25
_STRIDES = np.array([1.0, 0.5, 0.2])
# The search ends when a round adds less than this share to every weekday's revenue.
_ENOUGH = 5e-5


def price_points(rules: FareRules, ladder: tuple[float, ...], fares: Floats, reach: float) -> Ints:
    """The prices to choose from, in cents: the ladder's, or a fine grid around today's fares."""
    floor, ceiling = int(np.ceil(rules.floor * 100 - 1e-7)), int(rules.ceiling * 100 + 1e-7)
    if ladder:
        points = np.unique(np.round(np.array(ladder) * 100).astype(np.int64))
        return points[(points >= floor) & (points <= ceiling)]
    if floor > ceiling:
        return np.zeros(0, dtype=np.int64)
    wanted = [fares.min() * (1 - reach) * 100, fares.max() * (1 + reach) * 100]
    low, high = np.clip(wanted, floor, ceiling).astype(np.int64)
    spacing = max((high - low) // _PRICES, 1)
    if fall := _cents(low / 100 * (1 - rules.least)):
        spacing = max(min(spacing, fall // 2), (high - low) // _MOST_PRICES, 1)
    step = _cents(rules.largest_rise(low / 100))
    if step * _MOST_PRICES >= high - low and step > 0:
        # A whole number of spacings should make the largest step, so that it can be taken.
        spacing = step // -(-step // spacing)
        if rules.max_step_pct and step > 2:
            # Two cents are left for rounding.
            ratio = np.log1p((step - 2) / low) / (step // spacing)
            return np.unique(
                np.append(np.exp(np.arange(np.log(low), np.log(high), ratio)).round(), high)
            ).astype(np.int64)
    return np.unique(np.append(np.arange(high, low, -spacing), low))


def best_schedule(
    model: RevenueModel, cents: Ints, rules: FareRules, max_change: float, caution: float
) -> Floats:
    """(weekdays, days): fares among `cents` that keep to the rules' steps.

    They maximise mean revenue, less `caution` times the variance that doubt about the elasticity
    gives each day's relative gain. Movers and a limit on seats tie the days together. Each round
    prices those ties at an anchor, which leaves a problem that dynamic programming solves exactly.
    The rules are convex, so the anchor can then move toward that solution for as far as it gains.
    """
    prices = cents / 100
    change = np.log(prices[:, None, None] / model.fare[0])
    # Single precision, because this is the largest array and it only steers the search.
    retained = np.empty((len(prices), *model.lost.shape), dtype=np.float32)
    for index, one in enumerate(change):
        retained[index] = model.retained(one - model.fare_error)
    excess = np.maximum(np.abs(np.expm1(change)) - max_change, 0)
    today = (model.bookings * model.fare * model.paid_share)[0]
    scale = today.sum(axis=-1, keepdims=True) + 0.01
    # The second term settles days on which nothing sells at today's fare.
    barrier = 100 * scale * (excess + (excess > 0) + 1e-9 * change**2)
    risk = caution * today * model.lost.var(axis=0)
    penalty = risk * change**2

    def solve(values: Floats) -> Floats:
        return best_paths((values - barrier).transpose(2, 1, 0), prices, rules)

    def merit(fares: Floats) -> Floats:
        doubt = (risk * np.log(fares / model.fare[0]) ** 2).sum(axis=-1)
        return np.asarray(model.revenue(fares).mean(axis=0) - doubt)

    anchor = solve(today * (retained.mean(axis=1) * np.exp(change)) - penalty)
    height = merit(anchor)
    found = [(anchor, height)]
    for _ in range(_ROUNDS):
        target = solve(_values_near(model, anchor, retained, prices) - penalty)
        trials = [(anchor, height)]
        for stride in _STRIDES:
            fares = anchor + stride * (target - anchor)
            trials.append((fares, merit(fares)))
        found.append((target, trials[1][1]))
        anchor, height = _best_of(trials)
        if (height - trials[0][1] < _ENOUGH * scale[:, 0]).all():
            break
    nearest = solve(-(today + 1e-6 * scale) * np.log(prices[:, None, None] / anchor) ** 2)
    return _best_of([*found, (nearest, merit(nearest))])[0]


def _best_of(trials: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """For each weekday, the fares with the highest merit, and that merit."""
    fares, merits = map(np.array, zip(*trials, strict=True))
    return fares[merits.argmax(axis=0), np.arange(merits.shape[1])], merits.max(axis=0)


def _values_near(
    model: RevenueModel, anchor: Floats, retained: NDArray[np.float32], prices: Floats
) -> Floats:
    """(prices, weekdays, days): revenue as each day's fare alone moves away from `anchor`.

    The slope at the anchor is exact. `retained` is (prices, draws, weekdays, days).
    """
    wanted, paid = model.demand(anchor), anchor * model.paid_share[0]
    sales, still_open = model.sales(wanted, model.steady_variance)
    # What one more passenger adds: their fare, less those of any whom they crowd out.
    drops = -np.diff(paid, axis=-1, append=0)
    worth = np.cumsum((drops * still_open)[..., ::-1], axis=-1)[..., ::-1]
    mean_worth = weighted_mean(worth, wanted, -1)
    of_movers = wanted * (worth - mean_worth)
    staying = model.retained(np.log(anchor / model.fare) - model.fare_error)
    of_staying = of_movers / (staying + 1e-12) + model.bookings * mean_worth
    weights = np.array([of_staying, sales * paid / (staying + 1e-12)], dtype=retained.dtype)
    kept, takings = np.einsum("kdwt,pdwt->kpwt", weights / len(staying), retained)
    step = np.log(prices[:, None, None] / anchor)
    pulls = np.einsum("dwk,dwt->wkt", model.movers, of_movers) / len(staying)
    moving = np.einsum("wkt,ktu->wu", pulls, model.flows)
    # Movers leave a day whose fare rises alone, which keeps each round's step short.
    leaving = model.movers.mean(axis=0) @ np.einsum("ktt->kt", model.flows)
    bend = _STIFFNESS * leaving * sales.mean(axis=0) * paid
    return np.asarray(kept + takings * np.expm1(step) + moving * step + bend * step**2)


def _cents(amount: float) -> int:
    return int(amount * 100 + 1e-7)
