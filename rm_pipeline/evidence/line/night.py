"""One night's decision: the forecast, the bid prices, and an offer for every trip."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Ints
from rm_pipeline.common.days import day_number
from rm_pipeline.evidence.line import checks
from rm_pipeline.evidence.line.control import kept_usual
from rm_pipeline.evidence.line.offers import offer_rows
from rm_pipeline.evidence.line.overrides import EXCLUDED, FREE, SHUT, Override, overridden
from rm_pipeline.evidence.line.results import faded, trials_of
from rm_pipeline.evidence.line.standing import NightFile, Standing
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.fares.line.bid_prices import Valued
from rm_pipeline.fares.line.sale import Sale, remaining_sale
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.layout import Line
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.sales import placed
from rm_pipeline.models.line.timetable import RECENT_DAYS


class Fitted(NamedTuple):
    """The tables of the last month that has ended: one station's where all repeat them."""

    line_demand: pd.DataFrame
    line_model: pd.DataFrame
    line_trials: pd.DataFrame
    """Of a year, with `month`."""
    line_sums: pd.DataFrame
    line_gain: pd.DataFrame


@dataclass(frozen=True)
class Policy:
    """What the operator asks."""

    loop: LoopDesign
    half_life_months: float
    overrides: Sequence[Override] = ()
    days_without_sales: Collection[date] = ()


@dataclass(frozen=True)
class Night:
    """Arrays are over the dates on sale, which are the forecast's last."""

    forecast: Forecast
    sales: Sequence[Sale]
    valued: Sequence[Valued]
    offers: pd.DataFrame
    idle: Bools
    """(dates, services): taken not to run."""
    exploration_cost: float
    warnings: list[str]


def dates_read(as_of: date, horizon: int) -> Ints:
    """The departures whose sales a night reads: this month's, the last weeks' and those on sale."""
    today = day_number(as_of)
    return np.arange(today - max(RECENT_DAYS, as_of.day - 1), today + horizon)


def price_night(
    as_of: date,
    line: Line,
    sales: pd.DataFrame,
    fitted: Fitted,
    files: Iterable[NightFile],
    previous: pd.DataFrame | None,
    policy: Policy,
    value: Callable[[Sequence[Sale]], Sequence[Valued]],
) -> Night:
    """`previous` is the last of `files`, and `value` maps `value_seats`, in order."""
    today, month = day_number(as_of), f"{as_of:%Y-%m}"
    sales, warnings = placed(sales, line, today)
    panel = Panel.of(sales, line, dates_read(as_of, line.horizon), today)
    checks.require_trains(panel)
    warnings += checks.oversold(panel)
    standing, timetable = Standing.of(files, panel), panel.timetable
    recent = trials_of(standing, panel, today - as_of.day + 1).assign(month=month)
    trials = faded(pd.concat([fitted.line_trials, recent]), month, policy.half_life_months)
    model = LineModel.of(fitted.line_model)
    forecast = Forecast.of(panel, standing.fare, fitted.line_demand, model, trials)
    checks.require_every_night(forecast, policy.days_without_sales)
    warnings += checks.not_loaded(standing, panel)

    days, idle = timetable.days[-line.horizon :], checks.not_running(forecast)[-line.horizon :]
    points, notes = overridden(policy.overrides, timetable, days)
    chance, why = kept_usual(timetable, fitted.line_sums, fitted.line_gain, previous, policy.loop)
    why = np.select(
        [idle[..., None], points == EXCLUDED], ["not_running", "excluded"], why[..., None]
    )
    why[(points >= 0) | (points == SHUT)] = ""
    points[why != ""] = EXCLUDED
    remaining = [_sale(forecast, ahead, points[ahead], idle[ahead]) for ahead in range(len(days))]
    valued = value(remaining)
    offers, cost = offer_rows(forecast, valued, points, why, chance, policy.loop)
    return Night(forecast, remaining, valued, offers, idle, cost, warnings + notes)


def _sale(forecast: Forecast, ahead: int, points: Ints, idle: Bools) -> Sale:
    """A trip that is left to the operator's rule is taken to sell at its usual fares."""
    timetable, response = forecast.panel.timetable, forecast.response
    date, left = ahead - timetable.line.horizon, np.arange(ahead + 1)
    positions = timetable.line.positions[timetable.direction][:, :, None]
    by_point = np.moveaxis(np.nan_to_num(positions), 3, 0)[:, None]
    shares = np.exp(response.log_share(timetable.days[[date]], by_point, left))[:, 0]
    demand = np.moveaxis(forecast.demand[date, ..., left].transpose(1, 2, 0) * shares, 0, 3)
    distance = np.nan_to_num(np.abs(positions - response.usual[left, None]), nan=np.inf)
    nearest = distance.argmin(axis=3)
    only = np.where(points[..., None] == EXCLUDED, nearest, points[..., None])[..., None]
    allowed = ((only == FREE) | (only == np.arange(demand.shape[3]))) & ~np.isnan(positions)
    on_hand = forecast.panel.load[date, ..., 0]
    allowed &= ~idle[:, None, None, None]
    return remaining_sale(timetable, demand, allowed, on_hand, forecast.hazard, forecast.neighbours)
