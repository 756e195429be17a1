"""What analysts fix, close or leave to the operator's own rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints
from rm_pipeline.common.days import day_number
from rm_pipeline.common.wording import listed
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.supply import Supply

FREE, SHUT, EXCLUDED = -1, -2, -3
"""What stands in place of a fixed point's index."""


@dataclass(frozen=True)
class Override:
    """The fields of a `[[line.overrides]]` table."""

    train: str | None = None
    dates: Sequence[date] = ()
    origin: str | None = None
    destination: str | None = None
    fare_class: str | None = None
    fare: float | Literal["closed", "usual"] | None = None
    bucket: int | None = None

    def is_due(self, today: int, horizon: int) -> bool:
        """Whether any of its dates is on sale."""
        return not self.dates or any(0 <= day_number(day) - today < horizon for day in self.dates)


def require_names(overrides: Sequence[Override], line: Line) -> None:
    """Refuse an override that names a stop or a class which the line does not have."""
    for number, override in enumerate(overrides, 1):
        line.require_stops(
            filter(None, (override.origin, override.destination)), f"Override {number}"
        )
        if override.fare_class and not line.class_named(override.fare_class):
            raise InputError(
                f"Override {number} names the class {override.fare_class!r}. Use one of "
                f"{listed(line.seats)}."
            )


def overridden(overrides: Sequence[Override], supply: Supply, today: int) -> tuple[Ints, set[int]]:
    """By itinerary, the point that is fixed, or a stand-in; and the overrides that fit any.

    A later override wins. They are numbered from 1.
    """
    choice, used = np.full(len(supply.itineraries), FREE), set()
    ladders = supply.points.on(today)
    on_sale = supply.on_sale(today)
    for number, override in enumerate(overrides, 1):
        if len(rows := np.flatnonzero(_covered(override, supply) & on_sale)):
            choice[rows] = _point(override, number, ladders[supply.market[rows]])
            used.add(number)
    return choice, used


def idle_overrides(
    overrides: Sequence[Override], used: set[int], today: int, horizon: int
) -> list[str]:
    """A warning for each that is due, and whose names exist, but that fits nothing."""
    return [
        f"Override {number} fits no trip on sale, and does nothing. Check that its train runs on "
        "its dates, and between its stops in that order."
        for number, override in enumerate(overrides, 1)
        if number not in used and override.is_due(today, horizon)
    ]


def _covered(override: Override, supply: Supply) -> Bools:
    line, points = supply.line, supply.points
    of_class = line.class_named(override.fare_class or supply.fare_class) == supply.fare_class
    covered = np.full(len(supply.itineraries), of_class)
    if override.dates:
        covered &= np.isin(supply.day, list(map(day_number, override.dates)))
    if override.train is not None:
        covered &= (supply.trains == supply.inventory.names.train(override.train))[
            supply.of_run("train")
        ]
    for name, stops in (override.origin, points.origin), (override.destination, points.destination):
        if name is not None:
            covered &= stops[supply.market] == line.geography.find([name])[0]
    return covered


def _point(override: Override, number: int, fares: Floats) -> Ints | int:
    if override.bucket is not None:
        return np.minimum(override.bucket, (fares > 0).sum(axis=1)) - 1
    if isinstance(override.fare, str):
        return SHUT if override.fare == "closed" else EXCLUDED
    matches = np.isclose(fares, override.fare or 0)
    if not matches.any(axis=1).all():
        raise InputError(
            f"Override {number} fixes the fare {override.fare:g}, which is not a price point of "
            "every trip that it covers. Name one trip and class and one of its points, or give "
            "`bucket` in place of `fare`."
        )
    return np.asarray(matches.argmax(axis=1))
