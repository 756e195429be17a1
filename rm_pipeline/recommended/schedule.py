"""The schedule that earns most on average over the draws, by dynamic programming over prices."""

import numpy as np

from rm_pipeline.arrays import Floats, Ints
from rm_pipeline.pricing.rules import FareRules
from rm_pipeline.recommended.revenue import RevenueModel

_PRICES = 80
_MOST_PRICES = 600
_ROUNDS = 6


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
    spacing, step = max((high - low) // _PRICES, 1), _cents(rules.max_step)
    if step * _MOST_PRICES >= high - low and step > 0:
        # A whole number of spacings should make the largest step, so that it can be taken.
        spacing = step // -(-step // spacing)
    return np.unique(np.append(np.arange(high, low, -spacing), low))


def best_schedule(
    model: RevenueModel, cents: Ints, max_step: float, max_change: float, caution: float
) -> Floats:
    """(weekdays, days): fares among `cents` that never fall and never rise by over `max_step`.

    They maximise mean revenue, less `caution` times the variance that doubt about the elasticity
    gives each day's relative gain. Movers and a limit on seats tie the days together. Each round
    prices those ties at the last round's fares, which leaves a problem that dynamic programming
    solves exactly.
    """
    prices = cents / 100
    change = np.log(prices[:, None, None] / model.fare[0])
    retained = np.array([model.retained(one).mean(axis=0) for one in change])
    demand, paid = model.bookings[0] * retained, prices[:, None, None] * model.paid_share[0]
    excess = np.maximum(np.abs(np.expm1(change)) - max_change, 0)
    scale = 100 * (model.bookings * model.fare).sum(axis=-1, keepdims=True)[0] + 1
    # The second term settles days on which nothing sells at today's fare.
    penalty = scale * (excess + (excess > 0) + 1e-9 * change**2)
    doubt = (model.bookings * model.fare * model.paid_share)[0] * model.lost.var(axis=0)
    penalty += caution * doubt * change**2

    def merit(fares: Floats) -> Floats:
        risk = (doubt * np.log(fares / model.fare[0]) ** 2).sum(axis=-1)
        return np.asarray(model.revenue(fares).mean(axis=0) - caution * risk)

    sources = _sources(cents, _cents(max_step))
    best = anchor = prices[_best_path(demand * paid - penalty, sources)]
    best_merit = merit(best)
    flows = np.einsum("wk,ktu->wtu", model.movers.mean(axis=0), model.flows)
    for _ in range(_ROUNDS):
        values = _values_near(model, anchor, flows, demand, prices)
        fares = prices[_best_path(values - penalty, sources)]
        found = merit(fares)
        best = np.where((found > best_merit)[:, None], fares, best)
        best_merit = np.maximum(found, best_merit)
        anchor = fares if np.isinf(model.seats).all() else (anchor + fares) / 2
    return best


def _values_near(
    model: RevenueModel, anchor: Floats, flows: Floats, demand: Floats, prices: Floats
) -> Floats:
    """(prices, weekdays, days): revenue as each day's fare alone moves away from `anchor`."""
    wanted = model.demand(anchor)
    sales, still_open = (part.mean(axis=0) for part in model.sales(wanted, model.steady_variance))
    wanted, paid = wanted.mean(axis=0), anchor * model.paid_share[0]
    drops = -np.diff(paid, axis=-1, append=0)
    worth = np.cumsum((drops * still_open)[:, ::-1], axis=-1)[:, ::-1]
    step = np.log(prices[:, None, None] / anchor)
    staying = model.bookings[0] * model.retained(np.log(anchor / model.fare)).mean(axis=0)
    growth = demand / (staying + 1e-12)
    own = growth * (wanted * worth + sales * paid * np.expm1(step))
    # Movers who leave a day pay another day's fare; the square keeps each round's step short.
    moving = np.einsum("wt,wtu->wu", wanted * worth, flows) * step
    return np.asarray(own + moving + np.einsum("wtt->wt", flows) * sales * paid * step**2)


def _cents(amount: float) -> int:
    return int(amount * 100 + 1e-7)


def _sources(cents: Ints, step: int) -> Ints:
    """(prices, choices): the prices from which each can be reached in a day."""
    own, lowest = np.arange(len(cents)), np.searchsorted(cents, cents - step)
    return np.maximum(own[:, None] - np.arange((own - lowest).max() + 1), lowest[:, None])


def _best_path(values: Floats, sources: Ints) -> Ints:
    """(weekdays, days): the indices of the prices whose values have the largest sum."""
    totals = values.transpose(2, 0, 1).copy()
    for day in range(1, len(totals)):
        totals[day] += totals[day - 1][sources.T].max(axis=0)
    weekdays = np.arange(totals.shape[2])
    path = [totals[-1].argmax(axis=0)]
    for total in totals[-2::-1]:
        options = sources[path[-1]]
        path.append(options[weekdays, total[options, weekdays[:, None]].argmax(axis=1)])
    return np.array(path[::-1]).T
