"""Sales as arrays over dates, services, trips or legs, and days ahead."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, totals
from rm_pipeline.models.line.layout import Line
from rm_pipeline.models.line.timetable import Timetable

# Fares paid count as at most this far, in logarithms, beyond their trip's price points.
_BEYOND = 0.25
_ROUNDING = 0.005


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays by leg have one more day ahead than the horizon, for all earlier bookings."""

    timetable: Timetable
    cutoff: int
    """The first day whose sales are not known."""
    seen: Bools
    """(dates, days ahead): whether the extracts cover that day of sale."""
    sold: Floats
    """By cell: passengers who paid a fare, whether or not they cancelled later."""
    paid: Floats
    """By cell: the mean position of their fares."""
    bought: Floats
    """The same, with a discounted fare taken as the next price point above it."""
    taken: Floats
    """(dates, services, legs, days ahead): seats booked."""
    freed: Floats
    """The same for seats cancelled."""
    revenue: Floats
    """(dates, services): within the horizon, of the bookings that stand."""

    @classmethod
    def of(cls, sales: pd.DataFrame, line: Line, days: Ints, cutoff: int) -> Self:
        """From placed sales, of which those that depart on other days are left out."""
        sales = sales[sales["day"].between(days[0], days[-1])]
        timetable, horizon = Timetable.of(sales, line, days, cutoff), line.horizon
        date, direction, trip, ahead = (
            sales[name].to_numpy(np.int64) for name in ("day", "direction", "trip", "days_ahead")
        )
        fare, count, cancelled = (
            sales[name].to_numpy(float) for name in ("fare", "passengers", "cancelled_days_ahead")
        )
        first_sale = (date - ahead).min(initial=cutoff)
        place = date - days[0], timetable.services(direction, sales["train"]), trip
        shape, gone = timetable.shape, ~np.isnan(cancelled)

        def by_leg(when: Floats | Ints, counts: Floats) -> Floats:
            cells = (*place, np.minimum(when, horizon).astype(np.int64))
            return line.uses.T @ totals(cells, counts, (*shape[:3], horizon + 1))

        cells, paying = (
            (*place, np.minimum(ahead, horizon - 1)),
            count * (ahead < horizon) * (fare > 0),
        )
        sold, points = totals(cells, paying, shape), line.positions[direction, trip]
        position = np.log(np.maximum(fare, 1e-9)) - line.middle[direction, trip]
        position = position.clip(points[:, 0] - _BEYOND, np.fmax.reduce(points, axis=1) + _BEYOND)
        paid, bought = (
            ratio(totals(cells, paying * values, shape), sold)
            for values in (position, _undiscounted(position, points, paying))
        )
        return cls(
            timetable=timetable,
            cutoff=cutoff,
            seen=(timetable.sale_days >= first_sale) & (timetable.sale_days < cutoff),
            sold=sold,
            paid=paid,
            bought=bought,
            taken=by_leg(ahead, count),
            freed=by_leg(np.nan_to_num(cancelled), count * gone),
            revenue=totals(place[:2], paying * fare * ~gone, shape[:2]),
        )

    @cached_property
    def load(self) -> Floats:
        """By leg: bookings on hand at the end of each day. For days to come, those of today."""
        return (self.taken - self.freed)[..., ::-1].cumsum(axis=-1)[..., ::-1]

    @cached_property
    def room(self) -> Floats:
        """(dates, services, legs, days ahead): the seats for sale on each morning."""
        return np.asarray(self.timetable.limit[:, None, None] - self.load[..., 1:])

    def cancellation_hazard(self) -> Floats:
        """By days ahead: the share of the bookings on hand that are cancelled on that day."""
        at_risk, freed = (
            (values.sum(axis=(1, 2)) * self.seen).sum(axis=0)
            for values in (self.load[..., 1:] + self.taken[..., :-1], self.freed[..., :-1])
        )
        return ratio(freed, at_risk)


def tightest(by_leg: Floats, line: Line) -> Floats:
    """The least over each trip's legs, which are the last axis but one."""
    runs = (
        np.minimum.accumulate(by_leg[..., first:, :], axis=-2)
        for first in range(len(line.stops) - 1)
    )
    return np.concatenate(list(runs), axis=-2)


def _undiscounted(position: Floats, points: Floats, count: Floats) -> Floats:
    """If most fares are no price point at all, the tariff was another, and they stay as paid."""
    above = np.fmin.reduce(
        np.where(points >= position[:, None] - _ROUNDING, points, np.nan), axis=1
    )
    exact = np.abs(above - position) <= _ROUNDING
    return (
        np.where(np.isnan(above), position, above) if count @ exact > count.sum() / 2 else position
    )
