"""One night's decision: the forecast, the bid prices, and an offer for every trip."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import WEEK, day_number, day_numbers
from rm_pipeline.evidence.line import checks
from rm_pipeline.evidence.line.exploration import Explored, explore
from rm_pipeline.evidence.line.overrides import EXCLUDED, FREE, SHUT, Override, overridden
from rm_pipeline.evidence.line.results import faded, trials_of
from rm_pipeline.evidence.line.standing import NightFile, Standing
from rm_pipeline.evidence.line.tables import FIXED
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.realised import control_chance
from rm_pipeline.evidence.loop.tables import HIGH, LOW, RECOMMENDED, USUAL
from rm_pipeline.evidence.price_test.assignment import control_lots
from rm_pipeline.fares.line.bid_prices import Valued
from rm_pipeline.fares.line.sale import Sale, remaining_sale
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.layout import Line
from rm_pipeline.models.line.panel import Panel, tightest
from rm_pipeline.models.line.response import Cells
from rm_pipeline.models.line.sales import placed
from rm_pipeline.models.line.timetable import RECENT_DAYS, Timetable

# A lot is drawn only where the seats should outlast the day by this many standard deviations.
_SPARE = 3
_WIDE_DOUBT = 0.1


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
    chance, why = _kept_usual(timetable, days, fitted, previous, policy.loop)
    why = np.select(
        [idle[..., None], points == EXCLUDED], ["not_running", "excluded"], why[..., None]
    )
    why[(points >= 0) | (points == SHUT)] = ""
    points[why != ""] = EXCLUDED
    remaining = [_sale(forecast, ahead, points[ahead], idle[ahead]) for ahead in range(len(days))]
    valued = value(remaining)
    offers, cost = _offers(forecast, valued, points, why, chance, policy.loop)
    return Night(forecast, remaining, valued, offers, idle, cost, warnings + notes)


def _kept_usual(
    timetable: Timetable,
    days: Ints,
    fitted: Fitted,
    previous: pd.DataFrame | None,
    design: LoopDesign,
) -> tuple[Floats, np.ndarray]:
    """By date and service: the chance of the control group, and why the operator's rule stays."""
    names, gain = timetable.line.directions, fitted.line_gain
    chance = np.full((2, len(days)), control_chance(fitted.line_sums, design))
    is_control = control_lots(design.seed, names, days) < chance
    if previous is not None:
        # A sale that is open keeps its lot, whatever the chance has since become.
        drawn = previous[previous["control_pct"].notna()]
        direction, trip = timetable.line.locate(drawn["origin"], drawn["destination"])
        ahead = day_numbers(drawn["departure_date"]) - days[0]
        on_sale = (trip >= 0) & (ahead >= 0) & (ahead < len(days))
        chance[direction[on_sale], ahead[on_sale]] = drawn["control_pct"][on_sale] / 100
        is_control[direction[on_sale], ahead[on_sale]] = False
        on_sale &= (drawn["why_usual"] == "control").to_numpy()
        is_control[direction[on_sale], ahead[on_sale]] = True
    latest = gain[gain["through"] == fitted.line_sums["month"].max()]
    stopped = np.isin(names, latest.loc[latest["stopped"], "direction"])[:, None]
    why = np.select([stopped, is_control], ["stopped", "control"], "")
    return np.where(stopped, np.nan, chance).T[:, timetable.direction], why.T[
        :, timetable.direction
    ]


def _sale(forecast: Forecast, ahead: int, points: Ints, idle: Bools) -> Sale:
    timetable, response = forecast.panel.timetable, forecast.response
    date, left = ahead - timetable.line.horizon, np.arange(ahead + 1)
    positions = timetable.line.positions[timetable.direction][:, :, None]
    by_point = np.moveaxis(np.nan_to_num(positions), 3, 0)[:, None]
    shares = np.exp(response.log_share(timetable.days[[date]], by_point, left))[:, 0]
    demand = np.moveaxis(forecast.demand[date, ..., left].transpose(1, 2, 0) * shares, 0, 3)
    nearest = np.nan_to_num(np.abs(positions - response.usual[left, None]), nan=np.inf).argmin(
        axis=3
    )
    only = np.where(points[..., None] == EXCLUDED, nearest, points[..., None])[..., None]
    allowed = ((only == FREE) | (only == np.arange(demand.shape[3]))) & ~np.isnan(positions)
    on_hand = forecast.panel.load[date, ..., 0]
    allowed &= ~idle[:, None, None, None]
    return remaining_sale(timetable, demand, allowed, on_hand, forecast.hazard, forecast.neighbours)


