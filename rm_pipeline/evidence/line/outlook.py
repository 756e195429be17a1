"""What a night found of one class's runs and legs, as tables that outlive its forecast."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, totals
from rm_pipeline.common.days import as_dates
from rm_pipeline.evidence.loop.tables import RECOMMENDED
from rm_pipeline.fares.line.bid_prices import Curves
from rm_pipeline.fares.line.seat_values import SeatValues
from rm_pipeline.models.line.forecast import Forecast


class Outlook(NamedTuple):
    """Of the runs that have an offer."""

    departures: pd.DataFrame
    """A row for each: `service_date`, `train`, `direction`, days `ahead`, `seats` and `limit`; on
    its fullest leg, the `booked`, `forecast_load` and `expected_denied`; its bookings `sold` and
    `due`; the trips `closed` with seats left; and whether it is `without_sales` or `is_control`."""
    legs: pd.DataFrame
    """`BID_PRICES` of those that have not left, with their `departure` as a row of the above."""
    curves: Curves
    """Its `leg` is a row of `legs`."""
    sold_by_day: Floats
    usual_by_day: Floats
    """(departures, days ahead): bookings, and what the month's fit expects of the whole sale."""


def outlook_of(
    forecast: Forecast, values: SeatValues, offers: pd.DataFrame, without_sales: Bools
) -> Outlook:
    """`offers` have the itineraries as their index, and `without_sales` is by run."""
    panel = forecast.panel
    supply = forecast.panel.supply
    runs = forecast.panel.supply.runs

    def offers_by_run(chosen: pd.Series) -> Floats:
        return np.asarray(np.bincount(supply.run[offers.index], chosen, len(runs)))

    on_sale = np.unique(supply.run[offers.index])
    is_closed = offers["fare"].isna() & (offers["arm"] == RECOMMENDED) & (offers["seats_left"] > 0)
    sales = panel.sales
    cells = supply.run[sales["itinerary"]], sales["ahead"].to_numpy()
    sold = totals(cells, sales["passengers"].to_numpy(), (len(runs), panel.points.horizon))
    to_leave = supply.legs["day"].to_numpy() >= panel.cutoff
    departures = runs[["seats", "limit"]].assign(
        service_date=as_dates(runs["day"].to_numpy()),
        train=runs["number"],
        direction=runs["direction"],
        ahead=runs["day"] - panel.cutoff,
        booked=supply.highest_by_run(panel.on_hand * to_leave),
        forecast_load=supply.highest_by_run(values.forecast_load * to_leave),
        expected_denied=supply.highest_by_run(values.expected_denied * to_leave),
        sold=sold.sum(axis=1),
        due=forecast.due_by_run.sum(axis=1),
        closed=offers_by_run(is_closed),
        without_sales=without_sales,
        is_control=offers_by_run(offers["why_usual"] == "control") > 0,
    )
    running = np.setdiff1d(on_sale, supply.run[offers.index[offers["why_usual"] == "not_running"]])
    is_listed = to_leave & np.isin(supply.legs["run"], running)
    legs = _legs(forecast, values)[is_listed]
    curves = Curves(*(each[is_listed[values.curves.leg]] for each in values.curves))
    usual = (forecast.due_by_run + forecast.still_due)[on_sale][
        :, panel.points.of_day
    ] * panel.day_shares
    return Outlook(
        departures=departures.iloc[on_sale].reset_index(drop=True),
        legs=legs.assign(departure=on_sale.searchsorted(legs.pop("run"))).reset_index(drop=True),
        curves=curves._replace(leg=(is_listed.cumsum() - 1).astype(np.int32)[curves.leg]),
        sold_by_day=sold[on_sale],
        usual_by_day=usual,
    )


def _legs(forecast: Forecast, values: SeatValues) -> pd.DataFrame:
    panel, supply = forecast.panel, forecast.panel.supply
    legs, stops = supply.legs, supply.line.geography.stops
    return pd.DataFrame(
        {
            "departure_date": as_dates(legs["day"].to_numpy()),
            "train": supply.runs["number"].array.take(legs["run"]),
            "origin": stops.take(legs["origin"]),
            "destination": stops.take(legs["destination"]),
            "seats": supply.of_legs_run("seats"),
            "booked": panel.on_hand.round().astype(int),
            "seats_left": panel.room.clip(0).round().astype(int),
            "bid_price": values.bid_prices,
            "forecast_load": values.forecast_load,
            "expected_denied": values.expected_denied,
            "service_date": as_dates(supply.of_legs_run("day")),
            "fare_class": supply.fare_class,
            "run": legs["run"],
        }
    )
