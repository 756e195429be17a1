"""One class's sales on its itineraries, and what follows from them without any model."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, sums_by, totals
from rm_pipeline.inventory.placing import Placed
from rm_pipeline.inventory.price_points import PricePoints
from rm_pipeline.inventory.supply import Supply
from rm_pipeline.models.line.collection_points import CollectionPoints
from rm_pipeline.models.line.seats_left import ScarceDays
from rm_pipeline.models.line.slots import Slots

# Fares paid count as at most this far, in logarithms, beyond their market's price points. That
# lets a railcard through, and keeps a staff fare from standing for the fare on offer.
_BEYOND = 0.25
ROUNDING = 0.005
"""Two fares whose logarithms differ by less than this are the same."""


@dataclass(frozen=True, eq=False)
class Panel:
    """The sales that were known on the morning of `cutoff`."""

    supply: Supply
    cutoff: int
    middle: Floats
    """By market: the log fare from which positions are counted."""
    dates: Ints
    """The dates of boarding, without a gap."""
    seen_days: Bools
    """(dates, days ahead): whether the extracts cover that day of sale."""
    sales: pd.DataFrame
    """`passengers` who paid a fare within the horizon, whether or not they cancelled later, by
    `itinerary` and days `ahead`. `position` is the mean of their fares before any discount."""
    on_hand: Floats
    """By leg: the bookings that stand."""
    scarce: ScarceDays
    revenue: Floats
    """By run: within the horizon, of the bookings that stand."""
    cancellation_hazard: Floats
    """By days ahead: the share of the bookings on hand that are cancelled on that day."""

    @classmethod
    def of(
        cls, supply: Supply, placed: Placed, cutoff: int, tariff_day: int, covered: Ints
    ) -> Self:
        """Positions count from the price points of `tariff_day`.

        `covered` has the dates of boarding that the extracts cover. Others are unknown, not empty.
        """
        rows, horizon = placed.rows, supply.line.horizon
        dates = np.arange(supply.day.min(initial=cutoff), supply.day.max(initial=cutoff) + 1)
        sale_days = dates[:, None] - np.arange(horizon)
        first_sale = (rows["day"] - rows["days_ahead"]).to_numpy().min(initial=cutoff)
        seen_days = (sale_days >= first_sale) & (sale_days < cutoff)
        seen_days &= np.isin(dates, covered)[:, None]

        on_itineraries = rows[rows["journey"] < len(supply.itineraries)]
        paying = on_itineraries[
            (on_itineraries["days_ahead"] < horizon) & (on_itineraries["fare"] > 0)
        ]
        middle = supply.points.middle(tariff_day)
        stands = rows["cancelled_days_ahead"].isna()
        held = np.bincount(rows["journey"], rows["passengers"] * stands, placed.uses.shape[0])
        takings = paying["passengers"] * paying["fare"] * paying["cancelled_days_ahead"].isna()
        return cls(
            supply=supply,
            cutoff=cutoff,
            middle=middle,
            dates=dates,
            seen_days=seen_days,
            sales=_by_day_of_sale(paying, supply, middle),
            on_hand=placed.uses.T @ held,
            scarce=ScarceDays.of(supply, placed, cutoff),
            revenue=totals(
                (supply.run[paying["journey"]],), takings.to_numpy(), (len(supply.runs),)
            ),
            cancellation_hazard=_cancellation_hazard(rows, horizon, cutoff),
        )

    @cached_property
    def points(self) -> CollectionPoints:
        """The columns of the cells."""
        return CollectionPoints(self.supply.line.horizon)

    @cached_property
    def slots(self) -> Slots:
        """The itineraries that are alike from week to week."""
        return Slots.of(self.supply)

    @property
    def shape(self) -> tuple[int, int]:
        """That of the cells."""
        return len(self.supply.itineraries), len(self.points)

    @cached_property
    def day_shares(self) -> Floats:
        """By days ahead: the day's share of its point's bookings."""
        sold = sums_by(self.sales["ahead"], self.sales["passengers"], self.points.horizon)
        on_sale = np.bincount(self.date_of, minlength=len(self.dates)) @ (1.0 * self.seen_days)
        return self.points.day_shares(ratio(self.points.totals(sold), self.points.totals(on_sale)))

    @cached_property
    def date_of(self) -> Ints:
        """By itinerary: its place in `dates`."""
        return np.asarray(self.supply.day - self.dates[0])

    @cached_property
    def seen_by_date(self) -> Floats:
        """(dates, points): the share of each point's bookings whose days of sale are known."""
        return self.points.totals(self.seen_days * self.day_shares)

    @cached_property
    def room(self) -> Floats:
        """By leg: the bookings that it may still take. Below zero if it is oversold."""
        return np.asarray(self.supply.of_legs_run("limit") - self.on_hand)

    def sold_by_run(self) -> Floats:
        """(runs, points): the passengers of `sales`."""
        cells = self.supply.run[self.sales["itinerary"]], self.points.of_day[self.sales["ahead"]]
        return totals(
            cells, self.sales["passengers"].to_numpy(), (len(self.supply.runs), len(self.points))
        )


