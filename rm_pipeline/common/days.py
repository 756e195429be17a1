"""Dates as whole numbers, whose remainder by `WEEK` is the weekday from 0 (Monday)."""

from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints

WEEK = 7
_FIRST_MONDAY = np.datetime64("1970-01-05")


def day_numbers(dates: pd.Series | pd.DatetimeIndex) -> Ints:
    """Days since a Monday on which a fortnight began."""
    return (dates.to_numpy().astype("datetime64[D]") - _FIRST_MONDAY).astype(np.int64)


def as_dates(days: Ints) -> pd.DatetimeIndex:
    """The inverse of `day_numbers`."""
    return pd.DatetimeIndex(_FIRST_MONDAY + days)


def day_number(day: date) -> int:
    """The same for one date."""
    return int(day_numbers(pd.DatetimeIndex([day]))[0])


def as_date(day: int) -> date:
    """The inverse of `day_number`."""
    return date.fromisoformat(str(_FIRST_MONDAY + day))
