"""The schedule with the largest sum of daily values, by dynamic programming over prices."""

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.fares.rules import FareRules

_TOLERANCE = 1e-9


def best_paths(values: Floats, prices: Floats, rules: FareRules) -> Floats:
    """(tables, days): fares among the ascending `prices` that keep to the rules' steps.

    `values` is (days, tables, prices), and each table is solved on its own.
    """
    lowest, highest = rules.before(prices)
    first = np.searchsorted(prices, lowest - _TOLERANCE)
    last = np.searchsorted(prices, highest + _TOLERANCE, side="right") - 1
    # The best of any range of prices is the better of two runs whose length is a power of two.
    power = np.log2(last - first + 1).astype(int)
    left, right = power * len(prices) + first, power * len(prices) + last - 2**power + 1
    totals = values.copy()
    runs = np.empty((totals.shape[1], power.max() + 1, len(prices)))
    flat = runs.reshape(len(runs), -1)
    for day in range(1, len(totals)):
        runs[:, 0] = totals[day - 1]
        for level in range(power.max()):
            shorter, half, count = runs[:, level], 2**level, len(prices) - 2 ** (level + 1) + 1
            np.maximum(
                shorter[:, :count], shorter[:, half : half + count], out=runs[:, level + 1, :count]
            )
        totals[day] += np.maximum(flat.take(left, axis=1), flat.take(right, axis=1))

    places = np.arange(len(prices))
    barred = np.where((places >= first[:, None]) & (places <= last[:, None]), 0, -np.inf)
    path = [totals[-1].argmax(axis=1)]
    for total in totals[-2::-1]:
        path.append((total + barred[path[-1]]).argmax(axis=1))
    return prices[np.array(path[::-1]).T]
