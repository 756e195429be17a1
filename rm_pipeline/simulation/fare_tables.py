"""Fares as frames, for users, and as arrays by station, departure and booking day."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rm_pipeline.common.arguments import numbers
from rm_pipeline.common.arrays import Floats
from rm_pipeline.errors import InputError
from rm_pipeline.simulation.travellers import HORIZON

WEEKDAYS = pd.RangeIndex(1, 8, name="weekday")
DAYS = pd.RangeIndex(1, HORIZON + 1, name="booking_day")


def fare_frame(fares: Floats, stations: Sequence[str], departures: pd.Index) -> pd.DataFrame:
    """One row for each fare that is not NaN. `departures` holds weekdays or dates."""
    index = pd.MultiIndex.from_product([pd.Index(stations, name="station"), departures, DAYS])
    return pd.DataFrame({"fare": fares.ravel()}, index=index).dropna().reset_index()


def fare_array(frame: pd.DataFrame, stations: Sequence[str], departures: pd.Index) -> Floats:
    """The frame's fares, with NaN where it has none."""
    axes = [pd.Index(stations, name="station"), departures, DAYS]
    fares = np.full([len(axis) for axis in axes], np.nan)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The `schedule` must be a DataFrame, but is a {type(frame).__name__}.")
    if frame.empty:
        return fares
    keys = [axis.name for axis in axes]
    if missing := [name for name in [*keys, "fare"] if name not in frame]:
        raise InputError(f"The fares lack the column {', '.join(missing)}. Add it.")
    places = tuple(_places(frame[axis.name], axis) for axis in axes)
    given = numbers("fare", frame["fare"])
    if not np.all(np.isfinite(given) & (given > 0)):
        raise InputError("Some fares are empty or not above zero. Mend or remove those rows.")
    fares[places] = given
    if np.isfinite(fares).sum() < len(frame):
        raise InputError(f"The fares repeat a {', '.join(keys)}. Keep one row for each.")
    return fares


def _places(values: pd.Series, axis: pd.Index) -> np.ndarray:
    dated = isinstance(axis, pd.DatetimeIndex)
    places = axis.get_indexer(pd.to_datetime(values) if dated else values)
    if (places < 0).any():
        raise InputError(
            f"The market has no {axis.name} {values[places < 0].iloc[0]}. "
            f"It has {', '.join(map(str, axis))}."
        )
    return places
