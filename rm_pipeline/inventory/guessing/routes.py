"""Find the routes of a feed whose trains were sold."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from rm_pipeline.common.names import fold, without_padding
from rm_pipeline.common.wording import listed
from rm_pipeline.errors import InputError
from rm_pipeline.inventory.reading.gtfs import read_rail_trains

_NAMES = ["route_long_name", "route_short_name", "route_id"]


def routes_of(feed: Path, numbers: Collection[str]) -> list[str]:
    """Each by name, or by its id where the name would also choose a route that was not sold."""
    trains = read_rail_trains(feed)
    is_sold = trains["trip_short_name"].map(without_padding).isin(map(without_padding, numbers))
    if not is_sold.any():
        known = sorted(set(trains["trip_short_name"]) - {""})
        raise InputError(
            f"The sales name the trains {listed(sorted(numbers), 8)}, and no rail trip of {feed} "
            f"has one of them as its trip_short_name. It has {listed(known, 8) or 'none'}. Give "
            "the feed of these trains, or leave out --timetable."
        )
    routes = trains.drop_duplicates("route_id")
    is_chosen = routes["route_id"].isin(trains.loc[is_sold, "route_id"])
    taken = {"", *map(fold, routes.loc[~is_chosen, _NAMES].to_numpy().ravel())}

    def name(route: pd.Series) -> str:
        return str(next((n for n in route[_NAMES] if fold(n) not in taken), route["route_id"]))

    return sorted({name(route) for _, route in routes[is_chosen].iterrows()})
