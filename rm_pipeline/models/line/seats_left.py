"""The days on which a leg had few seats or none, rebuilt from bookings and cancellations."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints, members
from rm_pipeline.inventory.placing import Placed
from rm_pipeline.inventory.supply import Sparse, Supply

FEW_SEATS = 5
"""With fewer than this in the morning, one party can end a day's sales."""
# Loads by leg and day are dense, so they are made for a fortnight of runs at a time.
_DATES_AT_ONCE = 14


class Affected(NamedTuple):
    """A row for each itinerary over the leg of each scarce day."""

    event: Ints
    """The place of that day among those that were asked about."""
    itinerary: Ints
    ahead: Ints


@dataclass(frozen=True, eq=False)
class ScarceDays:
    """The days on which a leg began with few seats, or filled."""

    supply: Supply
    rows: pd.DataFrame
    """In the order of `leg`: the `day` of sale, the seats `taken` on it, and whether the leg
    `began_short` of seats and `filled`."""
    users: Sparse
    """(legs, itineraries)."""

    @classmethod
    def of(cls, supply: Supply, placed: Placed, cutoff: int) -> Self:
        """Only a leg that took nearly as many bookings as it has seats can have any."""
        rows, holders = placed.rows, placed.uses.T.tocsr()
        first_day = int(supply.runs["day"].to_numpy().min(initial=cutoff)) - supply.line.horizon

        def by_day_of_sale(sales: pd.DataFrame, days_ahead: str) -> Sparse:
            # Column 0 takes all that happened before any of these runs came within the horizon.
            day = (sales["day"] - sales[days_ahead] - first_day).clip(lower=0).to_numpy(np.int64)
            shape = holders.shape[1], max(cutoff - first_day, 1)
            return scipy.sparse.csr_array((sales["passengers"], (sales["journey"], day)), shape)

        booked = by_day_of_sale(rows, "days_ahead")
        freed = by_day_of_sale(rows.dropna(subset="cancelled_days_ahead"), "cancelled_days_ahead")
        is_busy = holders @ booked.sum(axis=1) > supply.of_legs_run("seats") - FEW_SEATS
        parts = [pd.DataFrame(dict.fromkeys(["leg", "day", "taken"], np.empty(0, dtype=np.int64)))]
        parts[0][["began_short", "filled"]] = False
        for span in supply.spans(_DATES_AT_ONCE):
            if len(legs := span.legs.start + np.flatnonzero(is_busy[span.legs])):
                taken, left = ((holders[legs] @ each).toarray() for each in (booked, freed))
                parts.append(_scarce_days(supply, legs, taken, left, first_day))
        return cls(supply, pd.concat(parts, ignore_index=True), supply.uses.T.tocsr())

    def affecting(self, days: pd.DataFrame) -> Affected:
        """The itineraries that were on sale over the legs of some of `rows`."""
        legs = days["leg"].to_numpy()
        event, within = members(np.diff(self.users.indptr)[legs])
        itinerary = self.users.indices[self.users.indptr[legs][event] + within].astype(np.int64)
        ahead = self.supply.day[itinerary] - days["day"].to_numpy()[event]
        on_sale = (ahead >= 0) & (ahead < self.supply.line.horizon)
        return Affected(event[on_sale], itinerary[on_sale], ahead[on_sale])


def _scarce_days(
    supply: Supply, legs: Ints, taken: Floats, freed: Floats, first_day: int
) -> pd.DataFrame:
    """`taken` and `freed` are by leg and day of sale."""
    run = supply.legs["run"].to_numpy()[legs]
    seats, limit = (supply.runs[name].to_numpy()[run, None] for name in ("seats", "limit"))
    evening = (taken - freed).cumsum(axis=1)
    morning = evening - taken + freed
    # A run that never held more than its seats may have been sold without overbooking.
    was_overbooked = np.isin(run, run[(evening > seats).any(axis=1)])[:, None]
    room = np.where(was_overbooked, limit, seats) - morning
    # It is not known whether a day's cancellations came before its last sale.
    filled = taken >= room + freed / 2
    began_short = limit - morning < FEW_SEATS
    days = first_day + np.arange(taken.shape[1])
    on_sale = (days > first_day) & (days <= supply.legs["day"].to_numpy()[legs, None])
    cells = leg, day = np.nonzero((filled | began_short) & on_sale)
    return pd.DataFrame(
        {
            "leg": legs[leg],
            "day": days[day],
            "taken": taken[cells].astype(np.int64),
            "began_short": began_short[cells],
            "filled": filled[cells],
        }
    )
