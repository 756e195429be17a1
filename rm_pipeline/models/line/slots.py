"""A slot is a train, a market and a weekday: the itineraries that are alike from week to week."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, group_sums, ratio
from rm_pipeline.common.days import WEEK
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.inventory.supply import Supply


@dataclass(frozen=True, eq=False)
class Slots:
    """Those of one supply."""

    supply: Supply
    of_itinerary: Ints
    train: Ints
    market: Ints
    weekday: Ints
    """Of boarding, from 0."""
    minute: Floats
    """The time of boarding on its latest date. NaN if it is not known."""

    @classmethod
    def of(cls, supply: Supply) -> Self:
        """In the order of train, market and weekday."""
        train, weekday = supply.of_run("train"), supply.day % WEEK
        _, slot = np.unique(_key(supply, train, supply.market, weekday), return_inverse=True)
        latest = np.zeros(slot.max(initial=-1) + 1, dtype=np.int64)
        np.maximum.at(latest, slot, np.arange(len(slot)))
        minute = supply.itineraries["elapsed"].to_numpy(float)[latest] % MINUTES_A_DAY
        return cls(supply, slot, train[latest], supply.market[latest], weekday[latest], minute)

    def __len__(self) -> int:
        return len(self.train)

    def find(self, train: Ints, market: Ints, weekday: Ints) -> Ints:
        """Each row's slot, or -1."""
        own = pd.Index(_key(self.supply, self.train, self.market, self.weekday))
        found = own.get_indexer(_key(self.supply, train, market, weekday))
        return np.where((train >= 0) & (market >= 0), found, -1)

    def names(self, slots: Ints) -> pd.DataFrame:
        """`fare_class`, `train`, `origin`, `destination`, and `weekday` from 1."""
        return pd.DataFrame(
            {
                "fare_class": self.supply.fare_class,
                "train": self.supply.trains.take(self.train[slots]),
                **self.supply.market_names(self.market[slots]),
                "weekday": self.weekday[slots] + 1,
            }
        )

    def means(self, cells: Floats) -> Floats:
        """(slots, points): the mean over each slot's itineraries."""
        counts = np.bincount(self.of_itinerary)[:, None]
        return ratio(group_sums(self.of_itinerary, cells, len(self)), counts)


def _key(supply: Supply, train: Ints, market: Ints, weekday: Ints) -> Ints:
    return (train * len(supply.points.origin) + market) * WEEK + weekday