def _offers(
    forecast: Forecast,
    valued: Sequence[Valued],
    points: Ints,
    why: np.ndarray,
    chance: Floats,
    design: LoopDesign,
) -> tuple[pd.DataFrame, float]:
    timetable, line = forecast.panel.timetable, forecast.panel.timetable.line
    days, on_sale = timetable.days[-line.horizon :], timetable.on_sale[-line.horizon :]
    fares = np.nan_to_num(line.fares[timetable.direction])
    sales = np.array([each.today for each in valued])
    cost = np.array([each.bid_prices for each in valued]) @ line.uses.T
    margins = sales * (fares - cost[..., None])
    room = forecast.panel.room[-line.horizon :, ..., :1]
    wanted = (np.take_along_axis(sales, margins.argmax(axis=3)[..., None], 3)[..., 0] @ line.uses)[
        ..., None
    ]
    spare = tightest(room - wanted - _SPARE * np.sqrt(wanted * forecast.dispersion), line)[..., 0]
    seats = tightest(room, line)[..., 0].clip(0).astype(int)
    is_open = (seats > 0) & (points != SHUT) & ((points >= 0) | (margins.max(axis=3) > 0))
    best = np.where(points >= 0, points, margins.argmax(axis=3))

    cells = ahead, service, trip = np.nonzero(on_sale)
    direction, doubt = timetable.direction[service], np.zeros(on_sale.shape)
    position = line.positions[direction, trip, best[cells]]
    asked = Cells(days[ahead] % WEEK, direction, service, trip, ahead)
    log, spread = forecast.response.log_elasticity(asked, position)
    # Doubt about single trips and trains clears slowly, and is worth less than that about all.
    doubt[cells] = (
        np.exp(log) * spread * min(forecast.response.overall(forecast.demand)[1] / _WIDE_DOUBT, 1)
    )
    free = on_sale & is_open & (points == FREE) & (spare > 0)
    explored: Explored = explore(timetable, days, margins, sales, doubt, free, design)

    offered = np.where(points >= 0, points, explored.offered)[cells]
    other, ours, open_ = explored.other[cells], why[cells] == "", is_open[cells]
    arms = {
        USUAL: ~ours,
        FIXED: points[cells] != FREE,
        RECOMMENDED: other < 0,
        LOW: offered < other,
    }
    at_fare, at_other = sales[*cells, offered], sales[*cells, np.where(other < 0, offered, other)]
    expected = np.sqrt(at_fare * at_other) * open_
    move = np.where(
        other < 0,
        0,
        np.log(
            fares[service, trip, offered]
            / fares[service, trip, np.where(other < 0, offered, other)]
        ),
    )
    sizes, moves = np.zeros((2, *on_sale.shape, 1))
    sizes[*cells, 0], moves[*cells, 0] = expected, move
    relative = forecast.neighbours.against(sizes, moves)[*cells, 0] / np.where(
        other < 0, np.nan, move
    )
    table = timetable.names(service, trip, ahead - line.horizon).assign(
        fare=np.where(ours & open_, fares[service, trip, offered], np.nan),
        arm=np.select(list(arms.values()), list(arms), HIGH),
        why_usual=pd.Series(why[cells]).mask(ours),
        seats_left=seats[cells],
        bid_price=cost[cells].round(2),
        best_fare=np.where(ours & open_, fares[service, trip, best[cells]], np.nan),
        other_fare=np.where(other < 0, np.nan, fares[service, trip, other]),
        relative_move=relative.round(2),
        expected_sales=expected.round(2),
        control_pct=(100 * chance[ahead, service]).round(2),
    )
    return table, explored.cost
