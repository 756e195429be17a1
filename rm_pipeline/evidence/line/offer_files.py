"""Find the rows of an earlier `offers.csv` among today's itineraries."""

from typing import NamedTuple

import pandas as pd

from rm_pipeline.common.days import day_numbers
from rm_pipeline.inventory.supply import Supply


class NightFile(NamedTuple):
    """An `offers.csv`, and the days of sale for which it was the latest."""

    days: range
    rows: pd.DataFrame


def located(offers: pd.DataFrame, supply: Supply) -> pd.DataFrame:
    """The offers that are still itineraries of a supply, with those as their index, in order.

    A file of format 2 has no `service_date` or `fare_class`. It goes by the date of boarding, and
    is of the line's default class.
    """
    offers = offers[supply.line.classes_of(offers["fare_class"]) == supply.fare_class]
    service_day = (
        None if offers["service_date"].isna().any() else day_numbers(offers["service_date"])
    )
    itinerary = supply.find_named(offers, day_numbers(offers["departure_date"]), service_day)
    found = offers.set_axis(itinerary)[itinerary >= 0]
    return found[~found.index.duplicated()].sort_index()
