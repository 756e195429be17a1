"""The fares that may be offered in each market of one class, by day of sale.

A market is an origin and a destination. Its ladder is its price points from the lowest up, and
stands from its `valid_from` until the market's next ladder.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints

ALWAYS = -(10**6)
"""The `valid_from` of a ladder that has none: a day before any sale."""


@dataclass(frozen=True, eq=False)
class PricePoints:
    """Markets are in the order of their stops, and ladders in that of market and day."""

    origin: Ints
    destination: Ints
    """By market."""
    market_between: Ints
    """(stops, stops): the market, or -1 where there are no price points."""
    market: Ints
    valid_from: Ints
    """By ladder."""
    fares: Floats
    """(ladders, points). NaN pads the shorter ladders."""
    rows: pd.DataFrame
    """Each point: `ladder`, `rank` from 0, `fare`, and the operator's code as `bucket`."""

    @classmethod
    def of(cls, rows: pd.DataFrame, stop_count: int) -> Self:
        """From rows of `origin` and `destination` as stops, `valid_from`, `fare` and `bucket`."""
        keys = ["origin", "destination", "valid_from"]
        rows = rows.drop_duplicates([*keys, "fare"]).sort_values([*keys, "fare"])
        rows = rows.assign(ladder=rows.groupby(keys).ngroup(), rank=rows.groupby(keys).cumcount())
        ladders, markets = (rows.drop_duplicates(columns) for columns in (keys, keys[:2]))
        between = np.full((stop_count, stop_count), -1)
        between[markets["origin"], markets["destination"]] = np.arange(len(markets))
        fares = np.full((len(ladders), rows["rank"].max() + 1), np.nan)
        fares[rows["ladder"], rows["rank"]] = rows["fare"]
        return cls(
            origin=markets["origin"].to_numpy(np.int64),
            destination=markets["destination"].to_numpy(np.int64),
            market_between=between,
            market=between[ladders["origin"], ladders["destination"]],
            valid_from=ladders["valid_from"].to_numpy(np.int64),
            fares=fares,
            rows=rows[["ladder", "rank", "fare", "bucket"]].reset_index(drop=True),
        )

    @cached_property
    def first_ladder(self) -> Ints:
        """By market."""
        return np.searchsorted(self.market, np.arange(len(self.origin)))

    @cached_property
    def pairs(self) -> Ints:
        """By market: a number from 0 that it shares with its return."""
        lower, higher = np.sort([self.origin, self.destination], axis=0)
        return np.unique(lower * len(self.market_between) + higher, return_inverse=True)[1]

    def markets(self, origins: Ints, destinations: Ints) -> Ints:
        """The market between each pair of stops. -1 if it has no points, or a stop is unknown."""
        known = (origins >= 0) & (destinations >= 0)
        return np.where(known, self.market_between[origins, destinations], -1)

    def ladders(self, markets: Ints, days: Ints | int) -> Ints:
        """The ladder in force on each day of sale. A market's first stands for earlier days too."""
        span = -4 * ALWAYS
        latest = np.searchsorted(
            self.market * span + self.valid_from, markets * span + days, "right"
        )
        return np.asarray(np.maximum(latest - 1, self.first_ladder[markets]))

    def on(self, day: int) -> Floats:
        """(markets, points): the fares that may be offered on a day. NaN before a first ladder."""
        ladders = self.ladders(np.arange(len(self.origin)), day)
        return np.where((self.valid_from[ladders] <= day)[:, None], self.fares[ladders], np.nan)

    def middle(self, day: int) -> Floats:
        """By market: the mean log fare of its ladder on a day."""
        ladders = self.ladders(np.arange(len(self.origin)), day)
        return np.asarray(np.nanmean(np.log(self.fares[ladders]), axis=1))
