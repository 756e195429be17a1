"""One month's demand shocks, and the fares that the operator plans for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.simulation.network import Network
from rm_pipeline.simulation.travellers import DAYS_AHEAD, HORIZON, Travellers

Normals = Callable[[tuple[int, ...]], Floats]
"""A source of standard normal numbers, given their shape."""

EARLY_SHARE = 0.12
"""The share of bookings made before the horizon."""

_BUCKETS_CLOSE = np.array([21.0, 14.0, 9.0, 5.5, 3.0, 1.3])
_WORTH_PER_SHOCK = 0.15
_STATION_MONTH_SHOCK, _PACE_SHOCK, _DAY_SHOCK = 0.02, 0.08, 0.06
_RIVAL_SPREAD, _WORTH_PER_RIVAL, _FARE_PER_RIVAL = 0.15, 0.45, 0.3
_EVENT_CHANCE, _EVENT_SHOCK, _EVENT_FARE = 0.08, 0.35, 0.1


@dataclass(frozen=True)
class Conditions:
    """Everything about some departures but the luck of who turns up."""

    travellers: Travellers
    planned_fares: Floats
    """Posted fares by station, date and booking day, before any reaction to bookings."""
    competitor_fares: Floats
    events: Floats

    @classmethod
    def draw(cls, network: Network, levels: "Levels", weekdays: Ints, normal: Normals) -> Self:
        """The conditions of departures on these weekdays, counted from 0."""
        spec = network.spec
        shape = (len(network.stations), len(weekdays))
        shock = spec.date_shock * normal(shape[1:]) + spec.station_shock * normal(shape)
        rival = spec.competitor * _RIVAL_SPREAD * _partly_shared(normal, shape)
        events = spec.competitor * (normal(shape) < scipy.special.ndtri(_EVENT_CHANCE)).astype(
            float
        )
        premium = network.weekday_premium[weekdays]

        fare_level = premium + spec.foresight * shock + _FARE_PER_RIVAL * rival
        fare_level += _EVENT_FARE * events + spec.fare_noise * _partly_shared(normal, shape)
        climbed = network.climb[:, None, None] * _buckets_closed(spec.timing_noise, normal, shape)
        fares = network.opening_fare[:, None, None] * np.exp(fare_level[..., None] + climbed)

        shock += _EVENT_SHOCK * events
        volume = shock + _STATION_MONTH_SHOCK * normal((shape[0], 1))
        pace = _PACE_SHOCK * normal((*shape, 1)) * (DAYS_AHEAD - 8) / 15
        surprise = np.exp(volume[..., None] + pace + _DAY_SHOCK * normal(fares.shape))
        worth = levels.worth[:, None] * np.exp(
            premium + _WORTH_PER_SHOCK * shock + _WORTH_PER_RIVAL * rival
        )
        travellers = Travellers(
            arrivals=network.habits[:, weekdays] * (levels.volume[:, None] * surprise)[..., None],
            worth=worth[..., None, None] * network.relative_worth,
            likeness=network.likeness,
            flexible=network.flexible,
            product_shares=network.products.shares(normal(shape)),
            product_factors=network.products.factors,
        )
        rival_fares = 1.1 * network.opening_fare[:, None] * np.exp(rival)
        return cls(travellers, fares.round(), rival_fares.round(2), events)

    @classmethod
    def usual_week(cls, network: Network, levels: "Levels") -> Self:
        """Monday to Sunday with no shock and no noise."""
        return cls.draw(network, levels, np.arange(7), np.zeros)

    def demand(self, level: float = 1.0) -> tuple[Floats, Floats]:
        """Mean demand and mean price paid on each day, at the planned fares times `level`."""
        fares = self.planned_fares * level
        return self.travellers.demand(self.travellers.shoppers(fares), fares)


@dataclass(frozen=True)
class Levels:
    """How many travellers each station has, and what they would pay."""

    worth: Floats
    """Leisure travellers' median willingness to pay, by station."""
    volume: Floats
    """The multiplier of the network's habits, by station and booking day."""

    @classmethod
    def calibrated(cls, network: Network) -> Self:
        """The levels at which a usual week has the network's bookings and sensitivities."""
        volume = np.ones((len(network.stations), HORIZON + 1))
        low, high = network.opening_fare / 10, network.opening_fare * 10
        for _ in range(14):
            levels = cls(np.sqrt(low * high), volume)
            week = Conditions.usual_week(network, levels)
            too_sensitive = _sensitivity(week) > network.sensitivity
            low = np.where(too_sensitive, levels.worth, low)
            high = np.where(too_sensitive, high, levels.worth)
        sold = week.demand()[0].mean(axis=1)
        volume[:, :1] = EARLY_SHARE / sold[:, :1]
        volume[:, 1:] = (1 - EARLY_SHARE) / sold[:, 1:].sum(axis=1, keepdims=True)
        return cls(levels.worth, volume * network.daily_bookings[:, None])

    def grown(self, factor: float, worth: float) -> Self:
        """`factor` times as many travellers, who would pay `worth` times as much."""
        return replace(self, volume=self.volume * factor, worth=self.worth * worth)


def _sensitivity(week: Conditions) -> Floats:
    """Minus the elasticity of each station's sales within the horizon, weighted by revenue."""
    rate, price = week.demand()
    dearer, _ = week.demand(np.exp(0.001))
    before, after = ((sold * price)[..., 1:].sum(axis=(1, 2)) for sold in (rate, dearer))
    return np.log(before / after) / 0.001


def _partly_shared(normal: Normals, shape: tuple[int, int]) -> Floats:
    """Standard normals by station and date. A quarter of their variance is the date's."""
    return 0.5 * normal(shape[1:]) + np.sqrt(0.75) * normal(shape)


def _buckets_closed(spread: float, normal: Normals, shape: tuple[int, int]) -> Floats:
    """The share of the cheaper fare buckets that have closed, by station, date and day."""
    timing = 0.8 * normal((*shape, 1, 1)) + 0.6 * normal((*shape, 1, len(_BUCKETS_CLOSE)))
    closes = np.minimum(_BUCKETS_CLOSE * np.exp(spread * timing), HORIZON - 1)
    return (DAYS_AHEAD[:, None] < closes).mean(axis=-1)
