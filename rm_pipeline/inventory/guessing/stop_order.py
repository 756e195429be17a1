"""Put a line's stops in order, from the trips that were sold and the times at which they left.

A train's passengers all travel one way, so each trip says that one stop comes before another, and
so do the train's times. The trains are turned to agree with each other, and what they say is joined
by ranked pairs (Tideman, 1987): the best attested first, and none that contradicts those before it.
Where nothing decides, as between two branches, the stop with the lowest fare from the last is next.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, totals
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.inventory.inferred.calls import passengers_between
from rm_pipeline.inventory.runs import transitive_closure

# With more of its passengers going against the others, a train's number serves both directions.
# Fewer are rows that were typed backwards.
_MOST_CONTRARY_SHARE = 0.05
# An order by the clock counts for less than one passenger's trip, since trains are retimed.
_WEIGHT_OF_A_CLOCK = 0.01


class _Service(NamedTuple):
    """What one train in one direction says: pairs of stops, each with its weight."""

    earlier: Ints
    later: Ints
    weight: Floats

    def reversed(self) -> "_Service":
        return _Service(self.later, self.earlier, self.weight)


def stops_in_order(sold: pd.DataFrame, stop_count: int) -> list[int]:
    """`sold` has `origin` and `destination` as numbers, `train`, `minute`, `fare`, `passengers`.

    A trunk comes before its branches.
    """
    services = sorted(_services(sold, stop_count), key=_size, reverse=True)
    precedes = _ranked_pairs(_in_one_direction(services, stop_count))
    first_stops, last_stops = (np.count_nonzero(~precedes.any(axis=axis)) for axis in (0, 1))
    return _in_sequence(precedes.T if first_stops > last_stops else precedes, sold)


def _size(service: _Service) -> tuple[int, float]:
    return len(np.union1d(service.earlier, service.later)), service.weight.sum()


def _services(sold: pd.DataFrame, stop_count: int) -> Iterator[_Service]:
    for _, own in sold.groupby("train"):
        trips = passengers_between(own, stop_count)
        if np.minimum(trips, trips.T).sum() / 2 <= _MOST_CONTRARY_SHARE * trips.sum():
            yield _service(trips + _WEIGHT_OF_A_CLOCK * _by_the_clock(own, trips))
        else:  # Those who board together still go the same way.
            for _, boarders in own.groupby(["origin", "minute"]):
                yield _service(passengers_between(boarders, stop_count))


def _service(weights: Floats) -> _Service:
    earlier, later = np.nonzero(weights)
    return _Service(earlier, later, weights[earlier, later])


def _by_the_clock(sold: pd.DataFrame, trips: Floats) -> Bools:
    """(stops, stops): whether a train leaves the one before the other.

    It may run past midnight. So its day begins where the fewest passengers would arrive before they
    left, and of several such times, after its longest pause.
    """
    precedes = np.zeros(trips.shape, dtype=bool)
    counts = sold.groupby(["origin", "minute"], as_index=False)["passengers"].sum()
    usual = counts.sort_values("passengers", kind="stable").drop_duplicates("origin", keep="last")
    stops, minutes = usual["origin"].to_numpy(), usual["minute"].to_numpy()
    if len(stops) < 2:
        return precedes
    between = trips[np.ix_(stops, stops)]

    def misfit(start: float) -> tuple[float, float]:
        elapsed = (minutes - start) % MINUTES_A_DAY
        return between[elapsed[:, None] > elapsed].sum(), elapsed.max()

    start = min(minutes, key=misfit)
    # The clock says nothing of a run that takes several days.
    if misfit(start)[0] <= _MOST_CONTRARY_SHARE * between.sum():
        elapsed = (minutes - start) % MINUTES_A_DAY
        precedes[np.ix_(stops, stops)] = elapsed[:, None] < elapsed
    return precedes


def _in_one_direction(services: Sequence[_Service], stop_count: int) -> Floats:
    """(stops, stops): the weight for the one's coming first, with every service turned one way."""
    weights, waiting = np.zeros((stop_count, stop_count)), list(services)
    while waiting:
        known = _ranked_pairs(weights)
        signs = known.astype(int) - known.T
        agreement = [signs[each.earlier, each.later] @ each.weight for each in waiting]
        if not any(agreement):
            at, agreement[at] = _continuing(waiting, known)
        for service, agrees in zip(waiting, agreement, strict=True):
            if agrees:
                earlier, later, weight = service if agrees > 0 else service.reversed()
                weights[earlier, later] += weight
        waiting = [each for each, agrees in zip(waiting, agreement, strict=True) if not agrees]
    return weights


def _continuing(waiting: Sequence[_Service], known: Bools) -> tuple[int, int]:
    """A service that shares no pair of stops with the others, and 1 or -1 for its direction.

    If it meets them at their first stop it leads there, and from any other stop it leads away.
    """
    is_known = (known | known.T).sum(axis=0) > 0
    for at, service in enumerate(waiting):
        stops = np.union1d(service.earlier, service.later)
        for junction in stops[is_known[stops]]:
            leaving, arriving = (service.weight[end == junction].sum() for end in service[:2])
            return at, 1 if (leaving > arriving) == known[:, junction].any() else -1
    return 0, 1


def _ranked_pairs(weights: Floats) -> Bools:
    """(stops, stops): an order without cycles, with all that follows from it."""
    margin = weights - weights.T
    if not (precedes := transitive_closure(margin > 0)).diagonal().any():
        return precedes
    precedes = np.eye(len(weights), dtype=bool)
    pairs = np.argwhere(margin > 0)
    for earlier, later in pairs[np.argsort(-margin[margin > 0], kind="stable")]:
        if not (precedes[later, earlier] or precedes[earlier, later]):
            precedes |= np.outer(precedes[:, earlier], precedes[later])
    np.fill_diagonal(precedes, False)
    return precedes


def _in_sequence(precedes: Bools, sold: pd.DataFrame) -> list[int]:
    """A topological order, which follows each branch to its end."""
    ends = sold["origin"].to_numpy(), sold["destination"].to_numpy()
    passengers = passengers_between(sold, len(precedes))
    paid = totals(ends, (sold["fare"] * sold["passengers"]).to_numpy(), precedes.shape)
    with np.errstate(invalid="ignore"):
        fares = (paid + paid.T) / (passengers + passengers.T)
    order: list[int] = []
    waiting = np.ones(len(precedes), dtype=bool)

    def remoteness(stop: int) -> tuple[bool, float]:
        if not order:  # The dearest trip is from one end to the other.
            return False, -np.nan_to_num(fares[stop]).max()
        return not precedes[order[-1], stop], np.nan_to_num(fares[order[-1], stop], nan=np.inf)

    while waiting.any():
        ready = np.flatnonzero(waiting & ~precedes[waiting].any(axis=0))
        order.append(min(ready.tolist(), key=remoteness))
        waiting[order[-1]] = False
    return order
