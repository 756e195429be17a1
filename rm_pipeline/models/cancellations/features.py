"""What the cancellation model knows about a booking. None of it depends on the outcome."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import WEEKDAYS

BANDS = np.array([0, 1, 2, 4, 8, 15, 31, 61, 121, 241])
"""The first days of the bands of lead time and notice, as in `cancellation_cells.sql`."""
NO_PLAN = "(no plan)"
_FARE_BAND_RATIO = 1.25
# Lead time is measured from here, so that the other terms describe an ordinary booking.
_ORDINARY_LEAD_DAYS = 15


@dataclass(frozen=True)
class Effect:
    """A family of terms: one coefficient for each level, multiplied by a value."""

    name: str
    prior_sd: float
    """How large the coefficients are expected to be, in log odds. They are shrunk to match."""
    levels: pd.Categorical | None = None
    """Each cell's level. With none, one coefficient serves every cell."""
    values: Floats | float = 1.0
    by_station: bool = False


def band_labels() -> list[str]:
    """Each band in words, such as `4-7 days`."""
    lasts = BANDS[1:] - 1
    closed = [f"{first}-{last} days" for first, last in zip(BANDS[2:-1], lasts[2:], strict=True)]
    return ["0 days", "1 day", *closed, f"{BANDS[-1]} days or more"]


def plans(cells: pd.DataFrame) -> pd.Categorical:
    """Each cell's fare plan, with a name for having none."""
    return pd.Categorical(cells["fare_plan"].astype("string").fillna(NO_PLAN))


def commonest_plan(cells: pd.DataFrame) -> str:
    """The plan with the most bookings."""
    return str(cells["bookings"].groupby(plans(cells), observed=True).sum().idxmax())


def effects(cells: pd.DataFrame, reference_plan: str) -> Iterator[Effect]:
    """The model's terms. Broad effects have wide priors, and refinements of them narrow ones."""
    lead = np.log((1 + cells["lead_band"].to_numpy(dtype=float)) / (1 + _ORDINARY_LEAD_DAYS))
    band = pd.Categorical.from_codes(np.searchsorted(BANDS, cells["lead_band"]), band_labels())
    weekday = pd.Categorical.from_codes(cells["departure_date"].dt.day_of_week, WEEKDAYS)
    plan, station = plans(cells), pd.Categorical(cells["station"])
    fare = _relative_log_fare(cells)
    yield Effect("constant", 5.0)
    yield Effect("log lead time", 1.0, values=lead)
    yield Effect("log fare", 1.0, values=fare)
    yield Effect("lead time", 0.3, band)
    yield Effect("weekday", 0.3, weekday)
    if (other_plan := np.asarray(plan != reference_plan, dtype=float)).any():
        yield Effect("fare plan", 2.5, plan, other_plan)
        yield Effect("log lead time by fare plan", 0.3, plan, other_plan * lead)
    if len(station.categories) > 1:
        yield Effect("station", 0.3, station, by_station=True)
        yield Effect("log lead time by station", 0.1, station, lead, by_station=True)


def _relative_log_fare(cells: pd.DataFrame) -> Floats:
    """The fare against the mean of its station and month, so that seasons and routes cancel out.

    The band stands for the fare, because a cell's own mean fare would depend on the outcome.
    """
    log_fare = cells["fare_band"].to_numpy(dtype=float) * np.log(_FARE_BAND_RATIO)
    market = cells.groupby(["month", "station"]).ngroup().to_numpy()
    bookings = cells["bookings"].to_numpy(dtype=float)
    usual = np.bincount(market, bookings * log_fare) / np.bincount(market, bookings)
    return np.clip(log_fare - usual[market], -1, 1)
