"""Unconstraining: how much of each cell's demand could become sales.

Passengers met a fare, perhaps a full train, and the fares and seats of the trains beside it. A
cell's exposure is the share of its demand at the usual fare that all this let through. The work is
done a week of runs at a time, and each week can go to a worker.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Bools, Compact, Floats, Ints, group_sums, ratio, totals
from rm_pipeline.common.days import WEEK
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.inventory.supply import Span
from rm_pipeline.models.line.collection_points import CollectionPoints
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.response import DemandCurve, Response, tents

# The fares of one point count this much toward guessing those of the next.
_FADING = 0.3
# A sale counts at most e times, or 1/e, to make up for a wrong guess of the fare on offer.
_MOST_CORRECTION = 1.0
# A day with a sale was open for at least this share of it.
_LEAST_OPEN = 0.05


class Charged(NamedTuple):
    """Our own offers, where they were in force."""

    open_share: Compact
    """By cell: the share of its days, by their bookings, on which we offered a fare."""
    closed_share: Compact
    """By cell: the share on which we closed it."""
    position: Compact
    """By cell: the mean over the open days."""
    closed_days: Ints
    """`itinerary * horizon + days ahead` of each closed day, in order."""
    sales: Bools
    """For each row of the panel's sales: whether it was sold at our offer."""

    @classmethod
    def nothing(cls, panel: Panel) -> Self:
        """The operator's own rule throughout."""
        return cls(
            open_share=np.zeros(panel.shape, np.float32),
            closed_share=np.zeros(panel.shape, np.float32),
            position=np.zeros(panel.shape, np.float32),
            closed_days=np.empty(0, np.int64),
            sales=np.zeros(len(panel.sales), bool),
        )


def usual_position(panel: Panel, charged: Charged) -> Floats:
    """By days ahead: the mean position of the fares that were not ours, smoothed."""
    sales, horizon = panel.sales[~charged.sales], panel.points.horizon
    weight, total = (
        np.bincount(sales["ahead"], values, horizon)
        for values in (sales["passengers"], sales["passengers"] * sales["position"])
    )
    basis = tents(np.arange(horizon), horizon)
    knots = np.linalg.solve((basis.T * weight) @ basis + np.eye(basis.shape[1]), basis.T @ total)
    return np.asarray(basis @ knots)


class Exposure(NamedTuple):
    """By cell. Expected sales are `demand * own * (1 + recapture * spill)`."""

    sold: Floats
    """Passengers, each weighted so that it does not matter if the fare on offer was misjudged."""
    own: Floats
    """The share of the cell's own demand that could book."""
    spill: Floats
    """The share by which bookings would grow, if all who were refused nearby came here."""
    position: Floats
    """Of the fare on offer: ours where it was in force, and else guessed from the fares paid."""
    offered: Floats
    """The share of the cell's days that are known, and were not closed by us."""


class _FullDays(NamedTuple):
    """The days on which a leg filled, with a row for each itinerary over it."""

    taken: Ints
    """By event: the seats that were sold on it."""
    event: Ints
    day: Ints
    """By row: its place among the distinct days of an itinerary, which the rest describe."""
    itinerary: Ints
    ahead: Ints
    has_a_sale: Bools


