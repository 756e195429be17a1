"""Each station's part of the page: its decisions, its fares and its booking curve."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import WEEKDAYS
from rm_pipeline.fares.recommended.decision import total_uplift
from rm_pipeline.reporting import charts
from rm_pipeline.reporting.results import MonthResults, records


def station_views(results: MonthResults) -> list[dict[str, Any]]:
    """The largest revenue first."""
    views = [_station(results, station) for station in results.stations]
    return sorted(views, key=lambda view: -view["revenue"])


def table_days(results: MonthResults) -> list[int]:
    """The booking days that the page lists fares for. `fares.csv` has them all."""
    return sorted({1, *(last for _, last in results.settings.choice_periods)})


def _by_weekday(rows: pd.DataFrame, column: str, horizon: int) -> Floats:
    grid = np.full((7, horizon), np.nan)
    grid[rows["weekday"].to_numpy() - 1, rows["booking_day"].to_numpy() - 1] = rows[column]
    return grid


def _station(results: MonthResults, station: str) -> dict[str, Any]:
    horizon = results.settings.horizon
    sales, curve, schedule, summary, draws, response, average = (
        results.of_station(name, station)
        for name in (
            "daily_bookings", "demand_curve", "fare_schedule", "fare_summary",
            "gain_draws", "price_response", "average_fares",
        )
    )  # fmt: skip
    fares = {"today": _by_weekday(curve, "current_fare", horizon)}
    for method in "paper", "recommended":
        fares[method] = _by_weekday(schedule[schedule["method"] == method], "fare", horizon)
    bookings = np.nan_to_num(_by_weekday(curve, "expected_bookings", horizon))
    proposed = np.where(np.isnan(fares["recommended"]), fares["today"], fares["recommended"])
    paid_today = np.nansum(bookings * fares["today"])

    every_fare = np.array(list(fares.values()))
    sold = not np.isnan(every_fare).all()
    scale = charts.ticks(np.nanmin(every_fare), np.nanmax(every_fare)) if sold else []
    listed = np.array(table_days(results)) - 1
    weekdays = [
        {
            **decision,
            "name": WEEKDAYS[day],
            "fares": {name: grid[day, listed] for name, grid in fares.items()},
            "chart": sold
            and charts.over_the_sale(
                {name: grid[day] for name, grid in fares.items()},
                horizon,
                scale,
            ),
        }
        for day, decision in enumerate(records(summary[summary["method"] == "recommended"]))
    ]
    booked = average["bookings"].to_numpy().cumsum()
    return {
        "name": station,
        "sold": sold,
        "bookings": int(sales["bookings"].sum()),
        "revenue": float(sales["revenue"].sum()),
        "adopted": sum(day["decision"] == "adopt" for day in weekdays),
        "uplift": total_uplift(draws),
        "fare_change_pct": paid_today and 100 * (np.nansum(bookings * proposed) / paid_today - 1),
        "response": {row["period"]: row for row in records(response)},
        "weekdays": weekdays,
        "booking_curve": len(booked)
        and charts.over_the_sale(
            {"actual": booked / booked[-1]}, horizon, [0, 0.5, 1], charts.percent_label
        ),
    }
