"""The inventory of some dates: every run, with its seats in each class.

The feed gives the runs of the dates that it covers, and the sales give those of the dates before
it, or all of them where there is no feed. What the settings and `line.capacity` state comes last,
and so wins.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.days import WEEK, as_date, day_number
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.feed_runs import runs_of
from rm_pipeline.inventory.inferred.sold_runs import sold_runs
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.runs import Pattern, Run
from rm_pipeline.inventory.sales import Sales
from rm_pipeline.inventory.trains import Train, TrainNames


@dataclass(frozen=True, eq=False)
class Inventory:
    """Runs are in the order of their date, direction and time."""

    line: Line
    names: TrainNames
    days: range
    """The service dates."""
    runs: Sequence[Run]
    seats: Ints
    """(runs, classes). 0 where a run does not have the class."""
    notes: list[str]
    """What the operator should know of it."""

    @classmethod
    def of(cls, line: Line, sales: Sales, days: range) -> Self:
        """The runs that set out on these days, as they were known when the sales were cut."""
        stated = {sales.names.train(name): train for name, train in line.trains.items()}
        runs, notes = (
            _from_feed(line, sales, days, stated) if line.feed else sold_runs(sales, line, days)
        )
        not_on = {(name, day_number(day)) for name, train in stated.items() for day in train.not_on}
        runs = sorted(
            (run for run in runs if (run.train, run.day) not in not_on),
            key=lambda run: (run.day, run.direction, run.pattern.calls[0].minute or 0, run.train),
        )
        seats, unused = _seats(runs, line, sales.names, stated)
        running = np.flatnonzero(seats.any(axis=1)).tolist()
        kept = [runs[at] for at in running]
        unused = [(train, day) for train, day in unused if sales.cutoff <= day < days.stop]
        return cls(line, sales.names, days, kept, seats[running], notes + _unused_capacity(unused))

    def calling_from(self, day: int) -> Self:
        """The runs that have not ended before a day."""
        kept = [at for at, run in enumerate(self.runs) if run.last_day >= day]
        return replace(self, runs=[self.runs[at] for at in kept], seats=self.seats[kept])

    @cached_property
    def patterns(self) -> tuple[list[Pattern], Ints]:
        """The distinct stopping patterns, and each run's place among them."""
        places: dict[Pattern, int] = {}
        by_identity = {id(run.pattern): run.pattern for run in self.runs}
        place_of = {key: places.setdefault(each, len(places)) for key, each in by_identity.items()}
        return list(places), np.array(
            [place_of[id(run.pattern)] for run in self.runs], dtype=np.int64
        )


def _from_feed(
    line: Line, sales: Sales, days: range, stated: dict[str, Train]
) -> tuple[list[Run], list[str]]:
    assert line.feed is not None
    runs, notes = runs_of(line.feed, sales.names, days)
    runs = list(_as_stated(runs, line, stated, sales.cutoff))
    covered = line.feed.covered_days
    # A new feed seldom goes back over the history that the demand is fitted on.
    if before := range(days.start, min(covered.start, days.stop)):
        history = sales._replace(rows=sales.rows[sales.rows["day"] < before.stop + WEEK])
        in_feed = {(run.train, run.day) for run in runs}
        inferred, doubts = sold_runs(history, line, before)
        runs += [run for run in inferred if (run.train, run.day) not in in_feed]
        notes += doubts if before.stop > sales.cutoff else []
    if sales.cutoff < days.stop and not {sales.cutoff, days[-1]} <= set(covered):
        notes.append(
            f"line.timetable covers {as_date(covered[0])} to {as_date(covered[-1])}, but not all "
            "dates on sale. Earlier ones are taken from the sales, and later ones get no offers."
        )
    return runs, [*line.feed.notes, *notes]


def _as_stated(
    runs: Sequence[Run], line: Line, stated: dict[str, Train], cutoff: int
) -> Iterator[Run]:
    """Stated weekdays and stops narrow the feed's runs that are still on sale."""

    @cache
    def narrowed(pattern: Pattern, train: str) -> Pattern:
        return pattern.calling_only_at(line.geography.find(stated[train].stops).tolist())

    _require_stops_in_feed(runs, line, stated)
    for run in runs:
        if (train := stated.get(run.train)) is None or run.last_day < cutoff:
            yield run
        elif train.weekdays is None or run.day % WEEK + 1 in train.weekdays:
            pattern = narrowed(run.pattern, run.train) if train.stops else run.pattern
            yield from [run._replace(pattern=pattern)] if pattern.legs else []


def _require_stops_in_feed(runs: Sequence[Run], line: Line, stated: dict[str, Train]) -> None:
    for name, train in stated.items():
        called = {call.stop for run in runs if run.train == name for call in run.pattern.calls}
        stops = zip(train.stops, line.geography.find(train.stops), strict=True)
        if called and (extra := [spelt for spelt, stop in stops if stop not in called]):
            raise InputError(
                f"line.trains.{name}.stops has {listed(extra)}, where line.timetable has no call "
                "of that train, and so no time. Add the call to the feed."
            )


def _seats(
    runs: Sequence[Run], line: Line, names: TrainNames, stated: dict[str, Train]
) -> tuple[Ints, list[tuple[str, int]]]:
    """Seats by run and class, and the train and day of each row of capacity that has no run."""
    classes = list(line.seats)

    @cache
    def usual(name: str) -> list[int]:
        own = stated.get(name, Train()).seats
        if isinstance(own, int):
            return [own] * len(classes)
        by_class = {line.class_named(each): seats for each, seats in (own or {}).items()}
        return [by_class.get(each, line.seats[each]) for each in classes]

    seats = np.array([usual(run.train) for run in runs], dtype=np.int64).reshape(-1, len(classes))
    rows = pd.DataFrame([(run.train, run.day) for run in runs], columns=["train", "day"])
    places, unused = rows.groupby(["train", "day"]).indices, []
    # A row that cancels the whole run comes after those of single classes.
    for row in sorted(line.capacity, key=lambda row: row.fare_class is None):
        at = places.get((names.train(row.train), row.day))
        if at is None:
            unused += [(row.train, row.day)] * bool(row.seats)
        elif row.fare_class is None:
            seats[at] = row.seats
        elif own_class := line.class_named(row.fare_class):
            seats[at, classes.index(own_class)] = row.seats
    return seats, unused


def _unused_capacity(unused: Sequence[tuple[str, int]]) -> list[str]:
    runs = [f"{train} on {as_date(day)}" for train, day in dict.fromkeys(unused)]
    note = (
        f"line.capacity gives seats to {counted(len(runs), 'run')} that the timetable lacks: "
        f"{listed(runs, 5)}. They get no offers. A service_date is the date on which a run begins."
    )
    return [note] if runs else []
