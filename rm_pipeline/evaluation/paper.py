"""The paper's backtest (Tables 5 and 6) for one station."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.pricing.paper import PaperProblems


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
    index = pd.DatetimeIndex(dates)
    paid = np.tile(fallback_fares["average_fare"].to_numpy(), (len(dates), 1))
    row = index.get_indexer(scored_bookings["departure_date"])
    paid[row, scored_bookings["booking_day"] - 1] = scored_bookings["mean_fare"]
    revenue, bookings = (
        np.bincount(row, scored_bookings[name], minlength=len(dates))
        for name in ("revenue", "bookings")
    )
    weekday_bookings = fitted_bookings.groupby("weekday")["bookings"].sum()
    fares = {weekday: rows.to_numpy() for weekday, rows in schedule.groupby("weekday")["fare"]}

    rows = []
    for n, day in enumerate(dates):
        weekday = day.isoweekday()
        if weekday not in fares:
            continue
        problem = problems.by_weekday[weekday]
        departures = sum(other.isoweekday() == weekday for other in fitted_dates)
        rows.append(
            {
                "departure_date": index[n],
                "actual_revenue": revenue[n],
                "actual_bookings": int(bookings[n]),
                "model_revenue": float(problem.revenue(fares[weekday])),
                "model_revenue_at_actual_fares": float(problem.revenue(paid[n])),
                "forecast_bookings": float(problem.bookings(paid[n])),
                "naive_bookings": weekday_bookings[weekday] / departures,
            }
        )
    return pd.DataFrame(rows)
