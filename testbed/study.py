"""Run the recommended method on one month, as the pipeline does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.fares.recommended.decision import decide, total_uplift
from rm_pipeline.models.response.estimate import estimate_response, no_response
from rm_pipeline.models.response.month_evidence import measure_month
from rm_pipeline.models.response.prior import PARAMETERS
from rm_pipeline.models.response.substitution import LOST
from rm_pipeline.models.sales.blocks import Blocks
from rm_pipeline.models.sales.panel import Coverage
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.storage.sql import Warehouse

MONTH, NEXT_MONTH = "2009-03", "2009-04"
DEFAULTS = Settings()


def marts(raw_bookings, settings=DEFAULTS):
    with Warehouse(settings) as warehouse:
        warehouse.source_frame("raw_bookings", raw_bookings)
        names = "sales_cells", "average_fares", "daily_bookings"
        return {name: warehouse.query(name).df() for name in names}


def responses_of(cells, month, settings, tests=None, last_reservation=None, **extras):
    """By default the extracts span each month from its first departure with a sale to its last."""
    history = cells[
        cells["month"].between(shift(month, -settings.recommended.history_months), month)
    ]
    capacities = {name: settings.station(name).capacity for name in cells["station"].unique()}
    measured = {}
    for name, rows in history.groupby("month"):
        first, last = rows["departure_date"].min(), rows["departure_date"].max()
        coverage = Coverage(first, last, last_reservation or last)
        measured[name] = measure_month(rows, coverage, settings.horizon, capacities, **extras)
    if month not in measured:
        return {}
    evidence = pd.concat(each.evidence.assign(month=name) for name, each in measured.items())
    curves = pd.concat(each.curves.assign(month=name) for name, each in measured.items())
    if tests is not None:
        evidence = _with_tests(evidence, month, tests, settings.horizon)
    found = {}
    if len(measured[month].curves):
        memory = parameters.memory(settings)
        found = estimate_response(evidence, curves, settings.demand_periods, memory)
    stations = sorted(set(cells.loc[cells["month"] == month, "station"]))
    return {name: found.get(name) or no_response(settings.demand_periods) for name in stations}


def _with_tests(evidence, month, tests, horizon):
    """As if fares drawn by lot had measured each station's elasticity with a standard error."""
    known = tests.set_index("station")

    def likelihood(own):
        if own.month != month or own.station not in known.index:
            return own.randomised
        bookings, row = own.usual_bookings.reshape(7, -1), np.zeros(PARAMETERS + 1)
        row[LOST] = Blocks(horizon).tents @ bookings.sum(axis=0) / bookings.sum()
        row[-1] = -known.loc[own.station, "elasticity"]
        shares = np.array([bookings[:5].sum(), bookings[5:].sum()]) / bookings.sum()
        return (
            np.outer(shares, np.outer(row, row)).ravel() / known.loc[own.station, "std_error"] ** 2
        )

    return evidence.assign(randomised=list(map(likelihood, evidence.itertuples())))


@dataclass
class Study:
    responses: dict
    rules: dict
    decisions: dict

    @classmethod
    def of(cls, tables, settings=DEFAULTS, month=MONTH, **extras):
        cells, fares = tables["sales_cells"], tables["average_fares"]
        responses = responses_of(cells, month, settings, **extras)
        by_station = fares[fares["month"] == month].groupby("station")
        rules = {
            station: parameters.policy(settings).rules(rows["average_fare"].to_numpy())
            for station, rows in by_station
        }
        dates, prudence = dates_of(shift(month, 1)), parameters.prudence(settings)
        decisions = {
            name: decide(
                responses[name], rules[name], parameters.limits(settings, name), dates, prudence
            )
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


def estimate(cells, settings=DEFAULTS, **extras):
    """A study of the response alone."""
    return Study(responses_of(cells, MONTH, settings, **extras), {}, {})


def estimated(toy, settings=DEFAULTS, **extras):
    return estimate(toy.tables(settings)["sales_cells"], settings, **extras)
