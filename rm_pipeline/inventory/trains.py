"""Tell which train a number stands for, however it is spelt and whatever else it is called."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.names import without_padding
from rm_pipeline.common.wording import listed, shown


@dataclass(frozen=True)
class Train:
    """What the operator states of one train. The feed or the sales supply the rest."""

    seats: int | Mapping[str, int] | None = None
    stops: Sequence[str] = ()
    weekdays: Sequence[int] | None = None
    not_on: Sequence[date] = ()
    also_called: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class TrainNames:
    """A number is what a ticket carries. A train has one number, or with `also_called` several."""

    numbers: Mapping[str, str]
    """The spelling that outputs use, for each spelling that was met and each without padding."""
    trains: Mapping[str, str]
    """The train of each number."""

    @classmethod
    def of(cls, stated: Mapping[str, Train], in_feed: Collection[str], sold: Iterable[str]) -> Self:
        """Spellings that differ only in padding are one number, unless a source has both.

        The feed's spelling comes first, then the fullest in the sales, and then the settings'.
        """
        in_settings = [name for key, train in stated.items() for name in (key, *train.also_called)]
        fullest_first = sorted(sold, key=lambda name: ("." in name, -len(name), name))
        spellings: dict[str, list[str]] = defaultdict(list)
        for name in dict.fromkeys([*sorted(in_feed), *fullest_first, *in_settings]):
            spellings[without_padding(name)].append(name)
        numbers: dict[str, str] = {}
        for bare, names in spellings.items():
            kept_apart = [name for name in names if name in (in_feed or in_settings)]
            numbers |= dict.fromkeys([bare, *names], names[0])
            numbers |= {name: name for name in kept_apart if len(kept_apart) > 1}
        trains = {number: number for number in numbers.values()}
        for name, train in stated.items():
            trains |= {numbers[other]: numbers[name] for other in train.also_called}
        return cls(numbers, trains)

    def number(self, name: str) -> str:
        """The spelling that outputs use. An unknown name stays as it is."""
        return self.numbers.get(name) or self.numbers.get(without_padding(name), name)

    def train(self, name: str) -> str:
        """The train that goes by this name."""
        return self.trains.get(number := self.number(name), number)

    def find(self, names: pd.Series, among: pd.Index) -> Ints:
        """For each name, the place of its train in an index of trains, or -1."""
        codes, distinct = pd.factorize(names)
        places = among.get_indexer([self.train(str(name)) for name in distinct])
        return np.append(places, -1).astype(np.int64)[codes]

    def respelling_notes(self, sold: Iterable[str]) -> list[str]:
        """A warning if the sales write a number in several ways."""
        spellings = defaultdict(list)
        for name in sorted(sold):
            spellings[self.number(name)].append(name)
        cases = [
            f"{listed(names)} as {shown(number)}"
            for number, names in spellings.items()
            if len(names) > 1
        ]
        note = (
            f"The sales spell train numbers in several ways. They are read thus: "
            f"{'; '.join(cases[:5])}{' and so on' * (len(cases) > 5)}. If they are different "
            "trains, give each a table in line.trains."
        )
        return [note] if cases else []
