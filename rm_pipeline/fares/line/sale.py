"""What is left of one service date's sale in one class, as the solver takes it.

A booking that will be cancelled neither earns nor takes a seat, so demand and seats are both net of
the cancellations that are expected.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.fares.line.overrides import EXCLUDED, FREE
from rm_pipeline.inventory.supply import Span, Sparse, Supply
from rm_pipeline.models.line.collection_points import CollectionPoints, bands
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.response import DemandCurve


def survival(hazard: Floats, days_ahead: Ints) -> Floats:
    """The share of the bookings on hand on such a morning that will travel."""
    surviving = np.cumprod(1 - hazard)[days_ahead.clip(0, len(hazard) - 1)]
    return np.where(days_ahead < 0, 1, surviving)


class Stock(NamedTuple):
    """The seats of one date's runs. Legs and itineraries count from its first."""

    run: Ints
    """By itinerary."""
    fares: Floats
    """(itineraries, points), padded with zeros."""
    uses: Sparse
    leg_run: Ints
    room: Ints
    """By leg: the bookings that it may take now."""
    seats: Ints
    """By leg: those that the bookings still to come may keep."""

    @classmethod
    def of(cls, supply: Supply, span: Span, on_hand: Floats, hazard: Floats, today: int) -> Self:
        """Seats cancelled on the last day come too late to sell again, unless they are overbooked.

        `on_hand` has the bookings on the span's legs.
        """
        legs = supply.legs.iloc[span.legs]
        seats, limit = (supply.runs[name].to_numpy()[legs["run"]] for name in ("seats", "limit"))
        usable = np.minimum(seats, limit * (1 - hazard[0]))
        staying = on_hand * survival(hazard, legs["day"].to_numpy() - today)
        return cls(
            run=supply.run[span.itineraries],
            fares=np.nan_to_num(supply.points.on(today)[supply.market[span.itineraries]]),
            uses=supply.uses[span.itineraries, span.legs],
            leg_run=legs["run"].to_numpy(),
            room=(limit - on_hand).astype(np.int64),
            seats=np.maximum(np.round(usable - staying), on_hand < limit).astype(np.int64),
        )


class Sale(NamedTuple):
    """One date's seats, and the passengers who are still to come."""

    stock: Stock
    demand: Floats
    """(itineraries, periods, points): bookings if all trains offer a point. Today is first."""
    neighbours: Neighbours


@dataclass(frozen=True)
class OpenDate:
    """One date's share of the forecast. It is far smaller than its `Sale`, so workers get this."""

    stock: Stock
    neighbours: Neighbours
    demand: Floats
    """By cell."""
    ahead: Ints
    """By itinerary: the days from today to boarding."""
    choice: Ints
    """By itinerary: the point that an override fixes, or `FREE`, `SHUT` or `EXCLUDED`."""
    middle: Floats
    """By itinerary: the log fare from which its positions count."""
    scale: Floats
    curve: DemandCurve
    travelling: Floats
    """By days ahead: the share of its point's bookings that are made then, and will travel."""

    @classmethod
    def of(cls, forecast: Forecast, span: Span, choice: Ints) -> Self:
        """`choice` is for all of the supply's itineraries."""
        panel = forecast.panel
        rows = span.itineraries
        hazard = forecast.model.cancellation_hazard
        return cls(
            stock=Stock.of(panel.supply, span, panel.on_hand[span.legs], hazard, panel.cutoff),
            neighbours=forecast.neighbours(rows),
            demand=forecast.demand[rows],
            ahead=panel.supply.day[rows] - panel.cutoff,
            choice=choice[rows],
            middle=panel.middle[panel.supply.market[rows]],
            scale=forecast.response.scale[rows],
            curve=forecast.response.curve,
            travelling=panel.day_shares * survival(hazard, np.arange(len(hazard))),
        )

    def sale(self) -> Sale:
        """Its periods are today, and then the bands of the days that are left."""
        points = CollectionPoints(len(self.travelling))
        itinerary = np.arange(len(self.ahead))
        today = self.ahead.clip(0, points.horizon - 1)
        due_today = self.demand[itinerary, points.of_day[today]] * self.travelling[today]
        due_today *= self.ahead == today

        distinct, which = np.unique(self.ahead, return_inverse=True)
        still_to_come = points.totals(
            self.travelling * (np.arange(points.horizon) < distinct[:, None])
        )
        left = points.starts < max(self.ahead.max(), 1)
        later = self._by_point(
            (self.demand * still_to_come[which])[:, left], points.middles[None, left]
        )
        band_starts = np.unique(bands(points.starts[left]), return_index=True)[1]
        periods = np.add.reduceat(later, band_starts, axis=1)[:, ::-1]
        first = self._by_point(due_today[:, None], today[:, None])
        return Sale(self.stock, np.concatenate([first, periods], axis=1), self.neighbours)

    def _by_point(self, demand: Floats, ahead: Ints) -> Floats:
        """Demand by itinerary and time, at each point that may be offered.

        An itinerary that is left to the operator's rule is taken to sell at its usual fares.
        """
        exists = self.stock.fares[:, None] > 0
        position = (
            np.log(np.where(exists, self.stock.fares[:, None], 1)) - self.middle[:, None, None]
        )
        from_usual = np.where(exists, np.abs(position - self.curve.usual[ahead, None]), np.inf)
        only = np.where(
            self.choice[:, None] == EXCLUDED, from_usual.argmin(axis=2), self.choice[:, None]
        )
        allowed = exists & (
            (only[..., None] == FREE) | (only[..., None] == np.arange(exists.shape[2]))
        )
        log_share = self.curve.log_share(
            self.scale[:, None, None], ahead[..., None], position * exists
        )
        return np.asarray(demand[..., None] * np.exp(log_share) * allowed)
