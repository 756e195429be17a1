"""Place one class's sales on its itineraries, and name those that contradict the inventory.

A sale that fits no itinerary is no evidence of demand. But if its train runs, its passenger may
well come, so it still holds a seat on the legs around its trip.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.common.days import as_date
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.common.wording import counted, listed, with_counts
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.runs import Pattern, Run
from rm_pipeline.inventory.sales import Sales
from rm_pipeline.inventory.supply import Sparse, Supply

_KEYS = ["train", "day", "service_day", "origin", "destination"]


class Placed(NamedTuple):
    """The sales that hold a seat."""

    rows: pd.DataFrame
    """Those of `Sales`, with `journey`. The first journeys are the supply's itineraries."""
    uses: Sparse
    """(journeys, legs): 1 where a journey holds a seat."""
    notes: list[str]


def place(sales: Sales, supply: Supply, days: range) -> Placed:
    """`days` are the service dates of the supply. Sales of other dates are passed over."""
    rows = sales.rows[sales.rows["fare_class"] == supply.fare_class]
    rows = rows[
        rows["service_day"].fillna(rows["day"]).between(days[0], days[-1] + _longest(supply))
    ]
    journey = _itineraries(rows, supply)
    rows = _on_the_timetables_dates(rows, np.append(supply.day, 0)[journey], journey >= 0)
    strays = rows[journey < 0]
    group = strays.groupby(_KEYS, dropna=False, sort=False).ngroup().to_numpy()
    distinct = strays.iloc[np.unique(group, return_index=True)[1]]
    run, uses = _held_by_strays(distinct, supply)
    strays = strays.assign(run=run[group])
    _require_price_points(strays, supply)
    journey[journey < 0] = np.where(run[group] >= 0, len(supply.itineraries) + group, -1)
    return Placed(
        rows.assign(journey=journey)[journey >= 0],
        scipy.sparse.vstack([supply.uses, uses], format="csr"),
        _contradictions(strays[_within(strays, supply, days)], supply, sales.cutoff),
    )


def _longest(supply: Supply) -> int:
    """The most days after its service date on which any run takes passengers on."""
    patterns = supply.inventory.patterns[0]
    return max((call.days_later for each in patterns for call in each.calls[:-1]), default=0)


def _itineraries(rows: pd.DataFrame, supply: Supply) -> Ints:
    train = supply.inventory.names.find(rows["train"], supply.trains)
    market = supply.points.markets(rows["origin"].to_numpy(), rows["destination"].to_numpy())
    day = rows["day"].to_numpy()
    stated = rows["service_day"].notna().to_numpy()
    found = supply.find(train, market, day)
    if stated.any():
        service_day = rows["service_day"].fillna(0).to_numpy(np.int64)
        found = np.where(stated, supply.find(train, market, day, service_day), found)
    # Two runs of a train can call on one date, just after midnight and just before the next.
    known = np.flatnonzero((found >= 0) & ~stated)
    clock = supply.itineraries["elapsed"].to_numpy() % MINUTES_A_DAY
    late = known[rows["minute"].to_numpy()[known] - clock[found[known]] > MINUTES_A_DAY / 2]
    next_run = supply.find(
        train[late], market[late], day[late], supply.of_run("day")[found[late]] + 1
    )
    found[late] = np.where(
        (next_run >= 0) & (supply.day[next_run] == day[late]), next_run, found[late]
    )
    return found


def _on_the_timetables_dates(rows: pd.DataFrame, boarding: Ints, is_placed: Bools) -> pd.DataFrame:
    """A sale that was found by its service date may give another date of boarding than its call."""
    shift = np.where(is_placed, boarding - rows["day"], 0)
    if not shift.any():
        return rows
    moved = {
        name: (rows[name] + shift).clip(lower=0) for name in ("days_ahead", "cancelled_days_ahead")
    }
    return rows.assign(day=rows["day"] + shift, **moved)


def _held_by_strays(strays: pd.DataFrame, supply: Supply) -> tuple[Ints, Sparse]:
    """For distinct trips that are not on sale: the run that each is on, or -1, and its legs."""
    runs_of = defaultdict(list)
    for at, run in enumerate(supply.dated):
        for day in range(run.day, run.last_day + 1):
            runs_of[run.train, day].append(at)
    first_leg = supply.legs["run"].searchsorted(np.arange(len(supply.dated)))
    found = np.full(len(strays), -1)
    uses = scipy.sparse.lil_array((len(strays), len(supply.legs)))
    for row, (train, day, service_day, origin, destination) in enumerate(
        strays[_KEYS].itertuples(index=False)
    ):
        for at in runs_of.get((train, day), ()):
            run = supply.dated[at]
            legs = np.flatnonzero(
                _around(run, origin, destination, supply.line.geography.precedes[run.direction])
            )
            if len(legs) and _boards_on(run, legs[0], origin, day, service_day):
                found[row], uses[row, first_leg[at] + legs] = at, 1
                break
    return found, scipy.sparse.csr_array(uses, dtype=np.float32)