def _by_day_of_sale(paying: pd.DataFrame, supply: Supply, middle: Floats) -> pd.DataFrame:
    horizon = supply.line.horizon
    passengers = paying["passengers"].to_numpy()
    market = supply.market[paying["journey"]]
    position = _log_fares_on_offer(paying, market, supply.points) - middle[market]
    cells, cell = np.unique(paying["journey"] * horizon + paying["days_ahead"], return_inverse=True)
    count = np.bincount(cell, passengers, len(cells))
    return pd.DataFrame(
        {
            "itinerary": cells // horizon,
            "ahead": cells % horizon,
            "passengers": count.astype(float),
            "position": np.bincount(cell, passengers * position, len(cells)) / count,
        }
    )


def _log_fares_on_offer(paying: pd.DataFrame, market: Ints, points: PricePoints) -> Floats:
    """A fare below a price point of its day of sale is taken for a discount on that point.

    If most fares are no price point at all, the tariff was another, and they stay as paid.
    """
    ladder = points.ladders(market, (paying["day"] - paying["days_ahead"]).to_numpy())
    fare_code, fares = pd.factorize(paying["fare"])
    row, distinct = pd.factorize(ladder * len(fares) + fare_code)
    ladders = np.log(points.fares[distinct // max(len(fares), 1)])
    paid = np.log(fares.to_numpy()[distinct % max(len(fares), 1)])
    paid = paid.clip(ladders[:, 0] - _BEYOND, np.fmax.reduce(ladders, axis=1) + _BEYOND)
    point_above = np.fmin.reduce(
        np.where(ladders >= paid[:, None] - ROUNDING, ladders, np.nan), axis=1
    )
    is_exact = np.abs(point_above - paid) <= ROUNDING
    if paying["passengers"] @ is_exact[row] <= paying["passengers"].sum() / 2:
        return np.asarray(paid[row])
    return np.asarray(np.where(np.isnan(point_above), paid, point_above)[row])


def _cancellation_hazard(rows: pd.DataFrame, horizon: int, cutoff: int) -> Floats:
    """A booking is at risk from the day that it is made to its cancellation, or to last night."""
    cancelled = rows["cancelled_days_ahead"]
    passengers = rows["passengers"].to_numpy()
    last_seen = cancelled.fillna((rows["day"] - cutoff + 1).clip(lower=0)).to_numpy(np.int64)

    def by_day(days_ahead: Ints, counts: Floats) -> Floats:
        return np.asarray(np.bincount(np.minimum(days_ahead, horizon), counts, horizon + 1), float)

    booked_by, gone_by = (
        by_day(days, passengers)[::-1].cumsum()[::-1]
        for days in (rows["days_ahead"].to_numpy(), last_seen)
    )
    at_risk = booked_by[:-1] - gone_by[1:]
    return ratio(by_day(last_seen, passengers * cancelled.notna().to_numpy())[:-1], at_risk)
