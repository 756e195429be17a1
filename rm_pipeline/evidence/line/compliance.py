"""Which of our offers stood on each day of sale, and whether the fares paid show them in force."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, totals
from rm_pipeline.evidence.line.offer_files import NightFile, located
from rm_pipeline.evidence.loop.control import Lots
from rm_pipeline.evidence.loop.loading import likeliest_states
from rm_pipeline.evidence.loop.tables import USUAL
from rm_pipeline.models.line.panel import ROUNDING, Panel
from rm_pipeline.models.line.unconstraining import Charged

CLOSED = np.inf
"""The fare of an itinerary that we closed."""
# The chance that a fare paid sides with our offer, if it is in force. Otherwise it is a half.
_AGREEING = 0.85
# The log-likelihood against a run from which it counts as overruled.
_OVERRULED = -5.0


class Posted(NamedTuple):
    """The offers of one file and class that were not left to the operator's rule.

    A long sale keeps hundreds of files in memory, so the columns are narrow.
    """

    itinerary: Ints
    """In order."""
    fare: Floats
    other_fare: Floats
    expected: Floats
    relative_move: Floats

    def take(self, rows: Bools) -> "Posted":
        """Some of them."""
        return Posted._make(each[rows] for each in self)


class _File(NamedTuple):
    days: range
    posted: Posted
    lots: Lots
    """By direction and service date. The chance is 0 where it drew none."""


class DayInForce(NamedTuple):
    """The offers that were charged on one day of sale."""

    day: int
    priced_on: int
    """The first day of their file."""
    offers: Posted
    ahead: Ints
    sold: Floats
    """By offer."""


@dataclass(frozen=True, eq=False)
class Compliance:
    """Of one class. Nights count from `first_night`."""

    panel: Panel
    files: Sequence[_File]
    support: Floats
    """(services, nights): the log-likelihood that our offers were charged."""
    in_force: Bools
    """(services, nights): whether they were."""
    overruled: Bools
    """By run: whether its own fares speak against our offers, though its train's do not."""
    at_our_fares: Bools
    """For each row of the panel's sales."""

    @classmethod
    def of_classes(cls, files: Iterable[NightFile], panels: Sequence[Panel]) -> list[Self]:
        """The files are read once, and one at a time."""
        compact = [[_compact(file, panel) for panel in panels] for file in files]
        return [cls._judged([file[at] for file in compact], p) for at, p in enumerate(panels)]

    @classmethod
    def _judged(cls, files: Sequence[_File], panel: Panel) -> Self:
        supply, sales = panel.supply, panel.sales
        service, first_night = supply.of_run("service"), _first_night(panel)
        shape = supply.runs["service"].max() + 1, max(panel.cutoff - first_night, 1)
        fare, other = np.full((2, len(sales)), np.nan)
        was_offered = np.zeros(shape, dtype=bool)
        for day, _, posted, rows, places in _days_of_sale(files, panel):
            fare[rows] = posted.fare[places]
            other[rows] = posted.other_fare[places]
            was_offered[service[posted.itinerary], day - first_night] = True

        itinerary = sales["itinerary"].to_numpy()
        place = service[itinerary], supply.day[itinerary] - sales["ahead"].to_numpy() - first_night
        votes = _votes(panel, fare, other, night=place[1])
        support = totals(place, votes, shape)
        odds = np.array([0 * support, support])
        together = likeliest_states(odds.sum(axis=1, keepdims=True))[0]
        # A thin train may need the others' evidence, and one loaded alone must not lose its own.
        in_force = (likeliest_states(odds) + likeliest_states(odds, together) > 0) & was_offered
        run = supply.run[itinerary]
        overruled = np.bincount(run, votes * in_force[place], len(supply.runs)) <= _OVERRULED
        at_our_fares = np.isfinite(fare) & in_force[place] & ~overruled[run]
        return cls(panel, files, support, in_force, overruled, at_our_fares)

    @property
    def first_night(self) -> int:
        """The day on which the panel's first itinerary came on sale."""
        return _first_night(self.panel)

    def days_in_force(self) -> Iterator[DayInForce]:
        """In order, and only for the dates that the extracts cover."""
        panel, service = self.panel, self.panel.supply.of_run("service")
        counts = ~self.overruled[panel.supply.run]
        for day, priced_on, posted, rows, places in _days_of_sale(self.files, panel):
            itinerary, sold = posted.itinerary, np.zeros(len(posted.itinerary))
            sold[places] = panel.sales["passengers"].to_numpy()[rows]
            ahead = panel.supply.day[itinerary] - day
            kept = self.in_force[service[itinerary], day - self.first_night] & counts[itinerary]
            kept &= panel.seen_days[panel.date_of[itinerary], ahead]
            yield DayInForce(day, priced_on, posted.take(kept), ahead[kept], sold[kept])

    def charged(self) -> Charged:
        """The offers in force, summed by cell. A closed one that still sold was not ours."""
        panel, found = self.panel, Charged.nothing(self.panel)
        closed_days = [found.closed_days]
        for _, _, offers, ahead, sold in self.days_in_force():
            itinerary = offers.itinerary.astype(np.int64)
            cells = (itinerary, panel.points.of_day[ahead])
            share = panel.day_shares[ahead]
            is_open = np.isfinite(offers.fare)
            is_closed = ~is_open & (sold == 0)
            position = np.log(offers.fare) - panel.middle[panel.supply.market[itinerary]]
            found.open_share[cells] += share * is_open
            found.position[cells] += share * np.where(is_open, position, 0)
            found.closed_share[cells] += share * is_closed
            closed_days.append((itinerary * panel.points.horizon + ahead)[is_closed])
        np.divide(found.position, found.open_share, out=found.position, where=found.open_share > 0)
        return found._replace(
            closed_days=np.sort(np.concatenate(closed_days)), sales=self.at_our_fares
        )

    def lots(self) -> Lots:
        """By direction and service date, as the first file in force drew them."""
        panel, runs = self.panel, self.panel.supply.runs
        of_direction = (
            runs.groupby("service")["direction"].first().to_numpy() == np.arange(2)[:, None]
        )
        direction_in_force = of_direction @ self.in_force
        dates, found = _service_dates(panel), _no_lots(panel)
        for file in self.files:
            for day in _days_known(file, panel):
                is_new = (found.chance == 0) & (file.lots.chance > 0) & (dates >= day)
                is_new &= direction_in_force[:, day - self.first_night, None]
                found.chance[is_new] = file.lots.chance[is_new]
                found.is_control[is_new] = file.lots.is_control[is_new]
        return found


