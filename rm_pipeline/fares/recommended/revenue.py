"""A station's expected revenue at any fares, under each draw of its response."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, Ints, ratio, weighted_mean
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.models.response.substitution import (
    LOST,
    MOVED,
    TERMS,
    response_operators,
    retained,
)
from rm_pipeline.models.sales.blocks import Blocks

# Seats that lie this many standard deviations above a departure's demand turn nobody away.
_OUT_OF_REACH = 4.5


@dataclass(frozen=True)
class RevenueModel:
    """Arrays are (draws, departures, booking days), or broadcast to that.

    There is one departure a weekday, until `take` chooses others.
    """

    fare: Floats
    bookings: Floats
    paid_share: Floats
    fare_variance: Floats
    level_variance: Floats
    demand_variance: Floats
    covariance: Floats
    seats: Floats
    lost: Floats
    movers: Floats
    """(draws, departures, terms)."""
    flows: Floats
    """(terms, days, days): the movers' operators."""
    curvature: Floats
    """The elasticity of `lost` itself to the fare."""
    fare_error: Floats

    @classmethod
    def of(cls, response: StationResponse, capacity: float | None) -> Self:
        """The model of a response. One that the data do not measure is taken to be nil."""
        curve = {name: response.curve(name)[None] for name in response.demand_curve.columns}
        horizon = curve["weekday"].shape[-1]
        days = Blocks(horizon, horizon)
        terms, doubts = np.zeros((2, 1, TERMS)), np.ones((2, 1, 1, 1)) * [[[[1]]], [[[0]]]]
        seats = np.nan_to_num(curve["seats"][..., :1], nan=np.inf)
        if response.identified:
            draws = response.response_draws
            by_kind = np.split(draws["seats"].to_numpy(), 2)
            seats = np.hstack([np.stack(list(part)) for part in by_kind])[..., None]
            terms = np.stack(draws["response"].to_list()).reshape(2, -1, TERMS)
            doubts = (
                draws[["curvature", "fare_error"]].to_numpy()[: terms.shape[1]].T[..., None, None]
            )
        terms = terms[[0, 0, 0, 0, 0, 1, 1]].swapaxes(0, 1)
        lost = terms[..., LOST] @ days.tents
        if capacity is not None:
            left = capacity - curve["early_bookings"][..., :1]
            seats = np.broadcast_to(left, seats.shape)
        model = cls(
            fare=curve["current_fare"],
            bookings=curve["expected_bookings"],
            paid_share=curve["paid_share"],
            fare_variance=curve["fare_spread"] ** 2,
            level_variance=curve["level_spread"] ** 2,
            demand_variance=curve["demand_spread"][..., :1] ** 2,
            covariance=curve["fare_demand_covariance"][..., :1],
            seats=seats,
            lost=lost,
            movers=terms[..., MOVED],
            flows=response_operators(curve["expected_bookings"].sum(axis=(0, 1)), days)[MOVED],
            curvature=doubts[0] * (1 + lost),
            fare_error=doubts[1],
        )
        # The curve holds today's mean demand, and the model needs the demand at a steady fare.
        return replace(model, bookings=model.bookings / np.exp(model._more_bookings.mean(axis=0)))

    def with_draws(self, chosen: slice) -> Self:
        """The model under some of its draws."""
        names = "lost", "movers", "seats", "curvature", "fare_error"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def take(self, weekdays: Ints) -> Self:
        """The model of departures on these weekdays, counted from 0."""
        shared = "flows", "fare_error"
        names = [field.name for field in fields(self) if field.name not in shared]
        return replace(self, **{name: getattr(self, name)[:, weekdays] for name in names})

    def retained(self, change: Floats) -> Floats:
        """The multiple of today's passengers who still travel after a log change in their fare."""
        return retained(self.lost, self.curvature, change)

    def demand(self, fares: Floats) -> Floats:
        """Passengers who want to book on each day, at fares of shape (departures, days)."""
        change = np.log(fares / self.fare)
        staying = self.bookings * self.retained(change - self.fare_error)
        shifts = np.einsum("ktu,wu->wkt", self.flows, change[0])
        shifted = staying * np.exp((self.movers.swapaxes(0, 1) @ shifts).swapaxes(0, 1))
        return shifted * ratio(staying.sum(-1, keepdims=True), shifted.sum(-1, keepdims=True))

    def sales(self, demand: Floats, variance: Floats) -> tuple[Floats, Floats]:
        """Expected sales by day, and the rate at which sales so far grow with demand so far.

        Demand so far is taken to be lognormal, with Poisson noise on top of `variance`.
        """
        so_far = np.cumsum(demand, axis=-1) + 1e-9
        seats, variance = (
            np.broadcast_to(part, (*demand.shape[:-1], 1)) for part in (self.seats, variance)
        )
        doubt = np.sqrt(variance + np.log1p(1 / so_far[..., -1:]))
        margin = np.log(np.maximum(seats, 1e-9) / so_far[..., -1:]) / doubt
        limited = margin[..., 0] < _OUT_OF_REACH
        so_far, seats = so_far[limited], np.maximum(seats[limited], 1e-9)
        spread = np.sqrt(variance[limited] + np.log1p(1 / so_far))
        room = np.log(seats / so_far) / spread
        sales, still_open = demand.copy(), np.ones_like(demand)
        still_open[limited] = scipy.special.ndtr(room - spread / 2)
        sold = so_far * still_open[limited] + seats * scipy.special.ndtr(-room - spread / 2)
        sales[limited] = np.diff(sold, axis=-1, prepend=0)
        return sales, still_open

    @cached_property
    def steady_variance(self) -> Floats:
        """The variance of log demand between departures if all had the same fares."""
        lost = weighted_mean(self.lost, self.bookings, -1)
        level = weighted_mean(self.level_variance, self.bookings, -1)
        return np.maximum(self.demand_variance + 2 * lost * self.covariance + lost**2 * level, 0)

    def revenue(self, fares: Floats) -> Floats:
        """(draws, departures): revenue if every departure posted these fares."""
        sales, _ = self.sales(self.demand(fares), self.steady_variance)
        return np.asarray((sales * fares * self.paid_share).sum(axis=-1))

    @property
    def _following(self) -> Floats:
        """The covariance of the log fare with log demand, before that fare has had its effect."""
        return self.covariance + self.lost * self.level_variance

    @property
    def _more_bookings(self) -> Floats:
        """The log of today's mean demand over the demand at a steady fare."""
        bend = 0.5 * self.fare_variance * (self.lost - self.curvature)
        return self.lost * (bend - self._following)

    def current_revenue(self) -> Floats:
        """(draws, departures): revenue under today's policy, whose fares vary between departures.

        To second order, variation loses revenue where demand is concave and where passengers move
        to the cheap days, and earns it where fares are high on the busy departures.
        """
        variance = self.fare_variance
        moved = -self.movers @ np.einsum("ktt->kt", self.flows) * (variance - self.level_variance)
        dearer = variance * (0.5 - self.lost) + self._following - moved
        sales, _ = self.sales(self.bookings * np.exp(self._more_bookings), self.demand_variance)
        fares = self.fare * np.exp(dearer + self.fare_error)
        return np.asarray((sales * fares * self.paid_share).sum(axis=-1))
