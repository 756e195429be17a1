"""Bookings for the cancellation tests, passed through the real SQL."""

import numpy as np
import pandas as pd

from rm_pipeline.models.cancellations.forecast import forecast_cancellations
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse

RAW_BOOKINGS = """
    select
        strftime(departure_date, '%Y-%m') as month, station::varchar as station,
        null::varchar as reservation_id, origin, fare_class, fare_plan::varchar as fare_plan,
        departure_date::date - lead::integer as reservation_date,
        departure_date::date as departure_date,
        null::time as departure_time, null::time as arrival_time,
        fare::decimal(18, 4) as fare, null::decimal(18, 4) as accommodation_charge,
        cancelled::boolean as cancelled,
        departure_date::date - notice::integer as cancellation_date, superseded,
        null::integer as passengers, null::varchar as train, null::decimal(18, 4) as refunded,
        null::integer as refunded_passengers, null::date as refund_date,
        null::date as service_date
    from bookings
"""
DEFAULTS = {
    "station": "NYP",
    "origin": "WAS",
    "fare_class": "business",
    "fare_plan": None,
    "fare": 100.0,
    "notice": np.nan,
    "superseded": False,
}


def cells_of(bookings):
    """`cancellation_cells`, from `departure_date`, `lead`, `cancelled` and any of DEFAULTS."""
    missing = {name: value for name, value in DEFAULTS.items() if name not in bookings}
    with Warehouse(Settings()) as warehouse:
        warehouse.connection.register("bookings", bookings.assign(**missing))
        warehouse.source("raw_bookings", RAW_BOOKINGS)
        return warehouse.query("cancellation_cells").df()


def forecast_month(cells, month, settings=None):
    earlier, scored = cells[cells.month < month], cells[cells.month == month]
    return forecast_cancellations(
        earlier, scored, (settings or Settings()).cancellations.history_months
    )


def simulated_bookings(size=40_000, seed=0, stations=("BOS", "NYP", "PHL")):
    """March and April, with each booking's true chance of cancelling in `risk`."""
    random = np.random.default_rng(seed)
    dates = pd.Timestamp("2009-03-01") + pd.to_timedelta(random.integers(0, 61, size), unit="D")
    lead = random.geometric(1 / 15, size) - 1
    fare = np.round(120 * random.lognormal(0, 0.3, size), 2)
    plan = random.choice(["flexible", "saver"], size)
    log_odds = (
        -2.5
        + 0.5 * np.log1p(lead)
        + 0.8 * np.log(fare / 120)
        - 1.5 * (plan == "saver")
        + 0.5 * (dates.day_of_week == 4)
    )
    risk = 1 / (1 + np.exp(-np.asarray(log_odds)))
    cancelled = random.random(size) < risk
    # Flexible tickets are given up on the day, and the others at any time.
    notice = np.where(plan == "flexible", 0, random.integers(0, lead + 1))
    return pd.DataFrame(
        {
            "station": random.choice(stations, size),
            "departure_date": dates,
            "lead": lead,
            "fare": fare,
            "fare_plan": plan,
            "cancelled": cancelled,
            "notice": np.where(cancelled, notice, np.nan),
            "risk": risk,
        }
    )


def hotel_bookings(public_data):
    rows = pd.read_csv(public_data / "hotel_bookings.csv.gz")
    parts = rows[["arrival_date_year", "arrival_date_month", "arrival_date_day_of_month"]]
    year, month, day = (parts[name].astype(str) for name in parts)
    arrival = pd.to_datetime(year + month + day, format="%Y%B%d")
    status_date = pd.to_datetime(rows.reservation_status_date, format="%m/%d/%Y")
    return pd.DataFrame(
        {
            "station": rows.hotel,
            "departure_date": arrival,
            "lead": rows.lead_time,
            "fare": rows.adr,
            "fare_plan": rows.deposit_type,
            "cancelled": rows.is_canceled == 1,
            "notice": (arrival - status_date).dt.days,
        }
    )
