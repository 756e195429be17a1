"""Each segment's share and booking curve at one station."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.models.choice.stored_model import day_choice
from rm_pipeline.models.choice.tables import PASSENGER_SEGMENTS
from rm_pipeline.models.choice.utility import StationSales, Utility

_MIXED_LOGIT_SEGMENTS = 3


def describe_segments(
    choice_model: pd.DataFrame, station_fares: pd.DataFrame, utility: Utility
) -> pd.DataFrame:
    """One station's `passenger_segments` rows, at its average fares.

    A mixed logit has no classes, so its passengers are cut into thirds by their `advance`
    coefficient. A model with no fit has no rows; its note in `choice_model` says why.
    """
    rows = []
    for model in "latent_class", "mixed_logit":
        choice = day_choice(choice_model, model, station_fares, utility)
        if choice is None:
            continue
        fares = StationSales.from_frame(station_fares, utility).fares
        count = len(choice.weights) if model == "latent_class" else _MIXED_LOGIT_SEGMENTS
        for segment, (share, curve) in enumerate(_curves(choice, fares, count), 1):
            whole = {
                "model": model,
                "segment": segment,
                "label": _label(curve),
                "share": share,
                "mean_days_ahead": curve[::-1] @ np.arange(len(curve)),
            }
            rows += [
                whole | {"booking_day": day, "probability": p} for day, p in enumerate(curve, 1)
            ]
    return typed_frame(rows, PASSENGER_SEGMENTS)


def _curves(choice: DayChoice, fares: Floats, count: int) -> Iterator[tuple[float, Floats]]:
    """The share and curve of each of `count` runs of components. A run's weights are equal."""
    curves = choice.component_shares(fares)
    for run in np.array_split(np.arange(len(curves)), count):
        yield float(choice.weights[run].sum()), curves[run].mean(axis=0)


def _label(curve: Floats) -> str:
    """Where the middle half of the segment's bookings fall."""
    latest, earliest = np.searchsorted(curve[::-1].cumsum(), [0.25, 0.75])
    if earliest == 0:
        return "Typically books on the day of departure"
    days = f"{earliest} day" if earliest == 1 else f"{earliest} days"
    return f"Typically books {days if latest == earliest else f'{latest} to {days}'} ahead"
