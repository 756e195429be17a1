"""The monthly work on a line's tables."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.days import WEEK, as_date, day_number, day_numbers
from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.line.compliance import Compliance
from rm_pipeline.evidence.line.gain import sums_of
from rm_pipeline.evidence.line.offer_files import NightFile
from rm_pipeline.evidence.line.panels import Window, panels_of
from rm_pipeline.evidence.line.trials import faded, trials_of
from rm_pipeline.inventory.line import Line
from rm_pipeline.models.line.demand import Fit, fit_demand


def months_window(
    sales: pd.DataFrame, month: str, last_sale: date, memory: float = np.inf
) -> Window:
    """From the first of these sales' departures to the end of `month`, and a week at least."""
    last = day_number(dates_of(month)[-1])
    first = day_numbers(sales["departure_date"]).min(initial=last - WEEK + 1)
    cutoff = min(day_number(last_sale), last) + 1
    return Window(range(first, last + 1), cutoff, last, tariff_day=last + 1, memory=memory)


def read_month(
    sales: pd.DataFrame, line: Line, window: Window, files: Iterable[NightFile]
) -> dict[str, pd.DataFrame | None]:
    """`line_trials` and `line_sums`. Nothing if no fare was paid within the horizon."""
    if not (classes := _compliance(sales, line, window, files)):
        return {}
    trials = pd.concat(trials_of(each, window.days.start) for each in classes)
    return {"line_trials": trials, "line_sums": sums_of(classes)}


def fit_months(
    sales: pd.DataFrame,
    line: Line,
    window: Window,
    files: Iterable[NightFile],
    trials: pd.DataFrame,
    half_life_months: float,
) -> dict[str, pd.DataFrame]:
    """The tables of `Fit` for every class that sold, given a year of `line_trials` with `month`."""
    fits = []
    for each in _compliance(sales, line, window, files):
        own = trials[trials["fare_class"] == each.panel.supply.fare_class]
        weighted = faded(own, f"{as_date(window.last_departure):%Y-%m}", half_life_months)
        fits.append(fit_demand(each.panel, each.charged(), weighted))
    return dict(zip(Fit._fields, map(pd.concat, zip(*fits, strict=True)), strict=False))


def _compliance(
    sales: pd.DataFrame, line: Line, window: Window, files: Iterable[NightFile]
) -> list[Compliance]:
    panels = [each for each in panels_of(sales, line, window).by_class.values() if len(each.sales)]
    return Compliance.of_classes(files, panels) if panels else []
