"""One night's decision: the forecast, the bid prices, and an offer for every itinerary on sale."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import as_date, day_number
from rm_pipeline.common.durations import LONGEST_RUN_DAYS
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line import checks
from rm_pipeline.evidence.line.changes import changes
from rm_pipeline.evidence.line.compliance import Compliance, drawn_lots
from rm_pipeline.evidence.line.control import kept_usual
from rm_pipeline.evidence.line.missing_sales import missing_sales, sales_by_day
from rm_pipeline.evidence.line.offer_files import NightFile, located
from rm_pipeline.evidence.line.offers import WHY_USUAL, offer_rows
from rm_pipeline.evidence.line.outlook import Outlook, outlook_of
from rm_pipeline.evidence.line.panels import Panels, Window, panels_of
from rm_pipeline.evidence.line.tables import BID_PRICES
from rm_pipeline.evidence.line.trials import faded, trials_of
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.fares.line.overrides import EXCLUDED, SHUT, Override, idle_overrides, overridden
from rm_pipeline.fares.line.seat_values import SeatValues
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.inferred import RECENT_DAYS
from rm_pipeline.inventory.line import Line
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.panel import Panel


class Fitted(NamedTuple):
    """The tables of the last month that has ended."""

    line_week: pd.DataFrame
    line_model: pd.DataFrame
    line_trials: pd.DataFrame
    """Of a year, with `month`."""
    line_sums: pd.DataFrame
    line_gain: pd.DataFrame


@dataclass(frozen=True)
class NightPolicy:
    """What the operator asks."""

    loop: LoopDesign
    half_life_months: float
    overrides: Sequence[Override] = ()
    days_without_sales: Collection[date] = ()


class PricedClass(NamedTuple):
    """What a night decided and found for one class."""

    name: str
    offers: pd.DataFrame
    changes: pd.DataFrame | None
    """None on the first night."""
    outlook: Outlook
    exploration_cost: float
    elasticity: float
    log_elasticity_error: float
    moved: float
    recapture: float
    dispersion: float


@dataclass(frozen=True)
class Night:
    """The whole line's."""

    as_of: date
    last_night: date | None
    inventory: Inventory
    classes: Sequence[PricedClass]
    """From the lowest up."""
    warnings: list[str]

    @cached_property
    def offers(self) -> pd.DataFrame:
        """`OFFERS`, by service date and then class."""
        return _by_service_date(each.offers for each in self.classes)

    @cached_property
    def legs(self) -> pd.DataFrame:
        """`BID_PRICES`, in the same order."""
        return _by_service_date(each.outlook.legs[BID_PRICES.names] for each in self.classes)


def _by_service_date(tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables).sort_values("service_date", kind="stable", ignore_index=True)


def nights_window(as_of: date, horizon: int, memory: float = np.inf) -> Window:
    """This month's runs, the last weeks', and those on sale with all of their later boarders."""
    today = day_number(as_of)
    first_of_month = day_number(as_of.replace(day=1))
    days = range(min(today - RECENT_DAYS, first_of_month), today + horizon)
    return Window(days, today, days[-1] + LONGEST_RUN_DAYS, first_of_month, memory)


def price_night(
    window: Window,
    line: Line,
    sales: pd.DataFrame,
    fitted: Fitted,
    files: Iterable[NightFile],
    previous: NightFile | None,
    policy: NightPolicy,
    spread: Mapper = map,
) -> Night:
    """`previous` is the last of `files`. `spread` shares weeks and dates among workers."""
    found = panels_of(sales, line, window)
    panels, warnings = _classes_on_sale(found, fitted, window.cutoff)
    warnings = [*chain.from_iterable(map(checks.oversold, panels)), *warnings, *found.notes]
    warnings += chain.from_iterable(map(checks.priced_only_later, panels))
    standing = [located(previous.rows, each.supply) if previous else None for each in panels]
    drawn = (
        drawn_lots(rows, p) for rows, p in zip(standing, panels, strict=True) if rows is not None
    )
    usual = kept_usual(found.inventory, fitted.line_sums, fitted.line_gain, drawn, policy.loop)

    classes, daily_sales, overrides_used = [], [], set[int]()
    waiting = Compliance.of_classes(files, panels)
    for last_offers in standing:
        # Taken off the list, so that its nights of offers are freed before the forecast is made.
        warnings += checks.not_loaded(waiting[0])
        forecast = _forecast(waiting.pop(0), fitted, policy, spread)
        daily_sales.append(sales_by_day(forecast))
        choice, used = overridden(policy.overrides, forecast.panel.supply, window.cutoff)
        overrides_used |= used
        lacks_the_class = checks.without_the_class(forecast.panel, panels)
        warnings += checks.class_not_sold(forecast.panel, lacks_the_class)
        groups = usual.by_itinerary(forecast.panel.supply, last_offers)
        priced = _price(forecast, choice, lacks_the_class, groups, policy.loop, spread)
        if previous and last_offers is not None:
            changed = changes(forecast, priced.offers, last_offers, previous.days.start)
            priced = priced._replace(changes=changed)
        classes.append(priced)
        del forecast
    warnings = missing_sales(daily_sales, policy.days_without_sales) + warnings
    warnings += idle_overrides(policy.overrides, overrides_used, window.cutoff, line.horizon)
    last_night = as_date(previous.days.start) if previous else None
    return Night(as_date(window.cutoff), last_night, found.inventory, classes, warnings)


