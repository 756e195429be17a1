"""One station's rows of `to_post.csv`: the recommendation, exploration and control together."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.days import WEEK, as_dates, day_numbers
from rm_pipeline.common.frames import Row
from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.evidence.loop import tables
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.exploration import SIGNS, Arms, beliefs, choose_arms
from rm_pipeline.evidence.loop.offers import Grid, Offered
from rm_pipeline.evidence.loop.outlook import departure_outlook
from rm_pipeline.evidence.loop.paths import PricePoints
from rm_pipeline.evidence.loop.realised import PAUSE_MONTHS, control_chance
from rm_pipeline.evidence.price_test.assignment import arms, control_lots
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.fares.rules import FareRules, Limits
from rm_pipeline.models.response.station_response import StationResponse

# Where the operator's pricing should earn this share more than any schedule, it keeps most dates.
_OUTDONE_BY, _MOSTLY_USUAL = 0.003, 0.75
# Own fares that vary by more than this, between departures, leave an open sale's fare unknown.
_STEADY = 0.01

_STOPPED = (
    "The control group shows a loss, so sales go back to your own fares. "
    f"Ours are tried again {PAUSE_MONTHS} months after that showed."
)
_NO_ROOM = (
    "The bounds hold no two price points, so nothing is posted. Set floor and ceiling, "
    "or add points to the ladder."
)
_ALL_USUAL = "Every departure is frozen, already on sale or in the control group."
_PRESUMED = (
    "No sale shows yet whether the last to_post.csv was loaded, and this one continues its "
    "open sales. If you did not load it, leave out the departures that are already on sale."
)
_OUTDONE = (
    "On some weekdays your own pricing should earn more than any fixed schedule within the fare "
    f"rules, so each new sale on those has a chance of {_MOSTLY_USUAL:.0%} or more to keep it."
)


def posting_span(month: str, refresh_day: int, horizon: int) -> tuple[date, date]:
    """The day on which a month's file is loaded, and the last departure on sale before the next."""
    first, following = (dates_of(shift(month, by))[refresh_day - 1] for by in (1, 2))
    return first, following + timedelta(horizon - 2)


class Draw(NamedTuple):
    """A station's lots, by departure date."""

    days: Ints
    level: Ints
    tilt: Ints
    control: Floats
    """The date is in the control group if this is below its chance of that."""
    chance: float
    """The usual chance."""


def draw_lots(span: tuple[date, date], sums: pd.DataFrame, design: LoopDesign) -> dict[str, Draw]:
    """For the stations of the month's `control_sums`."""
    days, stations = day_numbers(pd.date_range(*span)), list(sums["station"])
    level, tilt = (arms(f"{design.seed}:{use}", stations, days) for use in ("level", "tilt"))
    chance = control_chance(sums, design)
    lots = zip(stations, level, tilt, control_lots(design.seed, stations, days), strict=True)
    return {name: Draw(days, high, steep, lot, chance) for name, high, steep, lot in lots}


@dataclass(frozen=True)
class Station:
    """What is known of a station when its file is made."""

    name: str
    response: StationResponse
    schedule: pd.DataFrame
    """The adopted weekdays' rows of `fare_schedule`."""
    rules: FareRules
    hard_rules: FareRules
    """Without the default bounds."""
    limits: Limits
    noise: float
    stopped: bool
    previous: Offered | None
    """The `to_post.csv` that the new one replaces, if one is in force."""
    presumed: bool = False
    """Whether it is too early for the fares paid to show that."""


class Posting(NamedTuple):
    """A station's part of `TO_POST`, `TO_POST_DEPARTURES` and `TO_POST_SUMMARY`."""

    rows: pd.DataFrame
    departures: pd.DataFrame
    summary: Row


