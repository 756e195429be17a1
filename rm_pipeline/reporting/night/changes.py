"""Which offers differ from the last night's, and why."""

from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.days import WEEK, day_number, day_numbers
from rm_pipeline.evidence.line.night import Night
from rm_pipeline.evidence.line.tables import FIXED
from rm_pipeline.evidence.loop.tables import USUAL
from rm_pipeline.models.line.response import Cells

_KEYS = ["departure_date", "train", "origin", "destination"]


def changes(night: Night, previous: pd.DataFrame, last_night: date) -> pd.DataFrame:
    """The offers that changed, with `was`, `way` (`up`, `down` or `other`) and `why`.

    The best point is found again at the old bid price, and then for the old day too. The first of
    these that gives the old answer names the cause.
    """
    rows = night.offers.merge(previous, on=_KEYS, suffixes=("", "_was"))
    now, was = (
        rows[f"fare{end}"].fillna(np.inf).mask(rows[f"arm{end}"] == USUAL, -1)
        for end in ("", "_was")
    )
    rows = rows.assign(
        was=rows["fare_was"],
        way=np.select([(now < 0) | (was < 0), now > was], ["other", "up"], "down"),
    )
    rows = rows[now != was]
    response, timetable = night.forecast.response, night.forecast.panel.timetable
    service, trip, _ = timetable.find(rows, "destination")
    days, today = day_numbers(rows["departure_date"]), night.forecast.panel.cutoff
    line, direction = timetable.line, timetable.direction[service]
    fares, positions = line.fares[direction, trip], line.positions[direction, trip]
    old_best = rows["best_fare_was"].fillna(np.inf).to_numpy()

    def gives_old_best(on: int) -> np.ndarray:
        ahead = np.minimum(days - on, line.horizon - 1)
        shares = np.exp(
            response.log_shares(Cells(days % WEEK, direction, service, trip, ahead), positions)
        )
        margins = np.nan_to_num(
            shares * (fares - rows["bid_price_was"].to_numpy()[:, None]), nan=-1
        )
        best = np.take_along_axis(fares, margins.argmax(axis=1)[:, None], 1)[:, 0]
        return np.asarray(np.where(margins.max(axis=1) > 0, best, np.inf) == old_best)

    by_seats, arms = gives_old_best(today), rows[["arm", "arm_was"]]
    causes = {
        "An analyst's override, or a change to or from your own rule": arms.isin(
            [USUAL, FIXED]
        ).any(axis=1),
        "A leg is full": rows["seats_left"] == 0,
        "Cancellations freed seats": rows["seats_left_was"] == 0,
        "Exploration": rows["best_fare"].fillna(np.inf) == old_best,
        "Seats are worth more: sales or their forecast rose": by_seats
        & (rows["bid_price"] > rows["bid_price_was"]),
        "Seats are worth less: sales or their forecast fell": by_seats,
        "Departure is nearer, and other passengers now book": gives_old_best(
            day_number(last_night)
        ),
    }
    return rows.assign(
        why=np.select(list(causes.values()), list(causes), "The response to fares is better known")
    )
