"""`to_post.csv` in figures: its tables totalled by station, by month of departure and in all."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.evidence.loop.posting import posting_span
from rm_pipeline.evidence.loop.tables import HIGH, LOW, USUAL
from rm_pipeline.reporting.results import MonthResults, Status, records

_AMOUNTS = ["expected_gain", "exploration_cost", "control_cost"]
_SHARES = ["explore_pct", "control_pct"]


def summarise_file(results: MonthResults) -> dict[str, Any]:
    """`to_post` of `summary.json`. Its dates are null where the month has no file."""
    settings, plans = results.settings, results.table("to_post_summary")
    departures, stations = results.table("to_post_departures"), _by_station(results)
    load_on, last = posting_span(results.month, settings.operations.refresh_day, settings.horizon)
    dates = {
        "load_on": load_on,
        "last_departure": last,
        "whole_sales_from": load_on + timedelta(settings.horizon - 1),
    }
    offered = results.status in (Status.LOAD, Status.LINE)
    revenue, gain_from = float(plans["revenue"].sum()), _gain_from(stations)
    months = departures.groupby(departures["departure_date"].dt.to_period("M"))
    return {
        **{name: day.isoformat() if offered else None for name, day in dates.items()},
        "gain_from": gain_from,
        "response_measured": bool(results.table("price_response")["identified"].any()),
        "continues": bool(plans.loc[plans["continues"], "revenue"].sum() > revenue / 2),
        **_full_month(revenue, {name: float(plans[name].sum()) for name in _AMOUNTS}),
        **{name: revenue and float(plans[name] @ plans["revenue"]) / revenue for name in _SHARES},
        **moves(departures),
        "held_weekdays": moves(_on_held_weekdays(results)),
        "by_departure_month": [_departure_month(str(month), rows) for month, rows in months],
        "stations": stations,
    }


def moves(departures: pd.DataFrame) -> dict[str, Any]:
    """Which of some rows of `to_post_departures` get our fares, and how far those move."""
    priced = departures.loc[departures["arm"] != USUAL, "departure_date"]
    weight, fares = departures["priced_revenue"], int(departures["fares"].sum())
    changes = {
        "lowest_change_pct": departures["lowest_change_pct"].min(),
        "highest_change_pct": departures["highest_change_pct"].max(),
        "mean_change_pct": departures["mean_change_pct"] @ weight / max(weight.sum(), 1e-9),
    }
    return {
        "departures": len(departures),
        "priced_departures": len(priced),
        "explored_departures": int(departures["arm"].isin([LOW, HIGH]).sum()),
        "control_departures": int((departures["why_usual"] == "control").sum()),
        "first_priced": f"{priced.min():%Y-%m-%d}" if len(priced) else None,
        "last_priced": f"{priced.max():%Y-%m-%d}" if len(priced) else None,
        "fares": fares,
        "changed_fares": int(departures["changed_fares"].sum()),
        **{name: float(change) if fares else None for name, change in changes.items()},
    }


def _full_month(revenue: float, amounts: dict[str, float]) -> dict[str, float]:
    """The net gain and its two costs, in money and in percent of the usual revenue."""
    amounts = amounts | {"gross_gain": sum(amounts.values())}
    percents = {f"{name}_pct": revenue and 100 * cash / revenue for name, cash in amounts.items()}
    return {"usual_revenue": revenue, **amounts, **percents}


def _by_station(results: MonthResults) -> list[dict[str, Any]]:
    """The stations that have rows in the file, the largest revenue first."""
    plans = results.table("to_post_summary").sort_values("revenue", ascending=False, kind="stable")
    return [
        {
            "station": plan["station"],
            **_full_month(plan["revenue"], {name: plan[name] for name in _AMOUNTS}),
            **{name: plan[name] for name in _SHARES},
            **moves(results.of_station("to_post_departures", plan["station"])),
        }
        for plan in records(plans)
    ]


def _gain_from(stations: list[dict[str, Any]]) -> str | None:
    """The first departure by which stations with half of the priced stations' revenue have begun.

    One small station that starts a month before the others does not start the gain.
    """
    priced = [each for each in stations if each["first_priced"]]
    if not priced:
        return None
    priced.sort(key=lambda each: each["first_priced"])
    revenue_begun = np.cumsum([each["usual_revenue"] for each in priced])
    return str(priced[np.searchsorted(revenue_begun, revenue_begun[-1] / 2)]["first_priced"])


def _on_held_weekdays(results: MonthResults) -> pd.DataFrame:
    """The departures with our fares on the weekdays for which no new schedule is adopted."""
    decisions = results.of_method("fare_summary", "recommended")
    held = decisions.loc[decisions["decision"] != "adopt", ["station", "weekday"]]
    departures = results.table("to_post_departures")
    departures = departures.assign(weekday=departures["departure_date"].dt.day_of_week + 1)
    return departures[departures["arm"] != USUAL].merge(held)


def _departure_month(month: str, departures: pd.DataFrame) -> dict[str, Any]:
    ours, revenue = departures[departures["arm"] != USUAL], departures["usual_revenue"].sum()
    return {
        "month": month,
        "first_departure": f"{departures['departure_date'].min():%Y-%m-%d}",
        "last_departure": f"{departures['departure_date'].max():%Y-%m-%d}",
        "departures": len(departures),
        "priced_departures": len(ours),
        "priced_stations": int(ours["station"].nunique()),
        "usual_revenue": float(revenue),
        "priced_revenue_pct": float(revenue and 100 * ours["priced_revenue"].sum() / revenue),
        "expected_gain": float(departures["expected_gain"].sum()),
    }
