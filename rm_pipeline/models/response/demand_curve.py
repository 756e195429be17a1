"""Today's fares and the demand that they meet, by weekday and booking day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, ratio, weighted_mean
from rm_pipeline.models.response.month_fit import MonthFit
from rm_pipeline.models.response.posterior import DRAWS
from rm_pipeline.models.response.tables import DEMAND_CURVE
from rm_pipeline.models.response.weekday_levels import usual_week
from rm_pipeline.models.sales.panel import Panel

# Beyond this variance of log fares, the revenue model's second-order terms would be nonsense.
_MOST_VARIANCE = 0.25


@dataclass(frozen=True)
class Today:
    """The state of the market at the end of a month."""

    curves: dict[str, pd.DataFrame]
    """Each station's `demand_curve`."""
    seats: Floats
    """(stations, 7, draws): the most that a departure can sell within the horizon."""


def describe_today(fit: MonthFit) -> Today:
    """The fares, demand and seats that next month starts from."""
    panel, blocks = fit.panel, fit.panel.blocks
    moves = fit.fares.move + fit.fares.reaction
    running = panel.running.astype(float)[..., None]
    spread, level = _fare_variances(fit)
    bookings = fit.usual_bookings * weighted_mean(np.exp(fit.effect), running, 1)
    early = panel.by_weekday(panel.early_bookings[..., None] * running)
    fare = np.exp(fit.fares.usual + weighted_mean(moves, running, 1))
    fare, bookings = usual_week(fit, fare, bookings)
    seats = fit.sell_outs.draw_seats(bookings.sum(axis=2), DRAWS)
    paid_share = _paid_share(fit, np.exp(fit.fares.usual[:, panel.weekday] + moves))
    if panel.mix.standard_plan is None:
        fare, paid_share = fare * paid_share, np.ones_like(paid_share)
    by_block = {
        "current_fare": fare,
        "paid_share": paid_share,
        "fare_spread": np.sqrt(spread),
        "level_spread": np.sqrt(level),
        "paid_spread": np.sqrt(panel.noise),
    }
    columns: dict[str, Floats | Ints] = {
        name: blocks.to_days(values) for name, values in by_block.items()
    }
    columns["demand_spread"], columns["fare_demand_covariance"] = _between_departures(fit, moves)
    columns |= {
        "weekday": np.arange(1, 8)[:, None],
        "booking_day": np.arange(1, blocks.horizon + 1),
        "expected_bookings": (bookings / blocks.widths)[..., blocks.of_day],
        "early_bookings": ratio(early, panel.by_weekday(running)),
        "seats": _likely_seats(seats),
        "posted_change": panel.mean_change[..., blocks.of_day],
        "own_fare_ratio": _own_fare_ratio(panel)[..., blocks.of_day],
        "paid_ratio": np.ones(1),
    }
    shape = (len(panel.stations), 7, blocks.horizon)
    whole = {name: np.broadcast_to(columns[name], shape) for name in DEMAND_CURVE.names}
    curves = {
        station: pd.DataFrame({name: values[index].ravel() for name, values in whole.items()})
        for index, station in enumerate(panel.stations)
    }
    return Today(curves, seats)


def _own_fare_ratio(panel: Panel) -> Floats:
    """(stations, 1, blocks): the fares paid without our changes, over those paid with them."""
    raised = weighted_mean(np.exp(panel.changes.log_change), panel.revenue, 1)
    return 1 / np.where(raised > 0, raised, np.exp(panel.mean_change))


def _likely_seats(draws: Floats) -> Floats:
    """(stations, 7, 1): the median, where a limit is all but certain."""
    median = np.quantile(draws, 0.5, axis=2, method="lower", keepdims=True)
    return np.where(np.isfinite(draws).mean(axis=2, keepdims=True) > 0.8, median, np.nan)


def _fare_variances(fit: MonthFit) -> tuple[Floats, Floats]:
    """Two of (stations, 1, blocks): the log fare's variance, and the part that is the level's."""
    fares, running = fit.fares, fit.panel.running.astype(float)[..., None]
    scale, demand = fares.scale[:, None, None], fit.demand * running
    total = scale * np.diag(fares.variation.total) + weighted_mean(fares.reaction**2, demand, 1)
    reaction = weighted_mean(weighted_mean(fares.reaction, demand, 2) ** 2, running, 1)
    total = np.minimum(total, _MOST_VARIANCE)
    return total, np.minimum(scale * fares.variation.lasting.mean() + reaction, total)


def _paid_share(fit: MonthFit, posted: Floats) -> Floats:
    """(stations, 1, blocks): the mean fare paid over the posted fare, smoothed over blocks."""
    paid, due = fit.panel.revenue, fit.panel.bookings * posted
    near = np.exp(-fit.panel.blocks.distance / 0.05)
    pooled = ratio(paid.sum(axis=(0, 1)) @ near, due.sum(axis=(0, 1)) @ near, 1)
    return pooled * ratio(paid.sum(axis=(1, 2)), (due * pooled).sum(axis=(1, 2)), 1)[:, None, None]


def _between_departures(fit: MonthFit, moves: Floats) -> tuple[Floats, Floats]:
    """The spread of departures' log demand at their own fares, and its covariance with those."""
    panel = fit.panel
    usual = fit.usual_bookings[:, panel.weekday] * panel.running[..., None]
    weight = np.sqrt(usual.sum(axis=2, keepdims=True))
    size = weighted_mean(ratio(fit.demand, usual) - 1, usual, 2)
    explained = weighted_mean(fit.effect, usual, 2)
    variance = weighted_mean(explained**2, weight, (0, 1)) / panel.freedom_share
    variance += fit.shocks.variation.lasting.mean()
    covariance = weighted_mean(size * weighted_mean(moves, usual, 2), weight, (0, 1))
    covariance = np.clip(covariance / panel.freedom_share, -_MOST_VARIANCE, _MOST_VARIANCE)
    return np.sqrt(variance), covariance