def post_station(station: Station, draw: Draw, design: LoopDesign) -> Posting:
    """A station's fares for the sales from the first of the draw's days on."""
    response, limits = station.response, station.limits
    usual, demand = response.curve("current_fare"), response.curve("expected_bookings").sum(axis=1)
    points = PricePoints.of(
        station.rules, station.hard_rules, limits.ladder, usual, design.round_to
    )
    weekday, grid = draw.days % WEEK, Grid([station.name], draw.days, response.horizon)
    coming = grid.sale_days + grid.first_sale >= draw.days[0]
    sale = _Sales.of(station.previous, grid, usual[weekday], coming)
    room = len(points.allowed) > 1

    chosen, chances = None, np.full(WEEK, draw.chance)
    if room:
        recommended = usual.copy()
        adopted = station.schedule[["weekday", "booking_day"]].to_numpy(dtype=np.int64).T - 1
        recommended[*adopted] = station.schedule["fare"]
        chosen = choose_arms(response, limits.capacity, recommended, points, station.noise, design)
        outdone = chosen.recommended_revenue < (1 - _OUTDONE_BY) * chosen.usual_revenue
        chances[outdone & response.identified] = max(_MOSTLY_USUAL, draw.chance)
    # A sale that is open keeps its lots, whatever the chances and the stations have since become.
    drawn = ~np.isnan(sale.chance)
    chance = np.where(drawn, sale.chance, chances[weekday])
    level, tilt = np.where(sale.level != 0, [sale.level, sale.tilt], [draw.level, draw.tilt])

    unknown = not station.rules.max_fall_pct and response.curve("fare_spread").max() > _STEADY
    out_of_reach = ~np.isnan(sale.before) & ~sale.ours & (unknown | ~points.can_follow(sale.before))
    reasons = {
        "frozen": np.isin(draw.days, day_numbers(pd.DatetimeIndex(limits.frozen_dates))),
        "control": sale.is_control,
        "stopped": station.stopped,
        "no_room": not room,
        "no_sales": demand[weekday] == 0,
        "open_sale": out_of_reach,
    }
    why = np.select(np.broadcast_arrays(*reasons.values()), list(reasons), "")
    chance = np.where((why == "") | (why == "control"), chance, np.nan)
    why[(why == "") & ~drawn & (draw.control < chance)] = "control"

    fares = centre = np.full(coming.shape, np.nan)
    gain = np.zeros(WEEK)
    if chosen:
        fares, centre = _arm_fares(chosen, points, weekday, level, tilt, sale, coming)
        gain = ratio(chosen.revenue, chosen.usual_revenue, 1) - 1
    leaving = sale.ours & ~np.isin(why, ["", "control", "frozen"])
    back = _way_back(points, usual[weekday], sale.before, coming) if leaving.any() else np.nan
    fares = np.where((why == "")[:, None], fares, np.where(leaving[:, None], back, np.nan))

    explores = (why == "") & bool(chosen and chosen.size)
    arm = np.where(explores, np.where(level > 0, tables.HIGH, tables.LOW), tables.RECOMMENDED)
    columns = {
        "departure_date": as_dates(draw.days).to_numpy()[:, None],
        "booking_day": np.arange(1, grid.horizon + 1),
        "fare": fares,
        "arm": np.where(np.isnan(fares), tables.USUAL, arm[:, None]),
        "tilt": (tilt * explores * bool(chosen and chosen.tilted)).astype(int)[:, None],
        "why_usual": np.where(np.isnan(fares), why[:, None], ""),
        "recommended_fare": np.where(np.isnan(chance)[:, None], fares, centre).round(2),
        "usual_fare": usual[weekday].round(2),
        "control_pct": 100 * chance[:, None],
        "expected_gain_pct": (100 * gain[weekday] * ~np.isnan(chance)).round(2)[:, None],
        "paid_pct": 100 * response.curve("paid_ratio")[weekday],
    }
    rows = {name: np.broadcast_to(values, coming.shape)[coming] for name, values in columns.items()}
    model, ours = beliefs(response, limits.capacity), why == ""
    departures = departure_outlook(model, weekday, np.where(coming, fares, np.nan)).assign(
        departure_date=as_dates(draw.days), arm=np.where(ours, arm, tables.USUAL), why_usual=why
    )
    departures.loc[~ours, "expected_gain"] = 0.0
    summary = _summary(station, chosen if ours.any() else None, draw, chances, room)
    no_reason = {"why_usual": {"": None}}
    return Posting(
        pd.DataFrame(rows).replace(no_reason),
        departures.replace(no_reason),
        {**summary, "continues": bool((sale.ours & ours).any())},
    )


