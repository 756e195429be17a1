"""A run is one train on one date. Runs with the same calls share one stopping pattern."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.common.durations import MINUTES_A_DAY

FEED, SALES = "feed", "sales"
"""The sources of a run."""


class Call(NamedTuple):
    """A train's halt at a stop."""

    stop: int
    """An index into `Geography.stops`."""
    days_later: int
    """Days from the run's service date to the local date on which it leaves here."""
    minute: int | None
    """The local time at which it leaves, in minutes after that date began. None if not known."""
    number: str
    """The train number that a ticket from here carries."""
    boards: bool = True
    alights: bool = True

    @property
    def elapsed(self) -> float:
        """Local minutes since the service date began. NaN if the time is not known."""
        return np.nan if self.minute is None else MINUTES_A_DAY * self.days_later + self.minute


@dataclass(frozen=True)
class Pattern:
    """Calls in the order of time, and the legs between them.

    Most patterns are one chain. A train that divides, or is replaced by a bus for part of its way,
    has legs that fork or leave a gap.
    """

    calls: tuple[Call, ...]
    legs: tuple[tuple[int, int], ...]
    """The places in `calls` at which each leg begins and ends."""

    @classmethod
    def chain(cls, calls: Sequence[Call]) -> Self:
        """A train that goes from each call to the next."""
        return cls(tuple(calls), tuple(pairwise(range(len(calls)))))

    @classmethod
    def linking(cls, calls: Sequence[Call], leads_to: Bools) -> Self:
        """From which calls lead to which. A leg joins two that have no other between them."""
        later = transitive_closure(leads_to)
        direct = later & ~(later @ later)
        return cls(
            tuple(calls), tuple((first, last) for first, last in np.argwhere(direct).tolist())
        )

    @cached_property
    def leads_to(self) -> Bools:
        """(calls, calls): whether a passenger can ride from the one to the other."""
        direct = np.zeros((len(self.calls),) * 2, dtype=bool)
        direct[*self.leg_ends] = True
        return transitive_closure(direct)

    @cached_property
    def leg_ends(self) -> Ints:
        """(2, legs): `legs` as an array."""
        return np.array(self.legs, dtype=np.int64).reshape(-1, 2).T

    @cached_property
    def stops(self) -> Ints:
        """The stop of each call."""
        return np.array([call.stop for call in self.calls], dtype=np.int64)

    @cached_property
    def rides(self) -> Ints:
        """(2, rides): the calls at which a passenger may board and then alight.

        A train that passes a stop twice offers each pair of stops once, by the shortest way.
        """
        boards, alights = np.array([(call.boards, call.alights) for call in self.calls]).T
        elsewhere = self.stops[:, None] != self.stops
        rides = np.argwhere(self.leads_to & boards[:, None] & alights & elsewhere)
        shortest_first = np.argsort(rides[:, 1] - rides[:, 0], kind="stable")
        _, kept = np.unique(self.stops[rides[shortest_first]], axis=0, return_index=True)
        return rides[np.sort(shortest_first[kept])].T

    def legs_used(self, first: Ints, last: Ints) -> Bools:
        """(rides, legs): the legs that lie between these calls."""
        at_or_after = self.leads_to | np.eye(len(self.calls), dtype=bool)
        begins, ends = self.leg_ends
        return np.asarray(at_or_after[first][:, begins] & at_or_after[ends][:, last].T)

    def calling_only_at(self, stops: Sequence[int]) -> Self:
        """The same train, passing through all other stops."""
        kept = np.flatnonzero(np.isin(self.stops, stops))
        return self.linking([self.calls[at] for at in kept], self.leads_to[np.ix_(kept, kept)])


class Run(NamedTuple):
    """One train on one date, with one set of seats."""

    day: int
    """The service date: the local date on which it leaves its first stop."""
    train: str
    """The name under which its demand is learnt. `also_called` gives several numbers one name."""
    direction: int
    pattern: Pattern
    source: str

    @property
    def number(self) -> str:
        """The number that it sets out under, which names it in the operator's files."""
        return self.pattern.calls[0].number

    @property
    def last_day(self) -> int:
        """The latest local date of any call."""
        return self.day + max(call.days_later for call in self.pattern.calls)


def transitive_closure(leads_to: Bools) -> Bools:
    """Which nodes of a graph lead to which, in any number of steps."""
    while ((further := leads_to | (leads_to @ leads_to)) != leads_to).any():
        leads_to = further
    return leads_to
