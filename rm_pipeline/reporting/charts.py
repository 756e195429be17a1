"""Small inline SVG charts, drawn by pygal and styled by the page.

They hold numbers and fixed words only. Names and legends stay in the HTML, which escapes them.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from rm_pipeline.reporting.formats import number

Series = Mapping[str, tuple[ArrayLike, ArrayLike]]
"""The x and y values of each line, by its CSS class."""

_NOT_DRAWN = re.compile(
    r"<!--.*?-->|<defs>.*?</defs>|<title>.*?</title>|<desc.*?</desc>|<rect[^>]*background[^>]*>"
    r'| id="[^"]*"| xmlns(:xlink)?="[^"]*"|<g class="[^"]*" ?/>',
    re.DOTALL,
)


def ticks(low: float, high: float, most: int = 4) -> list[float]:
    """Round values that enclose a range."""
    if high - low < 1e-9:
        low, high = low - max(abs(low) * 0.05, 0.01), high + max(abs(high) * 0.05, 0.01)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * m for m in (1, 2, 5, 10) if power * m * most >= high - low)
    steps = range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
    return [round(step * n, 10) for n in steps]


def plain(value: float) -> str:
    """A tick's label."""
    return number(value, 0) if value == round(value) else f"{value:g}"


def percent_label(value: float) -> str:
    """A tick's label on an axis of shares."""
    return f"{100 * value:g}%"


def over_the_sale(
    lines: Mapping[str, ArrayLike],
    horizon: int,
    y_ticks: list[float],
    y_label: Callable[[float], str] = plain,
    wide: bool = False,
) -> Markup:
    """Lines by booking day, on an axis of days before departure."""
    x = np.arange(1 - horizon, 1)
    marks = [-days for days in ticks(0, horizon - 1, 6 if wide else 3) if days < horizon]
    labels = {mark: plain(-mark) for mark in marks if mark == round(mark)}
    series = {name: (x, values) for name, values in lines.items()}
    return line_chart(series, (1 - horizon, 0), labels, y_ticks, y_label, wide)


def line_chart(
    series: Series,
    x_range: tuple[float, float],
    x_labels: Mapping[float, str],
    y_ticks: list[float],
    y_label: Callable[[float], str] = plain,
    wide: bool = False,
    dotted: Iterable[str] = (),
) -> Markup:
    """Lines, with a dot on each point of those in `dotted`."""
    import pygal

    chart = pygal.XY(
        width=440 if wide else 260,
        height=240 if wide else 160,
        margin=4,
        margin_top=8,
        margin_right=14,
        spacing=5,
        css=[],
        js=[],
        show_legend=False,
        show_dots=False,
        disable_xml_declaration=True,
        truncate_label=-1,
        range=(y_ticks[0], y_ticks[-1]),
        xrange=x_range,
    )
    chart.x_labels = [{"value": x, "label": label} for x, label in sorted(x_labels.items())]
    chart.y_labels = [{"value": y, "label": y_label(y)} for y in y_ticks]
    for name, (x, y) in series.items():
        points = np.column_stack([x, y])
        points = _corners(points[np.isfinite(points[:, 1])], keep_all=name in dotted)
        chart.add(name, list(map(tuple, points.tolist())), show_dots=name in dotted, dots_size=3.5)
    svg = _NOT_DRAWN.sub("", chart.render(is_unicode=True))
    names = list(series)
    svg = re.sub(r"serie-(\d+) color-\d+", lambda match: names[int(match[1])], svg)
    svg = re.sub(r"(\.\d)\d+(?=[ ,)\"])", r"\1", svg)
    return Markup(svg.replace("<svg", '<svg aria-hidden="true"', 1))


def _corners(points: np.ndarray, keep_all: bool) -> np.ndarray:
    """Points on a straight stretch add bytes and time, and nothing to the picture."""
    if keep_all or len(points) < 3:
        return points
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    return points[np.concatenate([[True], np.abs(np.diff(slopes)) > 1e-6, [True]])]
