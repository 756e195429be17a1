"""Forecast loads, arranged for the page: by train and date, and by leg for single dates."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.evidence.line.night import Night

# A browser takes about a second for so many cells. Later dates' legs are in bid_prices.csv.
_MOST_LEGS = 20_000


def by_train_and_date(
    night: Night, departures: pd.DataFrame, days: pd.Index
) -> Iterator[dict[str, Any]]:
    """For each class and direction: its trains, with the fullest leg's percent on each date."""
    running = departures[departures["forecast_load"].gt(0) | ~departures["without_sales"]]
    for (cabin, direction), own in running.groupby(["cabin", "direction"]):
        # The rows are in the order of time within each date, so their mean place orders the trains.
        place = own.groupby("service_date").cumcount() / own.groupby("service_date")[
            "row"
        ].transform("size")
        names = place.groupby(own["train"]).mean().sort_values(kind="stable").index
        cells = names.get_indexer(own["train"]), days.get_indexer(own["service_date"])
        peaks = np.full((len(names), len(days)), -1)
        control = np.zeros((len(names), len(days)), bool)
        peaks[cells] = (100 * own["peak"]).round()
        control[cells] = own["is_control"]
        trains = zip(names, peaks.tolist(), control.tolist(), strict=True)
        yield {"name": heading(night, cabin, direction), "trains": list(trains)}


def by_leg(night: Night, days: pd.Index) -> list[list[dict[str, Any]]]:
    """For each of the first dates, a table for each class and direction.

    A table has a column for each stop that a train leaves from, and a row for each train.
    """
    counts = night.legs["service_date"].value_counts().reindex(days, fill_value=0)
    shown = days[: max(int((counts.cumsum() <= _MOST_LEGS).sum()), 1)]
    tables: list[list[dict[str, Any]]] = [[] for _ in shown]
    geography = night.inventory.line.geography
    for cabin, priced in enumerate(night.classes):
        legs = priced.outlook.legs[priced.outlook.legs["service_date"].isin(shown)]
        legs = legs.assign(
            direction=priced.outlook.departures["direction"].to_numpy()[legs["departure"]],
            stop=geography.stops.get_indexer(legs["origin"]),
            percent=(100 * legs["forecast_load"] / legs["seats"]).round().astype(int),
        )
        for (day, direction), own in legs.groupby(["service_date", "direction"]):
            stops = geography.in_order(direction, own["stop"].unique())
            trains: dict[int, dict[str, Any]] = {}
            for leg in own.itertuples():
                train = trains.setdefault(
                    leg.departure, {"name": leg.train, "seats": leg.seats, "legs": {}}
                )
                train["legs"].setdefault(leg.origin, leg)
            table = {"stops": geography.stops[stops].tolist(), "trains": list(trains.values())}
            tables[shown.get_loc(day)].append(table | {"name": heading(night, cabin, direction)})
    return tables


def heading(night: Night, cabin: int, direction: int) -> str:
    """Such as `to BOS`, or with several classes `First to BOS`."""
    line = night.inventory.line
    of_class = f"{night.classes[cabin].name} " * (len(line.seats) > 1)
    return of_class + line.geography.directions[direction]