def _classes_on_sale(found: Panels, fitted: Fitted, today: int) -> tuple[list[Panel], list[str]]:
    """The panels that can be priced, and a warning for each class that has no fit."""
    panels = [each for each in found.by_class.values() if each.supply.on_sale(today).any()]
    if not panels:
        remedy = (
            "Give a feed that covers these dates, and check line.routes and line.buckets."
            if found.inventory.line.feed
            else "Land the recent sales, or give the timetable in line.trains."
        )
        raise InputError(f"No train is known to run from {as_date(today)} on. {remedy}")
    has_a_fit = set(fitted.line_model["fare_class"])
    notes = [
        f"No fare of the class {each.supply.fare_class} was paid on the line in the month before "
        f"{as_date(today)}, so it gets no offers. Check its spelling in line.seats or fare_class."
        for each in panels
        if each.supply.fare_class not in has_a_fit
    ]
    if len(notes) == len(panels):
        raise InputError(" ".join(notes))
    return [each for each in panels if each.supply.fare_class in has_a_fit], notes


def _forecast(
    compliance: Compliance, fitted: Fitted, policy: NightPolicy, spread: Mapper
) -> Forecast:
    """The response rests on the fitted months' trials, and on those of the runs since."""
    panel, today = compliance.panel, as_date(compliance.panel.cutoff)
    week, model, earlier = (
        table[table["fare_class"] == panel.supply.fare_class] for table in fitted[:3]
    )
    month = f"{today:%Y-%m}"
    recent = trials_of(compliance, day_number(today.replace(day=1))).assign(month=month)
    trials = faded(pd.concat([earlier, recent], ignore_index=True), month, policy.half_life_months)
    charged = compliance.charged()
    del compliance, recent
    return Forecast.of(panel, charged, week, LineModel.of(model), trials, spread)


def _price(
    forecast: Forecast,
    choice: Ints,
    lacks_the_class: Bools,
    groups: tuple[Floats, Bools, Bools],
    design: LoopDesign,
    spread: Mapper,
) -> PricedClass:
    panel, supply = forecast.panel, forecast.panel.supply
    without_sales = checks.without_sales(forecast)
    chance, is_control, is_stopped = groups
    reasons = {
        "not_running": (lacks_the_class | (without_sales & checks.only_inferred(panel)))[
            supply.run
        ],
        "excluded": choice == EXCLUDED,
        "stopped": is_stopped,
        "control": is_control,
    }
    why = np.select(list(reasons.values()), list(map(WHY_USUAL.index, reasons)), -1).astype(np.int8)
    why[(choice >= 0) | (choice == SHUT)] = -1
    choice = np.where(why >= 0, EXCLUDED, choice)
    values = SeatValues.of(
        forecast, np.where(why == WHY_USUAL.index("not_running"), SHUT, choice), spread
    )
    offers, cost = offer_rows(forecast, values, choice, why, chance, design)
    return PricedClass(
        supply.fare_class,
        offers,
        None,
        outlook_of(forecast, values, offers, without_sales | lacks_the_class),
        cost,
        *forecast.elasticity,
        forecast.response.moved,
        forecast.model.recapture,
        forecast.model.dispersion,
    )