def _around(run: Run, origin: int, destination: int, precedes: Bools) -> Bools:
    """By leg: whether it ends after the origin and begins before the destination."""
    pattern = run.pattern
    begins, ends = pattern.leg_ends
    after_origin = precedes[origin, pattern.stops]
    before_destination = precedes[pattern.stops, destination]
    # The run's own order counts where it calls.
    if (boarding := pattern.stops == origin).any():
        after_origin = pattern.leads_to[boarding].any(axis=0)
    if (alighting := pattern.stops == destination).any():
        before_destination = pattern.leads_to[:, alighting].any(axis=1)
    is_backwards = precedes[destination, origin] and not precedes[origin, destination]
    if is_backwards and not _calls_at_both(pattern, origin, destination):
        return np.zeros(len(begins), dtype=bool)
    return np.asarray(after_origin[ends] & before_destination[begins])


def _calls_at_both(pattern: Pattern, origin: int, destination: int) -> bool:
    return bool(
        pattern.leads_to[np.ix_(pattern.stops == origin, pattern.stops == destination)].any()
    )


def _boards_on(run: Run, first_leg: int, origin: int, day: int, service_day: float) -> bool:
    """Whether the run passes the origin on the sale's date."""
    if not np.isnan(service_day):
        return run.day == service_day
    before, after = (run.pattern.calls[at] for at in run.pattern.legs[first_leg])
    latest = before if before.stop == origin else after
    return run.day + before.days_later <= day <= run.day + latest.days_later


def _within(strays: pd.DataFrame, supply: Supply, days: range) -> Bools:
    """Whether a sale's run, if there were one, would surely be among those of these days."""
    undated = strays["day"].between(days[0] + _longest(supply), days[-1])
    dated = strays["service_day"].between(days[0], days[-1])
    return np.asarray((strays["run"] >= 0) | dated | (strays["service_day"].isna() & undated))


def _require_price_points(strays: pd.DataFrame, supply: Supply) -> None:
    """Refuse sales that a run allows, and that lack only their price points."""
    trips = strays[strays["run"] >= 0].drop_duplicates(["run", "origin", "destination"])
    unpriced = {
        (origin, destination)
        for run, origin, destination in trips[["run", "origin", "destination"]].to_numpy().tolist()
        if [origin, destination] in _rides_of(supply.dated[run].pattern)
        and supply.points.market_between[origin, destination] < 0
    }
    if unpriced:
        sold = strays[pd.MultiIndex.from_frame(strays[["origin", "destination"]]).isin(unpriced)]
        of_class = f" in {supply.fare_class}" * (len(supply.line.seats) > 1)
        counts = sold["passengers"].astype(int).groupby(_trips(sold, supply)).sum()
        raise InputError(
            f"Trips were sold{of_class} that have no price points: "
            f"{with_counts(counts.to_dict())}. "
            "Add a row to line.buckets for each price point of each trip, in each direction."
        )


def _rides_of(pattern: Pattern) -> list[list[int]]:
    return list(pattern.stops[pattern.rides].T.tolist())


def _trips(sold: pd.DataFrame, supply: Supply) -> pd.Index:
    stops = supply.line.geography.stops
    return stops.take(sold["origin"]) + " to " + stops.take(sold["destination"])


def _contradictions(strays: pd.DataFrame, supply: Supply, cutoff: int) -> list[str]:
    strays = strays[strays["cancelled_days_ahead"].isna()]
    coming, no_run = strays["day"] >= cutoff, strays["run"] < 0
    of_class = f" in {supply.fare_class}" * (len(supply.line.seats) > 1)
    remedy = "Rebook them, or mend the timetable: the feed, line.trains or line.capacity."
    cases: Sequence[tuple[pd.Series, str]] = [
        (
            coming & no_run,
            "{hold} tickets{of_class} for a train that does not run then: {examples}. " + remedy,
        ),
        (
            coming & ~no_run,
            "{hold} tickets{of_class} between stops that their train does not serve: {examples}. "
            "They keep their seats, and the trips get no offers. " + remedy,
        ),
    ]
    if supply.line.feed:
        history = (
            "travelled{of_class} on trips that line.timetable lacks, which are no part of the "
            "demand: {examples}."
        )
        cases = [*cases, (~coming, history)]
    notes = []
    for chosen, text in cases:
        if len(sold := strays[chosen].sort_values("day", kind="stable")):
            dates = sold["day"].map({day: str(as_date(day)) for day in sold["day"].unique()})
            examples = sold["number"].astype(str) + " on " + dates
            examples += ", " + _trips(sold, supply).to_numpy() if (sold["run"] >= 0).any() else ""
            count = int(sold["passengers"].sum())
            words = {
                "hold": "holds" if count == 1 else "hold",
                "examples": listed(examples.unique(), 6),
            }
            notes.append(f"{counted(count, 'passenger')} {text.format(**words, of_class=of_class)}")
    return notes
