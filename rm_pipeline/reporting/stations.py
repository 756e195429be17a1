"""Each station's part of the page: the file's fares, the two methods' and the booking curve."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import WEEKDAYS
from rm_pipeline.fares.recommended.decision import total_uplift
from rm_pipeline.reporting import charts
from rm_pipeline.reporting.results import MonthResults, Status, records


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


def _range_of_file(rows: pd.DataFrame, horizon: int) -> dict[str, Floats]:
    """The highest and lowest of a station's fares in `to_post`, by weekday and booking day."""
    weekday = (rows["departure_date"].dt.day_of_week + 1).rename("weekday")
    fares = rows.groupby([weekday, "booking_day"])["fare"]
    ends = fares.agg(highest="max", lowest="min").reset_index()
    return {name: _by_weekday(ends, name, horizon) for name in ("highest", "lowest")}


def _changes_by_weekday(departures: pd.DataFrame) -> dict[int, dict[str, float]]:
    """The least and greatest change of fare, for the weekdays (from 0) that have a fare."""
    weekdays = departures.groupby(departures["departure_date"].dt.day_of_week)
    ends = weekdays.agg({"lowest_change_pct": "min", "highest_change_pct": "max"})
    return dict(ends.dropna().to_dict("index"))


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

    # The charts show the file where there is one to load, and else the recommended schedules.
    lines = {"today": fares["today"], "paper": fares["paper"]}
    if results.status is Status.LOAD:
        fares |= _range_of_file(results.of_station("to_post", station), horizon)
        lines |= {name: fares[name] for name in ("highest", "lowest")}
    else:
        lines["recommended"] = fares["recommended"]
    changes = _changes_by_weekday(results.of_station("to_post_departures", station))
    every_fare = np.array(list(lines.values()))
    sold = not np.isnan(every_fare).all()
    scale = charts.ticks(np.nanmin(every_fare), np.nanmax(every_fare)) if sold else []
    listed = np.array(table_days(results)) - 1
    weekdays = [
        {
            **decision,
            "name": WEEKDAYS[day],
            "changes": changes.get(day),
            "fares": {name: grid[day, listed].tolist() for name, grid in fares.items()},
            "chart": sold
            and charts.over_the_sale(
                {name: grid[day] for name, grid in lines.items()},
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
