"""Today's fares and the demand that they meet, by weekday and booking day."""

import numpy as np
import pandas as pd

from rm_pipeline.arrays import Floats
from rm_pipeline.recommended.likelihood import MonthFit
from rm_pipeline.recommended.sellouts import seats_within_horizon
from rm_pipeline.recommended.tables import DEMAND_CURVE
from rm_pipeline.recommended.variation import ratio, weighted_mean


def demand_curves(fit: MonthFit) -> dict[str, pd.DataFrame]:
    """Each station's `demand_curve`."""
    panel, blocks = fit.panel, fit.panel.blocks
    moves = fit.fares.move + fit.fares.reaction
    running = panel.running.astype(float)
    demand = fit.demand * running[..., None]
    scale = fit.fares.scale[:, None, None]
    reaction = weighted_mean(fit.fares.reaction**2, demand, 1)
    reaction_level = weighted_mean(
        weighted_mean(fit.fares.reaction, demand, 2) ** 2, running[..., None], 1
    )
    spread = scale * np.diag(fit.fares.variation.total) + reaction
    level = np.minimum(scale * fit.fares.variation.lasting.mean() + reaction_level, spread)
    log_fare = fit.fares.usual + weighted_mean(moves, running[..., None], 1)
    paid_share = _paid_share(fit, np.exp(fit.fares.usual[:, panel.weekday] + moves))
    seats = seats_within_horizon(panel, fit.sell_outs.departures)
    early = ratio(panel.by_weekday(panel.early_bookings * running), panel.by_weekday(running))
    by_block = {
        "current_fare": np.exp(log_fare),
        "paid_share": paid_share,
        "fare_spread": np.sqrt(spread),
        "level_spread": np.sqrt(level),
        "paid_spread": np.sqrt(panel.noise),
    }
    columns = {name: blocks.to_days(values) for name, values in by_block.items()}
    columns["expected_bookings"] = (fit.usual_bookings / blocks.widths)[..., blocks.of_day]
    columns["demand_spread"], columns["fare_demand_covariance"] = _between_departures(fit, moves)
    columns["early_bookings"] = early[..., None]
    columns["seats"] = np.where(np.isinf(seats), np.nan, seats)[..., None]
    shape = (len(panel.stations), 7, blocks.horizon)
    keys = {
        "weekday": np.repeat(np.arange(1, 8), blocks.horizon),
        "booking_day": np.tile(np.arange(1, blocks.horizon + 1), 7),
    }
    flat = {name: np.broadcast_to(v, shape).reshape(shape[0], -1) for name, v in columns.items()}
    return {
        station: pd.DataFrame(keys | {name: flat[name][index] for name in DEMAND_CURVE.names[2:]})
        for index, station in enumerate(panel.stations)
    }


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
    variance = fit.shocks.lasting.mean() + weighted_mean(explained**2, weight, (0, 1))
    covariance = weighted_mean(size * weighted_mean(moves, usual, 2), weight, (0, 1))
    return np.sqrt(variance / panel.freedom_share), covariance / panel.freedom_share
