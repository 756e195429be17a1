"""Which offers differ from the last night's, and why."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools
from rm_pipeline.evidence.line.exploration import at_point
from rm_pipeline.evidence.line.tables import FIXED
from rm_pipeline.evidence.loop.tables import USUAL
from rm_pipeline.models.line.forecast import Forecast

_COMPARED = ["fare", "arm", "seats_left", "bid_price", "best_fare", "expected_sales"]


def changes(
    forecast: Forecast, offers: pd.DataFrame, previous: pd.DataFrame, last_night: int
) -> pd.DataFrame:
    """The offers that changed, with `fare_was` and the like, `way` and `why`.

    Both tables have the itineraries as their index. The best point is found again at the old bid
    price, and then for the old day too. The first of these that gives the old answer names the
    cause.
    """
    rows = offers.join(previous[_COMPARED].astype({"arm": str}).add_suffix("_was"), how="inner")
    now, was = (
        rows[f"fare{end}"].fillna(np.inf).mask(rows[f"arm{end}"] == USUAL, -1)
        for end in ("", "_was")
    )
    rows = rows.assign(way=np.select([(now < 0) | (was < 0), now > was], ["other", "up"], "down"))
    rows = rows[now != was]
    panel = forecast.panel
    response = forecast.response
    itinerary = rows.index.to_numpy()
    market = panel.supply.market[itinerary]
    fares = panel.supply.points.on(panel.cutoff)[market]
    old_best = rows["best_fare_was"].fillna(np.inf).to_numpy()

    def gives_old_best(day: int) -> Bools:
        ahead = np.minimum(panel.supply.day[itinerary] - day, panel.points.horizon - 1)
        positions = np.log(fares) - panel.middle[market, None]
        shares = np.exp(
            response.curve.log_share(response.scale[itinerary, None], ahead[:, None], positions)
        )
        margins = np.nan_to_num(
            shares * (fares - rows["bid_price_was"].to_numpy()[:, None]), nan=-1
        )
        best = at_point(fares, margins.argmax(axis=1))
        return np.asarray(np.where(margins.max(axis=1) > 0, best, np.inf) == old_best)

    by_seats = gives_old_best(panel.cutoff)
    by_hand = rows[["arm", "arm_was"]].isin([USUAL, FIXED]).any(axis=1)
    old_points = panel.supply.points.ladders(market, last_night)
    causes = {
        "An analyst's override, or a change to or from your own rule": by_hand,
        "A leg is full": rows["seats_left"] == 0,
        "Cancellations freed seats": rows["seats_left_was"] == 0,
        "New price points": old_points != panel.supply.points.ladders(market, panel.cutoff),
        "Exploration": rows["best_fare"].fillna(np.inf) == old_best,
        "Seats are worth more: sales or their forecast rose": by_seats
        & (rows["bid_price"] > rows["bid_price_was"]),
        "Seats are worth less: sales or their forecast fell": by_seats,
        "Departure is nearer, and other passengers now book": gives_old_best(last_night),
    }
    cause = np.select(list(causes.values()), range(len(causes)), len(causes))
    return rows.assign(why=pd.Index([*causes, "The response to fares is better known"]).take(cause))
