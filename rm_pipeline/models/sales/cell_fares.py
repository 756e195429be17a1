"""The log fares paid in each cell, net of fare plan, hour and our own changes."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.models.sales.fare_mix import FareMix, separate_mix


@dataclass(frozen=True)
class CellFares:
    """Arrays are (stations, dates, blocks), and zero where nothing sold."""

    bookings: Floats
    parties: Floats
    revenue: Floats
    mean: Floats
    lowest: Floats
    """NaN where nothing sold, as is the next."""
    highest: Floats
    squares: Floats
    """The sum of squared deviations from the mean."""
    mix: FareMix

    @classmethod
    def of(
        cls, rows: pd.DataFrame, cell: Ints, shape: tuple[int, int, int], change: Floats
    ) -> Self:
        """From rows of `sales_cells`, each with its flat index and our log change."""

        def column(name: str) -> Floats:
            return np.asarray(rows[name], dtype=float)

        def total(values: Floats) -> Floats:
            return np.bincount(cell, values, np.prod(shape)).reshape(shape).astype(float)

        count, paid = column("bookings"), column("mean_log_fare") - change
        mix, offset = separate_mix(rows, cell, paid)
        bookings = total(count)
        mean = total(count * (paid - offset)) / np.maximum(bookings, 1)
        scatter = (paid - offset - mean.ravel()[cell]) ** 2 + column("log_fare_variance")
        lowest, highest = np.full((2, *shape), np.nan)
        np.fmin.at(lowest.ravel(), cell, column("lowest_log_fare") - change - offset)
        np.fmax.at(highest.ravel(), cell, column("highest_log_fare") - change - offset)
        parties = ratio(bookings**2, total(column("party_squares")))
        revenue = total(column("revenue") / np.exp(change))
        return cls(bookings, parties, revenue, mean, lowest, highest, total(count * scatter), mix)

    @property
    def freedom(self) -> Floats:
        """The degrees of freedom of `squares`. A party's passengers share one fare."""
        return self.bookings - ratio(self.bookings, self.parties)

    @property
    def noise(self) -> Floats:
        """(stations, 1, blocks): the variance within cells, pulled toward the pooled pattern."""
        freedom = self.freedom.sum(axis=1, keepdims=True)
        freedom *= max(1 - self.mix.parameters / max(freedom.sum(), 1), 0.5)
        squares = self.squares.sum(axis=1, keepdims=True)
        pull, tiny = 30.0, 1e-7
        overall = squares.sum() / max(freedom.sum(), 1) + tiny
        block = (squares.sum(axis=0) + pull * overall) / (freedom.sum(axis=0) + pull)
        station = ((squares / block).sum(axis=2) + pull) / (freedom.sum(axis=2) + pull)
        pooled = (squares + 3 * pull * block * station[..., None]) / (freedom + 3 * pull)
        # Exact fares would otherwise give precisions that no inverse survives.
        return np.maximum(pooled, tiny)
