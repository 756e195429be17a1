"""The paper's demand functions (equation 5): one OLS fit per station and booking period."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arguments import numbers
from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import COUNT, NUMBER, TEXT, WHOLE, described
from rm_pipeline.common.months import Periods
from rm_pipeline.errors import InputError

DEMAND_MODEL = described(
    period=(WHOLE, "The booking period, from 1."),
    term=(TEXT, "`const`, `fare`, `advance_sq`, a weekday, or `day_<booking day>`."),
    estimate=(NUMBER, "The OLS coefficient. Null where the data cannot identify it."),
    std_error=(NUMBER, "Its classical standard error."),
    t_stat=(NUMBER, "The estimate divided by its standard error."),
    r_squared=(NUMBER, "The period's R-squared."),
    observations=(COUNT, "The period's departure dates and booking days with a sale."),
    note=(TEXT, "Why the term has no estimate."),
)

WEEKDAY_TERMS = ("mon", "tue", "wed", "thu", "fri", "sat")
_ROUNDING = 1e-11


def fit_demand(daily_bookings: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """One station's `demand_model` table.

    `daily_bookings` has a row for each departure date and booking day that had a sale, with
    `weekday`, `booking_day`, `bookings` and `mean_fare`. A term that the data cannot identify
    has no estimate, and its `note` says why.
    """
    periods = _checked_periods(periods)
    horizon = periods[-1][1]
    day, weekday, bookings, fare = _checked_columns(daily_bookings)
    rows = []
    for period, (first, last) in enumerate(periods, start=1):
        sold = (day >= first) & (day <= last)
        terms = _regressors(day[sold], weekday[sold], fare[sold], horizon)
        rows += [
            {"period": period, "observations": int(sold.sum()), **row}
            for row in _fit_period(bookings[sold], terms)
        ]
    return pd.DataFrame(rows, columns=DEMAND_MODEL.names)


def _checked_periods(periods: Periods) -> Periods:
    given = numbers("periods", periods)
    if given.ndim == 2 and given.shape[1] == 2 and np.isin(given, np.arange(1, 10_000)).all():
        first, last = given.astype(int).T
        if len(first) and (first <= last).all() and (first[1:] > last[:-1]).all():
            return tuple(zip(first.tolist(), last.tolist(), strict=True))
    raise InputError(
        "`periods` must be (first, last) booking days, from 1, in order and with no overlap, "
        f"but are {periods!r}."
    )


def _checked_columns(daily_bookings: pd.DataFrame) -> list[Floats]:
    names = ["booking_day", "weekday", "bookings", "mean_fare"]
    if not isinstance(daily_bookings, pd.DataFrame) or not set(names) <= set(daily_bookings):
        raise InputError(f"`daily_bookings` must be a DataFrame with the columns {names}.")
    columns = [numbers(f"daily_bookings.{name}", daily_bookings[name]) for name in names]
    day, weekday, bookings, fare = columns
    faults = {
        "a booking_day that is not a whole number from 1": (day < 1) | (day > np.floor(day)),
        "a weekday outside 1 (Monday) to 7": ~np.isin(weekday, np.arange(1, 8)),
        "missing bookings": ~np.isfinite(bookings),
        "a missing mean_fare": ~np.isfinite(fare),
    }
    for fault, rows in faults.items():
        if rows.any():
            raise InputError(
                f"`daily_bookings` has {fault}, in {rows.sum():,} row(s). Mend or remove them."
            )
    return columns


def _fit_period(bookings: Floats, terms: dict[str, Floats]) -> list[dict[str, object]]:
    # statsmodels takes over a second to import, which a run with nothing to fit need not pay.
    from statsmodels.regression.linear_model import OLS

    if not len(bookings):
        return [{"term": "fare", "note": "Nothing was sold in this period."}]
    kept = _independent(terms)
    if len(bookings) <= len(kept):
        note = f"{len(bookings)} days with a sale are too few to fit {len(kept)} terms."
        return [{"term": "fare", "note": note}]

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


def _regressors(day: Floats, weekday: Floats, fare: Floats, horizon: int) -> dict[str, Floats]:
    """The paper's equation 5. The fare comes last, so it is dropped if the others explain it."""
    days = np.unique(day).astype(int)
    terms = {"const": np.ones(len(day))}
    # `advance_sq` is collinear with a full set of day dummies, so it takes the first one's place.
    if len(days) >= 3:
        terms["advance_sq"] = (horizon - day) ** 2
        days = days[1:]
    terms |= {name: (weekday == n) * 1.0 for n, name in enumerate(WEEKDAY_TERMS, start=1)}
    terms |= {f"day_{n}": (day == n) * 1.0 for n in days[:-1]}
    terms["fare"] = fare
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
    estimates = _estimates(demand_model)
    if unfitted := [str(period) for period, beta in estimates.items() if not beta]:
        return f"Too few sales to fit a demand function in booking period {', '.join(unfitted)}."
    fare = [beta["fare"] for beta in estimates.values() if "fare" in beta]
    if not fare:
        return "The fare never varied apart from the booking day and the weekday."
    return None if min(fare) < 0 else "No booking period has a negative fare coefficient."


def _estimates(demand_model: pd.DataFrame) -> dict[int, dict[str, float]]:
    """By period and term, without the terms that have none."""
    estimates: dict[int, dict[str, float]] = {}
    columns = (demand_model[name].tolist() for name in ("period", "term", "estimate"))
    for period, term, estimate in zip(*columns, strict=True):
        estimates.setdefault(period, {}).update({} if pd.isna(estimate) else {term: estimate})
    return estimates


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
        estimates = _estimates(demand_model)
        for period, (first, last) in enumerate(periods, start=1):
            beta = estimates[period]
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
