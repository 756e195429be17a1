"""The departures that an analyst should look at, the gravest first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import ratio
from rm_pipeline.common.days import WEEK
from rm_pipeline.evidence.line.night import Night, PricedClass
from rm_pipeline.reporting import charts

# Bookings are off their curve by this share, and by this many standard deviations of chance.
_OFF_BY, _BEYOND_CHANCE = 0.25, 4
_EARLY_DAYS, _EMPTY = 2, 0.35


def departures_of(classes: Sequence[PricedClass]) -> pd.DataFrame:
    """Every class's departures, with `fare_class`, its place as `cabin`, and its own `row`."""
    return pd.concat(
        [
            each.outlook.departures.rename_axis("row")
            .reset_index()
            .assign(fare_class=each.name, cabin=at, dispersion=each.dispersion)
            for at, each in enumerate(classes)
        ],
        ignore_index=True,
    ).assign(peak=lambda rows: rows["forecast_load"] / rows["seats"])


def concerns(departures: pd.DataFrame) -> list[dict[str, Any]]:
    """Each departure's gravest, with its `kind` and `text`. Within a kind, the larger lead."""
    rows, surprise = departures, departures["sold"] - departures["due"]
    chance = np.sqrt((rows["due"] + 1) * rows["dispersion"])
    is_off = surprise.abs() > np.maximum(_OFF_BY * rows["due"], _BEYOND_CHANCE * chance)
    pace = (
        "{sold:,.0f} bookings, where {due:,.0f} are usual at these fares. "
        "It should reach {peak:.0%}."
    )
    kinds: dict[str, tuple[pd.Series, str]] = {
        "Oversold": (
            rows["booked"] - rows["limit"],
            "{booked:,.0f} bookings on a leg with {seats:,} seats.",
        ),
        "No sales": (
            rows["without_sales"] * rows["due"],
            "It should have {due:,.0f} bookings. Check that it runs, and is open for sale.",
        ),
        "Overbooked": (
            rows["expected_denied"] * (rows["expected_denied"] >= 0.5),
            "{expected_denied:.1f} passengers are expected to find no seat.",
        ),
        "Full early": (
            rows["ahead"] * (rows["ahead"] >= _EARLY_DAYS) * (rows["booked"] >= rows["limit"]),
            "A leg is full with {ahead} days to go. More seats would sell.",
        ),
        "Ahead": (surprise * is_off, pace),
        "Behind": (-surprise * is_off, pace),
        "Turning away": (
            rows["closed"],
            "{closed:,.0f} trips are closed to keep seats for others who pay more.",
        ),
        "Nearly empty": (
            (_EMPTY - rows["peak"]) * (rows["ahead"] < WEEK),
            "No leg should pass {peak:.0%}.",
        ),
    }
    found: dict[tuple[Any, ...], dict[str, Any]] = {}
    for kind, (sizes, text) in kinds.items():
        largest_first = sizes[sizes > 0].sort_values(ascending=False, kind="stable").index
        for row in rows.loc[largest_first].to_dict("records"):
            run = row["service_date"], row["train"], row["direction"]
            found.setdefault(run, row | {"kind": kind, "text": text.format(**row)})
    return list(found.values())


def booking_curve(night: Night, concern: dict[str, Any]) -> charts.Chart:
    """A departure's bookings against the usual curve."""
    outlook = night.classes[concern["cabin"]].outlook
    horizon = night.inventory.line.horizon
    sold, usual = (
        each[concern["row"], ::-1].cumsum() for each in (outlook.sold_by_day, outlook.usual_by_day)
    )
    has_passed = np.arange(horizon)[::-1] > concern["ahead"]
    lines = {"today": usual, "recommended": np.where(has_passed, sold, np.nan)}
    return charts.over_the_sale(lines, horizon, charts.ticks(0, max(usual[-1], sold[-1], 1), 3))


def pace_chart(departures: pd.DataFrame) -> tuple[charts.Chart, float]:
    """The whole line's bookings on hand by service date, and their excess in percent."""
    by_date = departures.groupby("service_date")[["sold", "due"]].sum().asfreq("D", fill_value=0)
    sold, due = by_date.to_numpy().T
    x = np.arange(len(by_date))
    labels: dict[float, str] = {
        int(n): f"{by_date.index[n]:%d %b}".lstrip("0") for n in x[:: -(-len(x) // 5)]
    }
    scale = charts.ticks(0, max(sold.max(), due.max(), 1))
    lines = {"today": (x, due), "recommended": (x, sold)}
    chart = charts.line_chart(lines, (0, max(len(x) - 1, 1)), labels, scale, wide=True)
    return chart, float(100 * (ratio(sold.sum(), due.sum(), 1) - 1))
