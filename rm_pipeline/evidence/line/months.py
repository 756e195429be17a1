"""The monthly work on a line's tables."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.days import day_number
from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.line import results
from rm_pipeline.evidence.line.standing import NightFile, Standing
from rm_pipeline.models.line.demand import Fit, fit_demand
from rm_pipeline.models.line.layout import Line
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.sales import placed


def months_panel(sales: pd.DataFrame, line: Line, month: str, last_sale: date) -> Panel | None:
    """Of the departures up to `month`'s last. None if no fare was paid within the horizon."""
    last = day_number(dates_of(month)[-1])
    cutoff = min(day_number(last_sale), last) + 1
    sales, _ = placed(sales, line, cutoff)
    if not ((sales["days_ahead"] < line.horizon) & (sales["fare"] > 0)).any():
        return None
    return Panel.of(sales, line, np.arange(min(sales["day"].min(), last - 6), last + 1), cutoff)


def read_month(panel: Panel, files: Iterable[NightFile]) -> dict[str, pd.DataFrame]:
    """`line_trials` and `line_posted` with `station`, and `line_sums`."""
    standing, timetable = Standing.of(files, panel), panel.timetable
    tables = {
        "line_trials": results.trials_of(standing, panel, int(timetable.days[0])),
        "line_posted": results.posted_rows(standing, timetable),
    }
    has_left = panel.revenue[timetable.days < panel.cutoff].any()
    return tables | ({"line_sums": results.sums_of(standing, panel)} if has_left else {})


def fit_months(
    panel: Panel, posted: pd.DataFrame, trials: pd.DataFrame, month: str, half_life_months: float
) -> Fit:
    """From the panel's `line_posted`, and a year of `line_trials` with `month`."""
    fares = results.posted_fares(posted, panel.timetable)
    return fit_demand(panel, fares, results.faded(trials, month, half_life_months))
