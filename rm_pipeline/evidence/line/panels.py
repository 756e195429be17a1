"""From the sales and what the operator states to a panel for each class, if that fits in memory."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.errors import InputError
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.placing import place
from rm_pipeline.inventory.sales import Sales, sales_as_of
from rm_pipeline.inventory.supply import Supply
from rm_pipeline.models.line.collection_points import CollectionPoints
from rm_pipeline.models.line.panel import Panel

# Measured at the peak of nights and fits of 60,000 to 650,000 itineraries, and rounded up. Classes
# are forecast one after another, so only the largest one's cells count.
_BYTES_A_CELL, _BYTES_AN_ITINERARY, _BYTES_A_SEAT_TAKEN = 64, 500, 24
# Stray tickets aside, a feed has the trains that were sold. If it lacks those of so many
# passengers, it is another railway's, or numbers its trains otherwise.
_MOST_UNKNOWN_TO_THE_FEED = 0.5


class Window(NamedTuple):
    """What a night or a month looks at."""

    days: range
    """The service dates."""
    cutoff: int
    """The first day whose sales are not known."""
    last_departure: int
    """The last date of boarding whose sales were read."""
    tariff_day: int
    """The day from whose price points positions count. A fit and its nights must agree on it."""
    memory: float = np.inf
    """The bytes that the work may take."""


class Panels(NamedTuple):
    """The whole line over a window."""

    inventory: Inventory
    by_class: dict[str, Panel]
    """Those classes that have an itinerary."""
    notes: list[str]


def panels_of(line_sales: pd.DataFrame, line: Line, window: Window) -> Panels:
    """Nothing large is made before it is known to fit."""
    sales = sales_as_of(line_sales, line, window.cutoff)
    _require_the_feeds_trains(sales, line)
    inventory = Inventory.of(line, sales, window.days)
    _require_memory(inventory, window)
    departed = sales.rows["day"][sales.rows["day"] < window.cutoff].unique()
    covered = np.append(departed, np.arange(window.cutoff, window.last_departure + 1))
    by_class, notes = {}, [*line.notes, *sales.notes, *inventory.notes]
    for name, seats in zip(line.seats, inventory.seats.T, strict=True):
        if seats.any():
            placed = place(sales, supply := Supply.of(inventory, name), window.days)
            notes += placed.notes
            if len(supply.itineraries):
                by_class[name] = Panel.of(supply, placed, window.cutoff, window.tariff_day, covered)
    return Panels(inventory, by_class, notes)


def _require_the_feeds_trains(sales: Sales, line: Line) -> None:
    if line.feed is None:
        return
    rows = sales.rows[sales.rows["day"] >= line.feed.covered_days.start]
    unknown = rows[~rows["train"].isin(set(map(sales.names.train, line.feed.numbers)))]
    if unknown["passengers"].sum() > _MOST_UNKNOWN_TO_THE_FEED * rows["passengers"].sum():
        raise InputError(
            f"Most passengers are on trains that line.timetable lacks, such as "
            f"{unknown['number'].iloc[0]!r}. It has trains such as {min(line.feed.numbers)!r}. The "
            "column `train` must hold the feed's trip_short_name, or a number in also_called."
        )


def _require_memory(inventory: Inventory, window: Window) -> None:
    line, (patterns, pattern_of) = inventory.line, inventory.patterns
    itineraries, seats_taken = np.zeros((2, len(line.seats)))
    for at, points in enumerate(line.price_points.values()):
        runs = np.bincount(pattern_of[inventory.seats[:, at] > 0], minlength=len(patterns))
        for pattern, count in zip(patterns, runs, strict=True):
            first, last = pattern.rides[:, points.markets(*pattern.stops[pattern.rides]) >= 0]
            itineraries[at] += count * len(first)
            seats_taken[at] += count * (last - first).sum()
    needed = (
        _BYTES_A_CELL * len(CollectionPoints(line.horizon)) * itineraries.max()
        + _BYTES_AN_ITINERARY * itineraries.sum()
        + _BYTES_A_SEAT_TAKEN * seats_taken.sum()
    )
    if needed > window.memory:
        is_a_night = window.days.stop > window.cutoff + line.horizon - 1
        shorter = f"horizon from {line.horizon}" if is_a_night else "line.history_months"
        fewer = "choose fewer line.routes" if line.feed else "split the line"
        raise InputError(
            f"The line has {itineraries.sum():,.0f} trips on the {len(inventory.runs):,} runs of "
            f"{len(window.days)} dates. They need about {needed / 1e9:.1f} GB of memory, and "
            f"{window.memory / 1e9:.1f} GB are free. Lower {shorter}, {fewer}, or leave the trips "
            "that nobody buys out of line.buckets."
        )