def drawn_lots(offers: pd.DataFrame, panel: Panel) -> Lots:
    """By direction and service date: what `located` offers say of the control group.

    Offers after midnight are left out, since a file of format 2 drew them by the date of boarding.
    """
    runs, found = panel.supply.runs, _no_lots(panel)
    on_service_date = (panel.supply.day == panel.supply.of_run("day"))[offers.index]
    drawn = offers[offers["control_pct"].notna() & on_service_date]
    run = panel.supply.run[drawn.index]
    place = (
        runs["direction"].to_numpy()[run],
        runs["day"].to_numpy()[run] - _service_dates(panel)[0],
    )
    # A chance of zero is a draw too, and is kept apart from none by the least positive number.
    found.chance[place] = np.maximum(drawn["control_pct"] / 100, np.finfo(float).tiny)
    is_control = (drawn["why_usual"] == "control").to_numpy()
    found.is_control[place[0][is_control], place[1][is_control]] = True
    return found


def _service_dates(panel: Panel) -> Ints:
    return np.arange(panel.supply.inventory.days.start, panel.supply.inventory.days.stop)


def _no_lots(panel: Panel) -> Lots:
    shape = 2, len(panel.supply.inventory.days)
    return Lots(np.zeros(shape), np.zeros(shape, dtype=bool))


def _first_night(panel: Panel) -> int:
    return int(panel.dates[0]) - panel.points.horizon + 1


def _compact(file: NightFile, panel: Panel) -> _File:
    offers = located(file.rows, panel.supply)
    ours = offers[offers["arm"] != USUAL]
    posted = Posted(
        ours.index.to_numpy(np.int32),
        ours["fare"].fillna(CLOSED).to_numpy(np.float32),
        ours["other_fare"].to_numpy(np.float32),
        ours["expected_sales"].to_numpy(np.float32),
        ours["relative_move"].to_numpy(np.float16),
    )
    return _File(file.days, posted, drawn_lots(offers, panel))


def _days_known(file: _File, panel: Panel) -> range:
    last = min(file.days.stop, panel.cutoff, file.days.start + panel.points.horizon)
    return range(max(file.days.start, _first_night(panel)), last)


def _days_of_sale(
    files: Sequence[_File], panel: Panel
) -> Iterator[tuple[int, int, Posted, Ints, Ints]]:
    """Each day, its file's first, the offers then on sale, and the rows of the sales on them.

    The last array has those sales' places among the offers.
    """
    itinerary = panel.sales["itinerary"].to_numpy()
    boarding = panel.supply.day
    sale_day = boarding[itinerary] - panel.sales["ahead"]
    sales_of_day = sale_day.groupby(sale_day).indices
    for file in files:
        for day in _days_known(file, panel):
            ahead = boarding[file.posted.itinerary] - day
            posted = file.posted.take((ahead >= 0) & (ahead < panel.points.horizon))
            rows = sales_of_day.get(day, np.empty(0, dtype=np.int64))
            places = posted.itinerary.searchsorted(itinerary[rows])
            is_ours = np.append(posted.itinerary, -1)[places] == itinerary[rows]
            yield day, file.days.start, posted, rows[is_ours], places[is_ours]


def _votes(panel: Panel, fare: Floats, other: Floats, night: Ints) -> Floats:
    """For each row of the sales: the log-likelihood that our offer was charged.

    Another rule can often agree with ours, but cannot know the lots. So on a night that has any, a
    vote is whether the fares lie nearer to the arm that was drawn than to the opposite.
    """
    sales, is_ours = panel.sales, np.isfinite(fare)
    paid = sales["position"].to_numpy() + panel.middle[panel.supply.market[sales["itinerary"]]]
    gap = paid[is_ours] - np.log(fare[is_ours])
    gap -= np.median(gap) if len(gap) else 0
    opposite = np.log(other[is_ours] / fare[is_ours])
    night = night[is_ours]
    drawn = ~np.isnan(opposite)
    agrees = np.where(drawn, np.abs(gap) < np.abs(gap - opposite), np.abs(gap) < ROUNDING)
    counts = drawn | ~np.isin(night, night[drawn])
    votes = np.zeros(len(sales))
    votes[is_ours] = counts * np.log(2 * np.where(agrees, _AGREEING, 1 - _AGREEING))
    return votes
