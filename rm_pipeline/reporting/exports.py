"""The CSV files that analysts load."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

from rm_pipeline.common.wording import spreadsheet_text
from rm_pipeline.evidence.loop.tables import TO_POST
from rm_pipeline.reporting.results import MonthResults

_DAY = ["station", "weekday", "booking_day"]


def coming_fares(results: MonthResults) -> pd.DataFrame:
    """A row for each station, coming departure date and day of its sale."""
    settings = results.settings
    dates = pd.DataFrame({"departure_date": pd.to_datetime(results.coming_dates)})
    dates["weekday"] = dates["departure_date"].dt.day_of_week + 1
    fares = results.table("demand_curve")[[*_DAY, "current_fare", "paid_ratio"]].merge(dates)
    fares["paid_pct"] = 100 * fares["paid_ratio"]
    for method, column in ("recommended", "proposed_fare"), ("paper", "paper_fare"):
        schedule = results.of_method("fare_schedule", method)[[*_DAY, "fare"]]
        fares = fares.merge(schedule.rename(columns={"fare": column}), how="left")
    decisions = results.of_method("fare_summary", "recommended")
    fares = fares.merge(decisions[["station", "weekday", "decision"]])
    for station in results.stations:
        if frozen := settings.station(station).frozen_dates:
            left_alone = fares["departure_date"].isin(pd.to_datetime(frozen))
            fares.loc[left_alone & (fares["station"] == station), "decision"] = "frozen"
    if results.on_sale_at:
        fares["decision"] = fares["decision"].replace("adopt", "provisional")
    fares["proposed_fare"] = fares["proposed_fare"].where(
        fares["decision"] == "adopt", fares["current_fare"]
    )
    sales = results.table("average_fares")[["station", "booking_day", "bookings"]]
    fares = fares.merge(sales.rename(columns={"bookings": "bookings_seen"}))
    columns = ["current_fare", "proposed_fare", "decision", "paper_fare", "bookings_seen"]
    return _loadable(results, fares, columns, "paid_pct")


def to_post(results: MonthResults) -> pd.DataFrame:
    """A row for each day of sale that remains of each departure."""
    rows = results.table("to_post")
    rows = rows.assign(weekday=rows["departure_date"].dt.day_of_week + 1)
    return _loadable(results, rows, TO_POST.names[2:])


def test_fares(results: MonthResults) -> pd.DataFrame:
    """A row for each fare of the planned price test."""
    plan = results.table("price_test_plan")
    plan = plan.assign(weekday=plan["departure_date"].dt.day_of_week + 1)
    return _loadable(results, plan, ["current_fare", "test_fare", "arm"])


def _loadable(
    results: MonthResults, fares: pd.DataFrame, columns: list[str], *last: str
) -> pd.DataFrame:
    fares = fares.sort_values(["station", "departure_date", "booking_day"])
    fares = fares.assign(
        days_before_departure=results.settings.horizon - fares["booking_day"],
        currency=results.settings.currency,
        simulated=str(results.simulated).lower(),
    )
    when = ["departure_date", "weekday", "days_before_departure", "booking_day"]
    return fares[["station", *when, *columns, "currency", "simulated", *last]]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Each distinct value is formatted once, since a few hundred fill many thousand rows."""
    columns = []
    for name in table:
        codes, values = pd.factorize(table[name])
        # A missing value has the code -1, and so takes the last text.
        columns.append(np.array([*map(_cell, values), ""], dtype=object)[codes])
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(table.columns)
        writer.writerows(zip(*columns, strict=True))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return f"{value:.2f}" if isinstance(value, float) else str(value)
