"""Find each train's fullest leg, which is the least that it can seat."""

import numpy as np
import pandas as pd

from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.placing import place
from rm_pipeline.inventory.sales import Sales
from rm_pipeline.inventory.supply import Supply

# The departures that are counted: enough for some to have filled, and none of a former fleet.
# Those more than a month after the last sale are far from full.
_DAYS, _DAYS_AHEAD = 120, 30
# Two runs may have the same load by chance.
_FULL_RUNS = 4


def fullest_legs(line: Line, sales: Sales) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """By class and train, the `most` passengers on a leg and whether that `is_a_limit`.

    The inventory's warnings come with them.
    """
    first, last = sales.rows["day"].min(), sales.rows["day"].max()
    last = min(last, max(first, sales.cutoff) + _DAYS_AHEAD)
    days = range(max(first, last - _DAYS), last + 1)
    inventory, fullest = Inventory.of(line, sales, days), {}
    for fare_class in line.seats:
        supply = Supply.of(inventory, fare_class)
        rows, uses, _ = place(sales, supply, days)
        rows = rows[rows["cancelled_days_ahead"].isna()]
        booked = uses.T @ np.bincount(rows["journey"], rows["passengers"], uses.shape[0])
        by_run = pd.Series(booked).groupby(supply.legs["run"].to_numpy()).max()
        by_run.index = supply.trains[supply.runs["train"].to_numpy()[by_run.index]]
        loads = pd.concat([by_run, _boarding_together(sales, fare_class)])
        own = loads.groupby(level=0).max().astype(int).to_frame("most")
        own["is_a_limit"] = [
            _is_a_limit(by_run[by_run.index == t], n) for t, n in own["most"].items()
        ]
        fullest[fare_class] = own
    return fullest, inventory.notes


def _is_a_limit(loads: pd.Series, most: int) -> bool:
    """Demand thins out towards its peak, whereas the loads of a train that fills pile up there."""
    at_the_peak, just_below = (loads == most).sum(), (loads == most - 1).sum()
    return bool(most > 1 and at_the_peak >= _FULL_RUNS and at_the_peak > just_below)


def _boarding_together(sales: Sales, fare_class: str) -> pd.Series:
    """By train. These share a leg even on dates for which a feed has no run."""
    rows = sales.rows
    rows = rows[(rows["fare_class"] == fare_class) & rows["cancelled_days_ahead"].isna()]
    keys = [rows["train"].astype(str), "day", "origin", "destination"]
    return rows.groupby(keys)["passengers"].sum().groupby(level=0).max()