class _Sales(NamedTuple):
    """How each departure's sale stands on the day before the file is loaded."""

    before: Floats
    """That day's fare. NaN if the sale has not opened."""
    ours: Bools
    centre: Floats
    chance: Floats
    """Of the control group, where an earlier file drew the lot."""
    is_control: Bools
    level: Floats
    tilt: Floats

    @classmethod
    def of(cls, previous: Offered | None, grid: Grid, usual: Floats, coming: Bools) -> "_Sales":
        dates, eve = np.arange(len(usual)), coming.argmax(axis=1) - 1
        sheet = vars(previous.on(grid)) if previous else {}

        def on_the_eve(name: str) -> Floats:
            return np.where(eve < 0, np.nan, sheet[name][0, dates, eve] if sheet else np.nan)

        fare, own = on_the_eve("fare"), np.where(eve < 0, np.nan, usual[dates, eve])
        ours, centre = ~np.isnan(fare), on_the_eve("centre")
        return cls(
            before=np.where(ours, fare, own),
            ours=ours,
            centre=np.where(np.isnan(centre), own, centre),
            chance=on_the_eve("control"),
            is_control=on_the_eve("is_control") > 0,
            level=np.nan_to_num(on_the_eve("level")),
            tilt=np.nan_to_num(on_the_eve("tilt")),
        )


def _arm_fares(
    chosen: Arms,
    points: PricePoints,
    weekday: Ints,
    level: Floats,
    tilt: Floats,
    sale: _Sales,
    coming: Bools,
) -> tuple[Floats, Floats]:
    """By departure and booking day: the fares of its own arm, and the middle of all arms."""
    wanted = np.where(coming, chosen.fares[:, weekday], np.nan)
    own = (SIGNS[:, None] == np.column_stack([level, tilt])).all(axis=2).argmax(axis=0)
    every = points.continued(np.concatenate(wanted), np.tile(sale.centre, len(SIGNS)))
    middle = np.exp(np.log(every).reshape(wanted.shape).mean(axis=0))
    return points.continued(wanted[own, np.arange(len(own))], sale.before), middle


def _way_back(points: PricePoints, usual: Floats, before: Floats, coming: Bools) -> Floats:
    """Fares that step toward the operator's own, and are blank once those are a lawful step."""
    if not len(points.tolerated):
        return np.full_like(usual, np.nan)
    fares = points.continued(np.where(coming, usual, np.nan), before)
    eves = np.where(coming, fares, before[:, None])
    lowest, highest = points.rules.before(usual)
    eves = np.column_stack([before, eves[:, :-1]])
    arrived = np.logical_or.accumulate(coming & (eves >= lowest) & (eves <= highest), axis=1)
    return np.where(arrived, np.nan, fares)


def _summary(station: Station, chosen: Arms | None, draw: Draw, chances: Floats, room: bool) -> Row:
    """For the month in which the file is loaded, as if it covered all of those sales.

    `chosen` is None where no departure gets our fares.
    """
    dates = dates_of(f"{as_dates(draw.days[:1])[0]:%Y-%m}")
    every = np.bincount([day.weekday() for day in dates], minlength=WEEK)
    unfrozen = [day.weekday() for day in dates if day not in station.limits.frozen_dates]
    free = np.bincount(unfrozen, minlength=WEEK)
    if chosen is None:
        usual = RevenueModel.of(station.response, station.limits.capacity).current_revenue()
        nothing = dict.fromkeys(tables.TO_POST_SUMMARY.names, 0.0)
        note = _STOPPED if station.stopped else _ALL_USUAL if room else _NO_ROOM
        return nothing | {"revenue": usual.mean(axis=0) @ every, "note": note}
    revenue, gain = float(chosen.usual_revenue @ every), chosen.revenue - chosen.usual_revenue
    outdone = (chances > draw.chance).any()
    return {
        "revenue": revenue,
        "expected_gain": gain @ (free * (1 - chances)),
        "exploration_cost": (chosen.recommended_revenue - chosen.revenue) @ (free * (1 - chances)),
        "control_cost": gain @ (free * chances),
        "explore_pct": 100 * np.expm1(chosen.size),
        "control_pct": 100 * chosen.usual_revenue @ (free * chances) / max(revenue, 1e-9),
        "note": _PRESUMED if station.presumed else _OUTDONE if outdone else None,
    }
