"""A line's stops, the names that they go by, and the order in which trains pass them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.common.names import fold, without_padding
from rm_pipeline.common.wording import shown
from rm_pipeline.errors import InputError

UNKNOWN, AMBIGUOUS = -1, -2
"""What stands for a name that fits no stop, and for one that fits several."""


@dataclass(frozen=True, eq=False)
class Geography:
    """Every run has one of two directions. On a line with branches they are `up` and `down`."""

    stops: pd.Index
    """As outputs spell them."""
    spellings: Mapping[str, int]
    """The stop that each folded name stands for."""
    precedes: Bools
    """(directions, stops, stops): whether trains pass the one stop before the other."""
    directions: tuple[str, str]
    """Their names, such as `to BOS`."""
    described_as: str
    """Where the stops come from, for messages."""

    @classmethod
    def of_stops(cls, stops: Sequence[str]) -> Self:
        """Direction 0 runs in the order of `stops`, and direction 1 against it."""
        onward = np.triu(np.ones((len(stops),) * 2, dtype=bool), 1)
        return cls(
            stops=pd.Index(stops, dtype=str),
            spellings={fold(stop): at for at, stop in enumerate(stops)},
            precedes=np.array([onward, onward.T]),
            directions=(f"to {stops[-1]}", f"to {stops[0]}"),
            described_as="line.stops",
        )

    def find(self, names: pd.Series | Sequence[str]) -> Ints:
        """Each name's index in `stops`, or `UNKNOWN`."""
        codes, distinct = pd.factorize(pd.Series(names), use_na_sentinel=False)
        return np.array([self._stop(str(name)) for name in distinct], dtype=np.int64)[codes]

    def unknown(self, names: Iterable[str]) -> list[str]:
        """Those of the names that fit no stop."""
        return sorted(name for name in set(names) if self._stop(name) == UNKNOWN)

    def direction_of(self, origins: Ints, destinations: Ints) -> Ints:
        """The direction in which trains join these stops, or -1 where none does."""
        onward, back = self.precedes[:, origins, destinations]
        return np.select([onward, back], [0, 1], -1)

    def in_order(self, direction: int, stops: Ints) -> Ints:
        """These stops, each after those that precede it in a direction."""
        earlier_stops = self.precedes[direction].sum(axis=0)
        return stops[np.argsort(earlier_stops[stops], kind="stable")]

    def _stop(self, name: str) -> int:
        stop = self.spellings.get(fold(name), self.spellings.get(without_padding(name), UNKNOWN))
        if stop == AMBIGUOUS:
            raise InputError(
                f"{shown(name)} names several stops of {self.described_as}. Use the stop_id."
            )
        return stop