@dataclass(frozen=True, eq=False)
class Week:
    """All that a week's passengers met. Itineraries and runs count from its first."""

    rows: slice
    """Its itineraries in the supply."""
    points: CollectionPoints
    day_shares: Floats
    run: Ints
    seen_by_date: Floats
    date: Ints
    sales: pd.DataFrame
    """The panel's, with `is_ours`."""
    open_share: Compact
    closed_share: Compact
    our_position: Compact
    """These three are the week's cells of `Charged`."""
    habit: Floats
    """By itinerary: how far its train's fares in its market usually lie from the line's."""
    scale: Floats
    curve: DemandCurve
    neighbours: Neighbours
    full: _FullDays

    def exposure(self, demand: Floats) -> Exposure:
        """`demand` is needed to tell how soon a leg filled, and how many went to other trains."""
        seen = self.seen_by_date[self.date]
        ours, closed = self.open_share.astype(float), self.closed_share.astype(float)
        theirs = np.maximum(seen - ours - closed, 0)
        offered = theirs + ours

        guess = self._guessed_position()
        position = guess + ratio(ours, offered) * (self.our_position - guess)
        at_guess = self._share_at(guess)
        at_ours = self._share_at(self.our_position.astype(float))
        willing = theirs * at_guess + ours * at_ours
        pull = self.neighbours.pull(demand * willing, position)

        without_seats = self._days_without_seats(ratio(demand * willing * pull, offered))
        served = willing * np.maximum(1 - ratio(without_seats, offered), 0)
        asking = willing + closed * at_guess
        spill = self.neighbours.turned_away(demand * asking, 1 - ratio(served, asking, 1))
        sold = self._weighted_sales(guess) * (seen > 0)
        return Exposure(sold, served * pull, spill, position, offered)

    def _share_at(self, position: Floats) -> Floats:
        """By cell: bookings at a position, over those at the usual one."""
        return np.exp(self.curve.log_share(self.scale[:, None], self.points.middles, position))

    def _cells(self, sales: pd.DataFrame) -> tuple[Ints, Ints]:
        return sales["itinerary"].to_numpy(), self.points.of_day[sales["ahead"]]

    def _guessed_position(self) -> Floats:
        """The usual position, moved by the itinerary's habit and by its run's fares at the time."""
        sales = self.sales[~self.sales["is_ours"]]
        (itinerary, point) = self._cells(sales)
        count = sales["passengers"].to_numpy()
        gap = (
            sales["position"].to_numpy() - self.curve.usual[sales["ahead"]] - self.habit[itinerary]
        )
        steps = np.arange(len(self.points))
        near = _FADING ** np.abs(steps[:, None] - steps)
        shape = (self.run.max() + 1, len(steps))
        total, weight = (
            totals((self.run[itinerary], point), v, shape) @ near for v in (count * gap, count)
        )
        of_run = total / (weight + 0.1)
        return np.asarray(
            self.curve.usual[self.points.middles] + self.habit[:, None] + of_run[self.run]
        )

    def _weighted_sales(self, guess: Floats) -> Floats:
        cells = itinerary, point = self._cells(self.sales)
        at_guess, at_paid = (
            self.curve.log_share(self.scale[itinerary], self.points.middles[point], position)
            for position in (guess[cells], self.sales["position"].to_numpy())
        )
        correction = np.where(self.sales["is_ours"], 0, at_guess - at_paid)
        weight = np.exp(correction.clip(-_MOST_CORRECTION, _MOST_CORRECTION))
        return totals(cells, self.sales["passengers"].to_numpy() * weight, guess.shape)

    def _days_without_seats(self, wanted: Floats) -> Floats:
        """By cell: the expected share of its time in which a leg was full.

        `wanted` has the bookings of a cell that is open throughout. A leg that filled with the nth
        sale of a day did so at a time that is gamma distributed, given that it was within the day.
        """
        full = self.full
        cells = (full.itinerary, self.points.of_day[full.ahead])
        share = self.day_shares[full.ahead]
        had_a_seat = np.ones(len(share))
        had_a_seat[full.day[full.taken[full.event] == 0]] = 0
        asked = (wanted[cells] * share * had_a_seat)[full.day]
        count = full.taken
        rate = np.bincount(full.event, asked, len(full.taken))
        first, second = (scipy.special.gammainc(np.maximum(count, 1) + n, rate) for n in (0, 1))
        leg_lasted = np.where(
            first > 1e-200, ratio(count * second, rate * first), count / (count + 1)
        )
        lasted = np.ones(len(share))
        np.minimum.at(lasted, full.day, leg_lasted[full.event])
        lasted = np.maximum(lasted, _LEAST_OPEN * full.has_a_sale)
        return totals(cells, share * (1 - lasted), wanted.shape)


