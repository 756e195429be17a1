"""The paper's demand functions (equation 5): one OLS fit per station and booking period."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.arrays import Floats
from rm_pipeline.config.base import Periods

WEEKDAY_TERMS = ("mon", "tue", "wed", "thu", "fri", "sat")
_COLUMNS = ("period", "term", "estimate", "std_error", "t_stat", "r_squared", "observations")
_ROUNDING = 1e-11


def fit_demand(daily_bookings: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """One station's `demand_model` table.

    `daily_bookings` has a row for each departure date and booking day that had a sale, with
    `weekday`, `booking_day`, `bookings` and `mean_fare`. A term that the data cannot identify
    has no estimate, and its `note` says why.
    """
    horizon = periods[-1][1]
    rows = []
    for period, (first, last) in enumerate(periods, start=1):
        sales = daily_bookings[daily_bookings["booking_day"].between(first, last)]
        rows += [
            {"period": period, "observations": len(sales), **row}
            for row in _fit_period(sales, horizon)
        ]
    return pd.DataFrame(rows, columns=[*_COLUMNS, "note"])


def _fit_period(sales: pd.DataFrame, horizon: int) -> list[dict[str, object]]:
    # statsmodels takes over a second to import, which a run with nothing to fit need not pay.
    from statsmodels.regression.linear_model import OLS

    if sales.empty:
        return [{"term": "fare", "note": "Nothing was sold in this period."}]
    terms = _regressors(sales, horizon)
    kept = _independent(terms)
    if len(sales) <= len(kept):
        note = f"{len(sales)} days with a sale are too few to fit {len(kept)} terms."
        return [{"term": "fare", "note": note}]

    bookings = sales["bookings"].to_numpy(float)
    fit = OLS(bookings, np.column_stack([terms[name] for name in kept]), hasconst=True).fit()
    # A perfect fit leaves only rounding, whose sign must not pass for a response to fares.
    estimates = np.where(np.abs(fit.params) < _ROUNDING, 0.0, fit.params)
    perfect = fit.ssr < _ROUNDING
    fitted = {
        name: {
            "estimate": estimate,
            "std_error": 0.0 if perfect else error,
            "t_stat": np.nan if perfect else estimate / error,
        }
        for name, estimate, error in zip(kept, estimates, fit.bse, strict=True)
    }
    r_squared = fit.rsquared if np.ptp(bookings) else np.nan
    dropped = {"note": "Dropped: it does not vary apart from the other terms."}
    return [{"term": name, "r_squared": r_squared, **fitted.get(name, dropped)} for name in terms]


def _regressors(sales: pd.DataFrame, horizon: int) -> dict[str, Floats]:
    """The fare comes last, so that it is the term dropped when the others explain it."""
    day = sales["booking_day"].to_numpy(int)
    weekday = sales["weekday"].to_numpy(int)
    days = np.unique(day)
    terms = {"const": np.ones(len(sales))}
    # `advance_sq` is collinear with a full set of day dummies, so it takes the first one's place.
    if len(days) >= 3:
        terms["advance_sq"] = (horizon - day).astype(float) ** 2
        days = days[1:]
    terms |= {name: (weekday == n) * 1.0 for n, name in enumerate(WEEKDAY_TERMS, start=1)}
    terms |= {f"day_{n}": (day == n) * 1.0 for n in days[:-1]}
    terms["fare"] = sales["mean_fare"].to_numpy(float)
    return terms


def _independent(terms: dict[str, Floats]) -> list[str]:
    """The terms that earlier ones do not explain. OLS would return numbers for the rest too."""
    basis = np.empty((len(terms), len(terms["const"])))
    kept: list[str] = []
    for name, column in terms.items():
        spanned = basis[: len(kept)]
        residual = column - (spanned @ column) @ spanned
        residual -= (spanned @ residual) @ spanned
        size = np.linalg.norm(residual)
        if size > 1e-7 * np.linalg.norm(column):
            basis[len(kept)] = residual / size
            kept.append(name)
    return kept


def why_unusable(demand_model: pd.DataFrame) -> str | None:
    """The reason for which the paper's method excludes the station, if it does."""
    fitted = demand_model.groupby("period")["estimate"].count() > 0
    if not fitted.all():
        periods = ", ".join(str(period) for period in fitted.index[~fitted])
        return f"Too few sales to fit a demand function in booking period {periods}."
    fare = demand_model.loc[demand_model["term"] == "fare", "estimate"]
    if fare.isna().all():
        return "The fare never varied apart from the booking day and the weekday."
    if not (fare < 0).any():
        return "No booking period has a negative fare coefficient."
    return None


@dataclass(frozen=True)
class LinearDemand:
    """Bookings on each booking day, before flooring at zero: intercept + slope x fare."""

    intercept: Floats
    """(7 weekdays from Monday, days)."""
    slope: Floats
    """(days,)."""

    @classmethod
    def from_table(cls, demand_model: pd.DataFrame, periods: Periods) -> Self:
        """The functions in a table with `period`, `term` and `estimate`."""
        horizon = periods[-1][1]
        intercept, slope = np.zeros((7, horizon)), np.zeros(horizon)
        estimated = demand_model.dropna(subset="estimate")
        for period, (first, last) in enumerate(periods, start=1):
            rows = estimated[estimated["period"] == period]
            beta = dict(zip(rows["term"], rows["estimate"], strict=True))
            by_weekday = np.array([beta.get(name, 0.0) for name in WEEKDAY_TERMS] + [0.0])
            for day in range(first, last + 1):
                intercept[:, day - 1] = (
                    beta["const"]
                    + beta.get("advance_sq", 0.0) * (horizon - day) ** 2
                    + beta.get(f"day_{day}", 0.0)
                    + by_weekday
                )
            slope[first - 1 : last] = beta.get("fare", 0.0)
        return cls(intercept, slope)
