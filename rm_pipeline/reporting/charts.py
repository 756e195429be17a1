"""The geometry of the page's line charts, which `macros.html` draws as inline SVG.

A page has about ten small charts a station and must show them offline, without scripts. Charting
libraries took 10 ms or more a chart, longer than all the models together, to draw the same lines.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rm_pipeline.reporting.numbers import number

Series = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The x and y values of each line, by its CSS class."""


@dataclass(frozen=True)
class Chart:
    """Everything is in the picture's own coordinates."""

    width: int
    height: int
    left: float
    x_labels: dict[float, str]
    y_labels: dict[float, str]
    lines: dict[str, str]
    """The points of each polyline, by its CSS class."""
    intervals: list[tuple[float, float, float]]
    """The x and both ends of each upright bar."""


def ticks(low: float, high: float, most: int = 4) -> list[float]:
    """Round values that enclose a range."""
    if high - low < 0.01:
        low, high = low - 0.05 * abs(low), high + max(0.05 * abs(high), 0.01)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * m for m in (1, 2, 5, 10, 20) if power * m * most >= high - low)
    steps = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return [round(step * n, 10) for n in steps]


def plain(value: float) -> str:
    """A tick's label."""
    return number(value) if value == round(value) else f"{value:g}".replace("-", "−")


def percent_label(value: float) -> str:
    """A tick's label on an axis of shares."""
    return f"{100 * value:g}%"


def over_the_sale(
    lines: Mapping[str, ArrayLike],
    horizon: int,
    y_ticks: list[float],
    y_label: Callable[[float], str] = plain,
    wide: bool = False,
) -> Chart:
    """Lines by booking day, on an axis of days before departure."""
    x = np.arange(1 - horizon, 1)
    marks = ticks(0, horizon - 1, 6 if wide else 3)
    labels = {-days: plain(days) for days in marks if days < horizon and days == round(days)}
    series = {name: (x, values) for name, values in lines.items()}
    return line_chart(series, (1 - horizon, 0), labels, y_ticks, y_label, wide)


def line_chart(
    series: Series,
    x_range: tuple[float, float],
    x_labels: Mapping[float, str],
    y_ticks: list[float],
    y_label: Callable[[float], str] = plain,
    wide: bool = False,
    intervals: tuple[ArrayLike, ArrayLike, ArrayLike] = ((), (), ()),
) -> Chart:
    """Lines between the first and the last of `y_ticks`. Missing values are left out."""
    width, height = (440, 240) if wide else (260, 160)
    left = 10 + 8 * max(len(y_label(tick)) for tick in y_ticks)

    def across(x: ArrayLike) -> list[float]:
        return list(np.interp(np.asarray(x), x_range, (left, width - 16)).round(1).tolist())

    def down(y: ArrayLike) -> list[float]:
        y_range = y_ticks[0], y_ticks[-1]
        return list(np.interp(np.asarray(y), y_range, (height - 24, 10)).round(1).tolist())

    lines = {
        name: " ".join(
            f"{x},{y}" for x, y in zip(across(xs), down(ys), strict=True) if not math.isnan(y)
        )
        for name, (xs, ys) in series.items()
    }
    bars = zip(across(intervals[0]), *map(down, intervals[1:]), strict=True)
    return Chart(
        width,
        height,
        left,
        dict(zip(across(list(x_labels)), x_labels.values(), strict=True)),
        dict(zip(down(y_ticks), map(y_label, y_ticks), strict=True)),
        {name: points for name, points in lines.items() if points},
        [bar for bar in bars if not math.isnan(sum(bar))],
    )
