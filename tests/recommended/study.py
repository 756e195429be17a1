"""Run the recommended method on one month, as the pipeline does. The benchmark uses this too."""

from dataclasses import dataclass

import pandas as pd

from rm_pipeline.config import Settings
from rm_pipeline.months import dates_of, shift
from rm_pipeline.pricing.paper import station_rules
from rm_pipeline.recommended import decide, estimate_response, total_uplift
from rm_pipeline.storage.sql import Warehouse

MONTH, NEXT_MONTH = "2009-03", "2009-04"
DEFAULTS = Settings()


def marts(raw_bookings, settings=DEFAULTS):
    with Warehouse(settings) as warehouse:
        warehouse.source_frame("raw_bookings", raw_bookings)
        names = "sales_cells", "average_fares", "daily_bookings"
        return {name: warehouse.query(name).df() for name in names}


def coverage_of(cells):
    spans = cells.groupby("month")["departure_date"].agg(
        first_departure="min", last_departure="max"
    )
    return spans.assign(last_reservation=spans["last_departure"]).reset_index()


@dataclass
class Study:
    responses: dict
    rules: dict
    decisions: dict

    @classmethod
    def of(cls, tables, settings=DEFAULTS, month=MONTH, **extras):
        cells, fares = tables["sales_cells"], tables["average_fares"]
        responses = estimate_response(cells, month, coverage_of(cells), settings, **extras)
        by_station = fares[fares["month"] == month].groupby("station")
        rules = {station: station_rules(rows, settings) for station, rows in by_station}
        dates = dates_of(shift(month, 1))
        decisions = {
            name: decide(responses[name], rules[name], settings.station(name), dates, settings)
            for name in rules
        }
        return cls(responses, rules, decisions)

    def table(self, name):
        frames = [getattr(rows, name).assign(station=key) for key, rows in self.decisions.items()]
        return pd.concat(frames, ignore_index=True)

    @property
    def uplift(self):
        return total_uplift(self.table("gain_draws"))

    @property
    def overall(self):
        """Each station's row of `price_response` for the whole sale."""
        rows = {name: response.price_response.iloc[0] for name, response in self.responses.items()}
        return pd.DataFrame.from_dict(rows, orient="index")


def estimate(cells, settings=DEFAULTS, coverage=None, **extras):
    """A study of the response alone."""
    coverage = coverage_of(cells) if coverage is None else coverage
    return Study(estimate_response(cells, MONTH, coverage, settings, **extras), {}, {})


def estimated(toy, settings=DEFAULTS, **extras):
    return estimate(toy.tables(settings)["sales_cells"], settings, **extras)
