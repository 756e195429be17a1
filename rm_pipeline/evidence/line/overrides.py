"""What analysts fix, close or leave to the operator's own rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Ints
from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.wording import listed
from rm_pipeline.errors import InputError
from rm_pipeline.models.line.timetable import Timetable

FREE, SHUT, EXCLUDED = -1, -2, -3
"""What stands in place of a fixed point's index."""


@dataclass(frozen=True)
class Override:
    """The fields of a `[[line.overrides]]` table."""

    train: str | None = None
    dates: Sequence[date] = ()
    origin: str | None = None
    destination: str | None = None
    fare: float | Literal["closed", "usual"] | None = None
    bucket: int | None = None


def overridden(
    overrides: Sequence[Override], timetable: Timetable, days: Ints
) -> tuple[Ints, list[str]]:
    """(days, services, trips) of points, where a later override wins, and what to warn of."""
    line, notes = timetable.line, []
    points = np.full((len(days), *timetable.serves.shape), FREE)
    fares, stops = (
        line.fares[timetable.direction],
        line.along(timetable.direction[:, None], line.ends[:, None]),
    )
    for number, override in enumerate(overrides, 1):
        dates = day_numbers(pd.DatetimeIndex(override.dates))
        if len(dates) and not np.isin(dates, days).any():
            continue
        chosen = timetable.serves.copy()
        if override.train is not None:
            chosen &= (timetable.trains == override.train)[:, None]
        for name, ends in zip((override.origin, override.destination), stops, strict=True):
            chosen &= name is None or ends == line.places([name])[0]
        if not chosen.any():
            notes.append(
                f"Override {number} fits no trip on sale, and does nothing. Check its stops and "
                f"its train, which should be one of {listed(sorted(set(timetable.trains)))}."
            )
        if override.bucket is not None:
            point = np.minimum(override.bucket, (fares > 0).sum(axis=2)) - 1
        elif isinstance(override.fare, str):
            point = np.full(chosen.shape, SHUT if override.fare == "closed" else EXCLUDED)
        else:
            matches = np.isclose(fares, override.fare or 0)
            if not matches[chosen].any(axis=1).all():
                raise InputError(
                    f"Override {number} fixes the fare {override.fare:g}, which is not a price "
                    "point of every trip that it covers. Name one trip and one of its points, or "
                    "give `bucket` in place of `fare`."
                )
            point = matches.argmax(axis=2)
        on_dates = np.isin(days, dates) | (not len(dates))
        points = np.where(on_dates[:, None, None] & chosen, point, points)
    return points, notes
