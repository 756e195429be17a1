"""Put `line_sales` in the line's own terms, as they stood on one morning."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.wording import counted, listed, with_counts
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.trains import TrainNames

# Staff tickets and the like often name no train. More than this, and the column is not exported.
_MOST_WITHOUT_TRAIN = 0.01


class Sales(NamedTuple):
    """The sales that were known on the morning of `cutoff`."""

    rows: pd.DataFrame
    """`day` of boarding, `service_day` if the extract has it, `train`, `number`, `fare_class`,
    `origin` and `destination` as stops, `minute` of boarding, `days_ahead`, `fare`, `passengers`,
    and `cancelled_days_ahead` if they had cancelled by then."""
    cutoff: int
    names: TrainNames
    notes: list[str]
    """What was left out or respelt."""


def sales_as_of(line_sales: pd.DataFrame, line: Line, cutoff: int) -> Sales:
    """Refuses sales that name a stop which the line lacks, or too many that name no train."""
    day = day_numbers(line_sales["departure_date"])
    sold = line_sales[day - line_sales["days_ahead"] < cutoff]
    spellings = sorted(sold["train"].dropna().unique())
    names = TrainNames.of(line.trains, line.feed.numbers if line.feed else (), spellings)
    sold, other_routes = _on_the_chosen_routes(sold, line, names)
    sold, off_the_line = _between_two_stops(sold, line)
    sold, unnamed = _with_a_train(sold)

    day = day_numbers(sold["departure_date"])
    # A cancellation without a date is known at once, since the extract already shows it.
    cancelled = sold["cancelled_days_ahead"].to_numpy(float, na_value=np.nan)
    soonest = day - cutoff + 1
    cancelled = np.where(sold["undated"], np.maximum(cancelled, soonest), cancelled)
    service_date = pd.to_datetime(sold["service_date"])
    spelt = sold["train"].astype("category")
    rows = pd.DataFrame(
        {
            "day": day,
            "service_day": np.where(service_date.isna(), np.nan, day_numbers(service_date)),
            "train": spelt.map(names.train).astype("category").array,
            "number": spelt.map(names.number).astype("category").array,
            "fare_class": line.classes_of(sold["fare_class"]).array,
            "origin": line.geography.find(sold["origin"]),
            "destination": line.geography.find(sold["station"]),
            "minute": sold["departure_minute"].to_numpy(float).round(),
            "days_ahead": sold["days_ahead"].to_numpy(np.int64),
            "fare": sold["fare"].to_numpy(float),
            "passengers": sold["passengers"].to_numpy(float),
            "cancelled_days_ahead": np.where(cancelled >= soonest, cancelled, np.nan),
        }
    )
    notes = [*other_routes, *off_the_line, *unnamed, *names.respelling_notes(spellings)]
    return Sales(rows, cutoff, names, notes)


def _on_the_chosen_routes(
    sold: pd.DataFrame, line: Line, names: TrainNames
) -> tuple[pd.DataFrame, list[str]]:
    """An extract may hold the whole railway, of which `line.routes` chooses a part."""
    if line.feed is None:
        return sold, []
    ours = set(map(names.train, line.feed.numbers))
    elsewhere = set(map(names.train, line.feed.other_numbers)) - ours
    numbers = [name for name in sold["train"].dropna().unique() if names.train(name) in elsewhere]
    others = sold["train"].isin(numbers)
    note = (
        f"{counted(int(sold.loc[others, 'passengers'].sum()), 'passenger')} on trains of other "
        f"routes are left out: {listed(sorted(numbers), 8)}."
    )
    return (sold[~others], [note]) if numbers else (sold, [])


def _between_two_stops(sold: pd.DataFrame, line: Line) -> tuple[pd.DataFrame, list[str]]:
    origin, destination = (line.geography.find(sold[end]) for end in ("origin", "station"))
    off = (origin < 0) | (destination < 0) | (origin == destination)
    if not off.any():
        return sold, []
    if unknown := line.unknown_stops([*sold["origin"][off], *sold["station"][off]]):
        where = (
            "Mend the extract or line.routes, or add it"
            if line.feed
            else "Add each in its place, or"
        )
        raise InputError(
            f"Sales name {listed(unknown)}, which {line.geography.described_as} "
            f"lack{'s' * (line.feed is None)}. {where} to line.ignored_stops if its passengers "
            "take no seat on this line."
        )
    left_out = sold[off]
    counts = left_out["passengers"].groupby(left_out["origin"] + " to " + left_out["station"]).sum()
    note = "These sales do not join two stops of the line, and are left out"
    return sold[~off], [f"{note}: {with_counts(counts.to_dict())}."]


def _with_a_train(sold: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    unnamed = int(sold.loc[sold["train"].isna(), "passengers"].sum())
    if not unnamed:
        return sold, []
    if unnamed > _MOST_WITHOUT_TRAIN * sold["passengers"].sum():
        raise InputError(
            f"No train is named for {counted(unnamed, 'passenger')}, so their seats cannot be "
            "counted. Export the column `train`, or map it with extract.columns.train."
        )
    note = f"No train is named for {counted(unnamed, 'passenger')}, who hold no seat here."
    return sold[sold["train"].notna()], [note]
