"""Place sales on the line, and refuse those that it has no place for."""

import numpy as np
import pandas as pd

from rm_pipeline.common.days import day_numbers
from rm_pipeline.common.wording import counted, listed, with_counts
from rm_pipeline.errors import InputError
from rm_pipeline.models.line.layout import Line

_MOST_WITHOUT_TRAIN = 0.01


def placed(sales: pd.DataFrame, line: Line, cutoff: int) -> tuple[pd.DataFrame, list[str]]:
    """`line_sales` as they stood on the morning of the day `cutoff`, and what was left out.

    The rows gain `day`, `direction` and `trip`.
    """
    sales = sales.assign(day=day_numbers(sales["departure_date"]))
    sales = sales[sales["day"] - sales["days_ahead"] < cutoff]
    cancelled, soonest = sales["cancelled_days_ahead"].astype(float), sales["day"] - cutoff + 1
    known = np.where(sales["undated"], np.maximum(cancelled, soonest), cancelled)
    direction, trip = line.locate(sales["origin"], sales["station"])
    sales = sales.assign(
        cancelled_days_ahead=np.where(known >= soonest, known, np.nan),
        direction=direction,
        trip=trip,
    )
    notes = _off_the_line(sales[trip < 0], line)
    sales = sales[trip >= 0]
    unpriced = sales[~line.has_points[sales["direction"], sales["trip"]]]
    if len(unpriced):
        raise InputError(
            f"Trips were sold that have no price points: {_trips(unpriced)}. Add a row to "
            "line.buckets for each price point of each trip, in each direction."
        )
    if unnamed := int(sales.loc[sales["train"].isna(), "passengers"].sum()):
        if unnamed > _MOST_WITHOUT_TRAIN * sales["passengers"].sum():
            raise InputError(
                f"No train is named for {counted(unnamed, 'passenger')}, so their seats cannot be "
                "counted. Export the column `train`, or map it with extract.columns.train."
            )
        notes.append(
            f"No train is named for {counted(unnamed, 'passenger')}, who hold no seat here."
        )
    return sales[sales["train"].notna()], notes


def _off_the_line(sales: pd.DataFrame, line: Line) -> list[str]:
    if sales.empty:
        return []
    if unknown := line.unknown([*sales["origin"].unique(), *sales["station"].unique()]):
        raise InputError(
            f"Sales name {listed(unknown)}, which line.stops lacks. Add each in its place, or to "
            "line.ignored_stops if its passengers take no seat on this line."
        )
    return [f"These sales do not join two stops of the line, and are left out: {_trips(sales)}."]


def _trips(sales: pd.DataFrame) -> str:
    names = sales["origin"] + " to " + sales["station"]
    return with_counts(sales["passengers"].groupby(names).sum().to_dict())
