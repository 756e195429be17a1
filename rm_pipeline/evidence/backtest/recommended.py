"""The backtest: one model's revenue at the recommended fares and at the fares that were charged."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, ratio, weighted_mean
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.fares.rules import Limits
from rm_pipeline.models.response.station_response import StationResponse

_DRAWS = slice(-64, None)


def recommended_backtest(
    response: StationResponse,
    schedule: pd.DataFrame,
    station: Limits,
    scored_cells: pd.DataFrame,
    fitted_cells: pd.DataFrame,
    dates: Sequence[date],
) -> pd.DataFrame:
    """The revenues and bookings of the table `backtest`, for each of `dates`.

    The scored month gives its fares and its outcomes, and nothing else. Held and frozen departures
    keep the fares that were charged, so their two model revenues are equal.
    """
    index = pd.DatetimeIndex(list(dates))
    bookings, revenue = (
        _by_day(scored_cells, column, index, response.horizon) for column in ("bookings", "revenue")
    )
    weekdays = np.asarray(index.day_of_week, dtype=np.int64)
    forecast = at_actual = at_recommended = np.zeros(len(index))
    if len(index) and not response.demand_curve.empty:
        model = RevenueModel.of(response, station.capacity).with_draws(_DRAWS).take(weekdays)
        noise = response.curve("paid_spread")[weekdays] ** 2
        charged = _charged_fares(model, bookings, revenue, noise)
        forecast = model.sales(model.demand(charged), model.steady_variance)[0].sum(2).mean(0)
        at_actual = model.revenue(charged).mean(axis=0)
        proposed = np.full((7, response.horizon), np.nan)
        cell = schedule[["weekday", "booking_day"]].to_numpy(dtype=np.int64).T - 1
        proposed[*cell] = schedule["fare"].to_numpy(dtype=float)
        frozen = index.isin(pd.DatetimeIndex(station.frozen_dates))
        kept = np.isnan(proposed[weekdays]) | frozen[:, None]
        at_recommended = model.revenue(np.where(kept, charged, proposed[weekdays])).mean(axis=0)
    return pd.DataFrame(
        {
            "departure_date": index,
            "actual_revenue": revenue.sum(axis=1),
            "actual_bookings": bookings.sum(axis=1),
            "model_revenue": at_recommended,
            "model_revenue_at_actual_fares": at_actual,
            "forecast_bookings": forecast,
            "naive_bookings": _weekday_means(fitted_cells, response.horizon)[weekdays],
        }
    )


def _by_day(cells: pd.DataFrame, column: str, dates: pd.DatetimeIndex, horizon: int) -> Floats:
    """(dates, booking days): a column's sums."""
    rows = cells[cells["booking_day"].notna()].sort_values(column)
    where = dates.get_indexer(pd.DatetimeIndex(rows["departure_date"]))
    day, known = rows["booking_day"].to_numpy(dtype=np.int64) - 1, where >= 0
    sums = np.zeros((len(dates), horizon))
    np.add.at(sums, (where[known], day[known]), rows[column].to_numpy(dtype=float)[known])
    return sums


def _weekday_means(cells: pd.DataFrame, horizon: int) -> Floats:
    """(7,): mean bookings over the dates from the first with a sale to the last."""
    if cells.empty:
        return np.zeros(7)
    dates = pd.date_range(cells["departure_date"].min(), cells["departure_date"].max())
    totals = _by_day(cells, "bookings", dates, horizon).sum(axis=1)
    counts = np.bincount(dates.day_of_week, minlength=7).astype(float)
    return ratio(np.bincount(dates.day_of_week, totals, 7).astype(float), counts)


def _charged_fares(model: RevenueModel, bookings: Floats, revenue: Floats, noise: Floats) -> Floats:
    """(dates, days): the posted fares behind those paid, smoothed over month, departure and day."""
    usual = (model.fare * model.paid_share)[0]
    gap = np.log(ratio(revenue, bookings * usual, 1))
    level = model.level_variance[0].mean(axis=1, keepdims=True)
    brief = (model.fare_variance - model.level_variance)[0]
    weight = bookings / (noise + brief * bookings + 1e-9)
    precision = weight.sum(axis=1, keepdims=True)
    departure = weighted_mean(gap, weight, 1)
    month = weighted_mean(departure, precision / (1 + level * precision), 0)
    departure = month + (departure - month) * level * precision / (1 + level * precision)
    return np.asarray(model.fare[0] * np.exp(departure + (gap - departure) * brief * weight))
