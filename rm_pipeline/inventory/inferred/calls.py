"""Where a service calls and when, from its passengers beside those of the other trains."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, totals
from rm_pipeline.common.days import WEEK
from rm_pipeline.inventory.inferred import SURELY_SOLD
from rm_pipeline.inventory.runs import MINUTES_A_DAY, Call

# A stop is a slip if it is sold on one date, or one in twenty, of at least a week of them, and has
# a fifth or less of what the other trains sell there.
_RARE_DATES, _LEAST_DATES, _SLIP_SHARE = 0.05, 7, 0.2
# The clock can go back this many minutes between two calls, as a train passes into another zone.
_ZONE_CHANGE = 180


class Halts(NamedTuple):
    """By stop of the line."""

    boards: Bools
    alights: Bools


def halts_of(sold: pd.DataFrame, others: Floats) -> Halts:
    """`others` has the passengers of the direction's other services, by origin and destination.

    A service calls wherever it sells, but for slips. It takes nobody on, or sets nobody down, at a
    call where the other trains show that it surely would have.
    """
    own = passengers_between(sold, len(others))
    seen = own.any(axis=0) | own.any(axis=1)
    alike = others * np.outer(seen, seen)
    due = alike * ratio(own.sum(), alike.sum())
    due_at_stop = due.sum(axis=0) + due.sum(axis=1)
    visits = pd.DataFrame({"stop": [*sold["origin"], *sold["destination"]], "day": [*sold["day"]] * 2})
    dates_sold = np.bincount(visits.drop_duplicates()["stop"], minlength=len(own))
    dates = sold["day"].nunique()
    is_rare = (dates >= _LEAST_DATES) & (dates_sold <= max(1, _RARE_DATES * dates))
    nobody_else_calls = (due_at_stop == 0) & (dates_sold == 1)
    calls = seen & ~(is_rare & (nobody_else_calls | (dates_sold <= _SLIP_SHARE * due_at_stop)))
    return Halts(
        boards=calls & (own.any(axis=1) | (due.sum(axis=1) < SURELY_SOLD)),
        alights=calls & (own.any(axis=0) | (due.sum(axis=0) < SURELY_SOLD)),
    )


def passengers_between(sold: pd.DataFrame, stop_count: int) -> Floats:
    """(stops, stops): by origin and destination."""
    ends = sold["origin"].to_numpy(), sold["destination"].to_numpy()
    return totals(ends, sold["passengers"].to_numpy(), (stop_count, stop_count))


@dataclass(frozen=True, eq=False)
class Working:
    """A service's working: its calls, and what its sales show of their times and numbers on each date."""

    stops: Ints
    """In the order of travel."""
    elapsed: Floats
    """By call: the usual local minutes since the service date began. NaN if no sale has a time."""
    days_later: Ints
    """By call: the usual days since the service date."""
    sold: pd.DataFrame
    """The sales between two of the calls, with `call` and with `service_day` filled in."""

    @classmethod
    def of(cls, stops: Ints, sold: pd.DataFrame) -> Self:
        """A ticket carries the date of boarding, so those after midnight go to the day before's run."""
        place = pd.Index(stops)
        first, last = place.get_indexer(sold["origin"]), place.get_indexer(sold["destination"])
        sold = sold.assign(call=first)[(first >= 0) & (first < last)]
        minute = _commonest(sold, "call", "minute").reindex(range(len(stops)))
        stated = sold.assign(days_later=sold["day"] - sold["service_day"])
        days_later = _commonest(stated, "call", "days_later").reindex(minute.index)
        if days_later.isna().all():
            days_later = (minute.dropna().diff() < -_ZONE_CHANGE).cumsum().reindex(minute.index)
        days_later = days_later.astype(float)
        elapsed = (MINUTES_A_DAY * days_later + minute).interpolate(limit_direction="both")
        usual_days = (elapsed // MINUTES_A_DAY).fillna(days_later.ffill()).fillna(0).to_numpy(int)
        # A call that is retimed across midnight changes its date, but stays near its usual hour.
        by_clock = ((elapsed.to_numpy()[sold["call"]] - sold["minute"]) / MINUTES_A_DAY).round()
        own_days = by_clock.clip(lower=0).fillna(pd.Series(usual_days[sold["call"]], sold.index))
        service_day = sold["service_day"].fillna(sold["day"] - own_days).astype(np.int64)
        return cls(stops, elapsed.to_numpy(), usual_days, sold.assign(service_day=service_day))

    def calls_by_weekday(self) -> Bools:
        """(weekdays, calls): all, but where a weekday's runs would surely have sold something."""
        ends = self.sold["call"], pd.Index(self.stops).get_indexer(self.sold["destination"])
        weekday, count = self.sold["service_day"].to_numpy() % WEEK, self.sold["passengers"].to_numpy()
        seen = sum(totals((weekday, np.asarray(end)), count, (WEEK, len(self.stops))) for end in ends)
        due = ratio(np.outer(seen.sum(axis=1), seen.sum(axis=0)), np.sum(seen))
        return np.asarray((seen > 0) | (due < SURELY_SOLD))

    def calls_on(self, days: Ints, train: str, halts: Halts) -> list[tuple[Call, ...]]:
        """The calls of the run of each service date."""
        minutes = [None if np.isnan(each) else int(each % MINUTES_A_DAY) for each in self.elapsed]
        boards, alights = (each[self.stops].tolist() for each in halts)
        by_date = zip(self._days_later_on(days).tolist(), self._numbers_on(days, train), strict=True)
        return [
            tuple(map(Call, self.stops.tolist(), days_later, minutes, numbers, boards, alights))
            for days_later, numbers in by_date
        ]

    def _days_later_on(self, days: Ints) -> Ints:
        """(days, calls): as on the nearest date with a sale from there."""
        found = np.tile(self.days_later, (len(days), 1))
        sold = self.sold.assign(days_later=self.sold["day"] - self.sold["service_day"])
        for call in sold["call"][sold["days_later"] != self.days_later[sold["call"]]].unique():
            dated = _commonest(sold[sold["call"] == call], "service_day", "days_later")
            found[:, call] = dated.reindex(days, method="nearest")
        return np.maximum.accumulate(found, axis=1)

    def _numbers_on(self, days: Ints, train: str) -> list[list[str]]:
        """By day and call. Numbers that are sold from the same stops follow each other in time."""
        codes, numbers = pd.factorize(self.sold["number"])
        if len(numbers) < 2:
            return [[numbers[0] if len(numbers) else train] * len(self.stops)] * len(days)
        sold_from = np.zeros((len(self.stops), len(numbers)), dtype=bool)
        sold_from[self.sold["call"], codes] = True
        _, section = scipy.sparse.csgraph.connected_components(sold_from.T @ sold_from)
        found = pd.DataFrame(index=days, columns=range(len(self.stops)), dtype=object)
        for call in np.flatnonzero(sold_from.any(axis=1)):
            alike = self.sold[section[codes] == section[sold_from[call].argmax()]]
            dated = _commonest(alike, "service_day", "number").astype(object)
            found[call] = dated.reindex(days, method="nearest")
        return list(map(list, found.ffill(axis=1).bfill(axis=1).to_numpy()))


def _commonest(sold: pd.DataFrame, key: str, value: str) -> pd.Series:
    """For each key in order, the value that most passengers have."""
    counts = sold.groupby([key, value], as_index=False)["passengers"].sum()
    top = counts.sort_values([key, "passengers"], kind="stable").drop_duplicates(key, keep="last")
    return top.set_index(key)[value]
