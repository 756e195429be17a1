"""The paper's backtest (Tables 5 and 6) for one station."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.fares.paper.schedules import PaperProblems, mean_by_weekday


def paper_backtest(
    problems: PaperProblems,
    schedule: pd.DataFrame,
    fitted_bookings: pd.DataFrame,
    scored_bookings: pd.DataFrame,
    fallback_fares: pd.DataFrame,
    fitted_dates: Sequence[date],
    dates: Sequence[date],
) -> pd.DataFrame:
    """One row for each of `dates` whose weekday was priced.

    The bookings are `daily_bookings` of the fitted and of the scored month. A date's actual fares
    are the mean fares paid for it, and the `average_fares` in `fallback_fares` on days with no
    sale.
    """
    days = np.array(dates, "datetime64[D]")
    row = np.searchsorted(days, scored_bookings["departure_date"].to_numpy("datetime64[D]"))
    paid = np.tile(fallback_fares["average_fare"].to_numpy(), (len(days), 1))
    paid[row, scored_bookings["booking_day"].to_numpy() - 1] = scored_bookings["mean_fare"]

    weekday = np.array([day.isoweekday() for day in dates])
    scheduled = schedule["weekday"].to_numpy()
    new, unchanged, forecast = np.zeros((3, len(days)))
    for number, problem in problems.by_weekday.items():
        on = weekday == number
        new[on] = problem.revenue(schedule["fare"].to_numpy()[scheduled == number])
        unchanged[on], forecast[on] = problem.revenue(paid[on]), problem.bookings(paid[on])
    columns = {
        "departure_date": days,
        "actual_revenue": np.bincount(row, scored_bookings["revenue"], len(days)),
        "actual_bookings": np.bincount(row, scored_bookings["bookings"], len(days)),
        "model_revenue": new,
        "model_revenue_at_actual_fares": unchanged,
        "forecast_bookings": forecast,
        "naive_bookings": mean_by_weekday(fitted_bookings, fitted_dates)[weekday - 1],
    }
    priced = np.isin(weekday, list(problems.by_weekday))
    return pd.DataFrame({name: values[priced] for name, values in columns.items()})
