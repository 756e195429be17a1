"""A one-leg line with two trains and Poisson passengers, sold one by one."""

import numpy as np
import pandas as pd

from rm_pipeline.common.days import as_dates
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.evidence.line.panels import Window, panels_of
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.line import Line
from rm_pipeline.models.line.demand import LineModel, fit_demand
from rm_pipeline.models.line.tables import LINE_TRIALS
from rm_pipeline.models.line.unconstraining import Charged

HORIZON, SEATS, DAYS = 10, 100, range(14_000, 14_084)
POINTS = pd.DataFrame({"origin": "A", "destination": "B", "fare": [80, 100, 125]})
LINE = Line(Geography.of_stops(["A", "B"]), {"business": SEATS}, HORIZON).priced(POINTS)
NO_TRIALS = typed_frame([], LINE_TRIALS)


def sales(
    demand=(130, 45), recapture=0.0, shocks=0.1, cancelling=0.0, days=DAYS, seed=0, horizon=HORIZON
):
    rng, rows = np.random.default_rng(seed), []
    for day in days:
        level = rng.lognormal(-(shocks**2) / 2, shocks)
        wanted = rng.permutation(np.repeat([0, 1], rng.poisson(level * np.array(demand))))
        load = [0, 0]
        for train, ahead in zip(
            wanted, -np.sort(-rng.integers(horizon, size=len(wanted))), strict=True
        ):
            train = 1 - train if load[train] == SEATS and rng.random() < recapture else train
            if load[train] < SEATS:
                load[train] += 1
                rows.append((day, "xy"[train], ahead, 0 if rng.random() < cancelling else np.nan))
    rows = pd.DataFrame(rows, columns=["day", "train", "days_ahead", "cancelled_days_ahead"])
    return rows.assign(
        departure_date=as_dates(rows.day.to_numpy()), origin="A", station="B", fare=100.0,
        undated=False, passengers=1, departure_minute=np.nan, fare_class="business",
        service_date=pd.NaT,
    )  # fmt: skip


def panel_of(rows, days=DAYS, cutoff=DAYS[-1] + 1, line=LINE):
    return panels_of(rows, line, Window(days, cutoff, days[-1], cutoff)).by_class["business"]


def fitted(rows, **options):
    panel = panel_of(rows, **options)
    fit = fit_demand(panel, Charged.nothing(panel), NO_TRIALS)
    return fit.line_week, LineModel.of(fit.line_model)
