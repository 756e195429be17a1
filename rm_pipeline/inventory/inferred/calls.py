"""Where a service calls and when, from its passengers beside those of the other trains."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, totals
from rm_pipeline.common.days import WEEK
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.inventory.inferred import SURELY_SOLD
from rm_pipeline.inventory.inferred.calendar import share_so_far
from rm_pipeline.inventory.runs import Call

# A stop is a slip if it is sold on one date, or one in twenty, of at least a week of them, and has
# a fifth or less of what the other trains sell there.
_RARE_DATES, _LEAST_DATES, _SLIP_SHARE = 0.05, 7, 0.2
# The clock can go back this many minutes between two calls, as a train passes into another zone.
_ZONE_CHANGE = 180
# A railway's day ends by half past four at the latest.
_SMALL_HOURS = 270
# In standard deviations. Chance gives them once in 700 times at most, and once in 30,000.
_LIKELY, _CERTAIN = 3, 4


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
    visits = pd.DataFrame(
        {"stop": [*sold["origin"], *sold["destination"]], "day": [*sold["day"]] * 2}
    )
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
    """A service's working: its calls, with their times and numbers on each date."""

    stops: Ints
    """In the order of travel."""
    elapsed: Floats
    """By call: the usual local minutes since the service date began. NaN if no sale has a time."""
    days_later: Ints
    """By call: the usual days since the service date."""
    sold: pd.DataFrame
    """The sales between two of the calls, with `call` and with `service_day` filled in."""
    dating_in_doubt: bool = False
    """Whether tickets after midnight seem to carry the evening's date, but not beyond doubt."""

    @classmethod
    def of(cls, stops: Ints, sold: pd.DataFrame) -> Self:
        """A ticket has the date of boarding, so after midnight it is for the day before's run.

        Some railways date the small hours by the evening before. `service_date` settles that, and
        without it the sales may show it.
        """
        place = pd.Index(stops)
        first = place.get_indexer(sold["origin"])
        last = place.get_indexer(sold["destination"])
        sold = sold.assign(call=first)[(first >= 0) & (first < last)]
        minute = _commonest(sold, "call", "minute").reindex(range(len(stops)))
        midnights = (minute.dropna().diff() < -_ZONE_CHANGE).cumsum().reindex(minute.index)
        stated = _commonest(sold.assign(later=sold["day"] - sold["service_day"]), "call", "later")
        evidence = (
            0.0 if len(stated) else _dated_by_the_evening(sold, MINUTES_A_DAY * midnights + minute)
        )
        days_later = (
            stated.reindex(minute.index) if len(stated) else midnights * (evidence <= _LIKELY)
        )
        elapsed = MINUTES_A_DAY * np.fmax(midnights, days_later) + minute
        # By call: 1 where the clock has passed midnight and the ticket's date has not.
        lag = (elapsed // MINUTES_A_DAY - days_later).ffill().fillna(0).to_numpy(int)
        elapsed = elapsed.astype(float).interpolate(limit_direction="both")
        usual_days = (
            (elapsed // MINUTES_A_DAY - lag).fillna(days_later.ffill()).fillna(0).to_numpy(int)
        )

        # A call that is retimed across midnight changes its date, but stays near its usual hour.
        call = sold["call"].to_numpy()
        by_clock = np.round((elapsed.to_numpy()[call] - sold["minute"].to_numpy()) / MINUTES_A_DAY)
        own_days = np.where(np.isnan(by_clock), usual_days[call], (by_clock - lag[call]).clip(0))
        service_day = sold["service_day"].fillna(sold["day"] - own_days).astype(np.int64)
        in_doubt = _LIKELY < evidence <= _CERTAIN
        return cls(
            stops, elapsed.to_numpy(), usual_days, sold.assign(service_day=service_day), in_doubt
        )

    def is_called(self, dates: Ints, cutoff: int) -> Bools:
        """(dates, calls): all, but where the runs would surely have sold something, and did not.

        That is asked of each weekday, of the dates before a stop's first sale, and of those after
        its last. `dates` have no gap, and cover the sales.
        """
        sold, called = self.sold, np.ones((len(dates), len(self.stops)), dtype=bool)
        date, ahead = sold["service_day"].to_numpy() - dates[0], sold["days_ahead"].to_numpy()
        passengers, weekday = sold["passengers"].to_numpy(), dates % WEEK
        everyone = totals((date, ahead), passengers, (len(dates), ahead.max(initial=0) + 1))
        for call, stop in enumerate(self.stops):
            is_here = ((sold["origin"] == stop) | (sold["destination"] == stop)).to_numpy()
            own = totals((date, ahead), passengers * is_here, everyone.shape)
            due = everyone.sum(axis=1) * share_so_far(own, everyone, dates - cutoff)
            has_sold = own.sum(axis=1) > 0
            before, after = has_sold.cumsum() == 0, has_sold[::-1].cumsum()[::-1] == 0
            for span in before, after, *(weekday == each for each in range(WEEK)):
                if not has_sold[span].any() and due[span].sum() >= SURELY_SOLD:
                    called[span, call] = False
        return called

    def calls_on(self, days: Ints, train: str, halts: Halts) -> list[tuple[Call, ...]]:
        """The calls of the run of each service date."""
        minutes = [
            None if np.isnan(m) else int(m) for m in self.elapsed - MINUTES_A_DAY * self.days_later
        ]
        boards, alights = (each[self.stops].tolist() for each in halts)
        by_date = zip(
            self._days_later_on(days).tolist(), self._numbers_on(days, train), strict=True
        )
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


def _dated_by_the_evening(sold: pd.DataFrame, elapsed: pd.Series) -> float:
    """A score test, in standard deviations, that tickets after midnight carry the service date.

    A train's passengers come and go together, so those after midnight follow the evening's of the
    same run: of the same date if that is so, and of the date before if not. Where all dates are
    alike, the score is standard normal.
    """
    if not MINUTES_A_DAY <= elapsed.max() < MINUTES_A_DAY + _SMALL_HOURS:
        return 0.0
    departed = sold[sold["day"] <= (sold["day"] - sold["days_ahead"]).max()]
    is_late = (elapsed >= MINUTES_A_DAY).to_numpy()[departed["call"]]
    date = (departed["day"] - sold["day"].min()).to_numpy()
    late, evening = (
        np.bincount(date, departed["passengers"] * part) for part in (is_late, ~is_late)
    )
    if len(late) < WEEK or not late[1:].any():
        return 0.0
    same_date, date_before, late = evening[1:] + 0.5, evening[:-1] + 0.5, late[1:]
    due = (same_date + date_before) * late.sum() / (same_date + date_before).sum()
    lean = (same_date - date_before) / (same_date + date_before)
    # What the score itself explains is no overdispersion.
    information = max(due @ lean**2, 1e-9)
    score = (late - due) @ lean / np.sqrt(information)
    dispersion = max((((late - due) ** 2 / due).sum() - score**2) / (len(late) - 2), 1)
    return float(score / np.sqrt(dispersion))


def _commonest(sold: pd.DataFrame, key: str, value: str) -> pd.Series:
    """For each key in order, the value that most passengers have."""
    counts = sold.groupby([key, value], as_index=False)["passengers"].sum()
    top = counts.sort_values([key, "passengers"], kind="stable").drop_duplicates(key, keep="last")
    return top.set_index(key)[value]
