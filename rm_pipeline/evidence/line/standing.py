"""Which of our offers stood on each day of sale, and whether the fares paid show them in force."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.common.days import day_numbers
from rm_pipeline.evidence.loop.control import Lots
from rm_pipeline.evidence.loop.loading import likeliest_states
from rm_pipeline.evidence.loop.tables import USUAL
from rm_pipeline.models.line.exposure import CLOSED
from rm_pipeline.models.line.panel import Panel

# The chance that a fare paid sides with our offer, if it is in force. Otherwise it is a half.
_AGREEING = 0.85
# The log-likelihood against a departure from which it counts as overruled.
_OVERRULED = -5.0
_ROUNDING = 0.005


class NightFile(NamedTuple):
    """An `offers.csv`, and the days of sale for which it was the latest."""

    days: range
    rows: pd.DataFrame


@dataclass(frozen=True)
class Standing:
    """Arrays are by cell, and NaN where no offer of ours was in force."""

    fare: Floats
    """`CLOSED` where we closed the trip."""
    other_fare: Floats
    expected: Floats
    relative_move: Floats
    lots: Lots
    """By direction and date, as the first file in force drew them."""
    support: Floats
    """(services, days of sale from the first cell's): the log-likelihood that ours were charged."""
    in_force: Bools
    """The same for whether they were."""

    @classmethod
    def of(cls, files: Iterable[NightFile], panel: Panel) -> Self:
        """The files are read one at a time."""
        timetable = panel.timetable
        dates, services, _, horizon = timetable.shape
        values = np.full((4, *timetable.shape), np.nan, dtype=np.float32)
        draws = np.full((2, 2, dates, horizon), np.nan)
        curve = (panel.sold.sum(axis=(0, 1, 2)) + 1) / (panel.seen.sum(axis=0) + 1)
        for days, rows in files:
            service, trip, known = timetable.find(rows, "destination")
            day = day_numbers(rows["departure_date"])
            known &= (day >= timetable.days[0]) & (day <= timetable.days[-1])
            fare = rows["fare"].fillna(CLOSED).mask(rows["arm"] == USUAL)
            others = (rows[name] for name in ("other_fare", "expected_sales", "relative_move"))
            columns = np.array(
                [fare, *others, rows["control_pct"] / 100, rows["why_usual"] == "control"], float
            )
            for sold_on in range(days.start, min(days.stop, panel.cutoff, days.start + horizon)):
                some = np.flatnonzero(known & (day >= sold_on) & (day - sold_on < horizon))
                date, ahead = day[some] - timetable.days[0], day[some] - sold_on
                offered = columns[:4, some]
                # A file that stands for several days has the forecast of the first.
                offered[2] *= curve[ahead] / curve.take(day[some] - days.start, mode="clip")
                values[:, date, service[some], trip[some], ahead] = offered
                drawn = some[columns[4, some] > 0]
                place = timetable.direction[service[drawn]], day[drawn] - timetable.days[0]
                np.fmax.at(draws, (0, *place, day[drawn] - sold_on), columns[4, drawn])
                np.fmax.at(draws, (1, *place, day[drawn] - sold_on), columns[5, drawn])
        fare, other = (each.astype(float).round(2) for each in values[:2])
        votes, sale_day = (
            _votes(panel, fare, other),
            timetable.sale_days - timetable.sale_days.min(),
        )
        daily, listed = np.zeros((2, sale_day.max() + 1, services))
        np.add.at(daily, sale_day, votes.swapaxes(1, 2))
        np.add.at(listed, sale_day, (~np.isnan(fare)).any(axis=2).swapaxes(1, 2))
        odds = np.array([0 * daily.T, daily.T])
        together = likeliest_states(odds.sum(axis=1, keepdims=True))[0]
        # A thin train may need the others' evidence, and one loaded alone must not lose its own.
        in_force = likeliest_states(odds) + likeliest_states(odds, together) > 0
        loaded = in_force[:, sale_day].swapaxes(0, 1)
        kept = loaded & ((votes * loaded).sum(axis=2, keepdims=True) > _OVERRULED)
        fare, other = (np.where(kept[:, :, None], each, np.nan) for each in (fare, other))
        counted = np.array([loaded[:, timetable.direction == way].any(axis=1) for way in (0, 1)])
        first = horizon - 1 - (counted & ~np.isnan(draws[0]))[..., ::-1].argmax(axis=2)
        chance, is_control = (
            np.nan_to_num(np.take_along_axis(each * counted, first[..., None], 2)[..., 0])
            for each in draws
        )
        lots, offered = Lots(chance, is_control > 0), listed.T > 0
        return cls(
            fare,
            other,
            values[2].astype(float),
            values[3].astype(float),
            lots,
            daily.T,
            in_force & offered,
        )


def _votes(panel: Panel, fare: Floats, other: Floats) -> Floats:
    """(dates, services, days ahead): the log-likelihood that our offers were charged.

    Another rule can often agree with ours, but cannot know the lots. So where there are any, a
    cell's vote is whether its fares lie nearer to the arm that was drawn than to the opposite.
    """
    timetable = panel.timetable
    cells = date, service, trip, ahead = np.nonzero((panel.sold > 0) & np.isfinite(fare))
    middle = timetable.line.middle[timetable.direction[service], trip]
    gap = panel.bought[cells] + middle - np.log(fare[cells])
    gap -= np.median(gap) if len(gap) else 0
    opposite = np.log(other[cells] / fare[cells])
    drawn, sale_day = ~np.isnan(opposite), date - ahead + timetable.line.horizon
    agrees = np.where(drawn, np.abs(gap) < np.abs(gap - opposite), np.abs(gap) < _ROUNDING)
    counts = drawn | ~np.isin(sale_day, sale_day[drawn])
    votes = np.zeros((*timetable.shape[:2], timetable.shape[3]))
    np.add.at(
        votes,
        (date, service, ahead),
        counts * np.log(2 * np.where(agrees, _AGREEING, 1 - _AGREEING)),
    )
    return votes