def weeks_of(panel: Panel, charged: Charged, response: Response) -> list[Week]:
    """The panel, cut into tasks."""
    supply, habit = panel.supply, _habits(panel, charged, response.usual)
    every_sale, weeks = panel.sales.assign(is_ours=charged.sales), []
    for span in supply.spans(WEEK):
        rows = span.itineraries
        first, last = every_sale["itinerary"].searchsorted([rows.start, rows.stop])
        sales = every_sale.iloc[first:last]
        weeks.append(
            Week(
                rows=rows,
                points=panel.points,
                day_shares=panel.day_shares,
                run=supply.run[rows] - span.runs.start,
                seen_by_date=panel.seen_by_date,
                date=panel.date_of[rows],
                sales=sales.assign(itinerary=sales["itinerary"] - rows.start),
                open_share=charged.open_share[rows],
                closed_share=charged.closed_share[rows],
                our_position=charged.position[rows],
                habit=habit[rows],
                scale=response.scale[rows],
                curve=response.curve,
                neighbours=Neighbours.of(supply, rows, response.moved, recapture=1),
                full=_full_days(panel, span, sales, charged.closed_days),
            )
        )
    return [week for week in weeks if len(week.run)]


def exposures(
    weeks: Sequence[Week], demand: Floats, recapture: float, spread: Mapper = map
) -> tuple[Floats, Floats]:
    """By cell: the weighted sales, and the share of `demand` that should have become sales."""
    sold, exposure = np.empty_like(demand), np.empty_like(demand)
    tasks = [(week, demand[week.rows], recapture) for week in weeks]
    for week, found in zip(weeks, spread(_unconstrain, tasks), strict=True):
        sold[week.rows], exposure[week.rows] = found
    return sold, exposure


def each_exposure(weeks: Sequence[Week], demand: Floats) -> Iterator[tuple[slice, Exposure]]:
    """Every week's rows and exposure, one at a time."""
    return ((week.rows, week.exposure(demand[week.rows])) for week in weeks)


def _unconstrain(task: tuple[Week, Floats, float]) -> tuple[Floats, Floats]:
    week, demand, recapture = task
    found = week.exposure(demand)
    return found.sold, found.own * (1 + recapture * found.spill)


def _habits(panel: Panel, charged: Charged, usual: Floats) -> Floats:
    supply, sales = panel.supply, panel.sales[~charged.sales]
    group, groups = pd.factorize(supply.of_run("train") * len(panel.middle) + supply.market)
    gap = sales["position"] - usual[sales["ahead"]]
    weighted = np.column_stack([sales["passengers"] * gap, sales["passengers"]])
    total, count = group_sums(group[sales["itinerary"]], weighted, len(groups)).T
    return np.asarray(ratio(total, count)[group])


def _full_days(panel: Panel, span: Span, sales: pd.DataFrame, closed_days: Ints) -> _FullDays:
    """Days that we had closed, or that the extracts do not cover, are accounted for already."""
    horizon, scarce = panel.points.horizon, panel.scarce.rows
    days = scarce.iloc[slice(*scarce["leg"].searchsorted([span.legs.start, span.legs.stop]))]
    days = days[days["filled"]]
    event, itinerary, ahead = panel.scarce.affecting(days)
    key, rows = itinerary * horizon + ahead, span.itineraries
    closed = closed_days[
        slice(*closed_days.searchsorted([rows.start * horizon, rows.stop * horizon]))
    ]
    counts = panel.seen_days[panel.date_of[itinerary], ahead] & ~np.isin(key, closed)
    distinct, day = np.unique(key[counts], return_inverse=True)
    return _FullDays(
        taken=days["taken"].to_numpy(),
        event=event[counts].astype(np.int32),
        day=day.astype(np.int32),
        itinerary=distinct // horizon - rows.start,
        ahead=distinct % horizon,
        has_a_sale=np.isin(distinct, sales["itinerary"] * horizon + sales["ahead"]),
    )
