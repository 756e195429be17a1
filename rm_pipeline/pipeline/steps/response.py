"""The response to fares, from the recent months' fits and from all fares drawn by lot."""

import pandas as pd

from rm_pipeline.models.response.estimate import estimate_response, no_response
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.models.response.tables import RESPONSE_TABLES
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.posted import MONTHS_OF_EVIDENCE, posted_fares
from rm_pipeline.pipeline.steps.price_tests import price_test_result
from rm_pipeline.pipeline.steps.sales import MEASURING, measure, sales_model
from rm_pipeline.settings import Settings


def stored_response(batch: Batch, station: str, month: str) -> StationResponse:
    """A month's response to fares."""
    frames = {table: batch.read(table, station, month) for table in RESPONSE_TABLES}
    return StationResponse.from_frames(frames)


def _estimate(batch: Batch) -> None:
    evidence, curves = batch.read_all("month_evidence"), batch.read_all("month_curve")
    changes = batch.read_all("price_test_changes")
    # A test can be confirmed months later, so a month that had one is fitted again, net of it.
    tested = set(changes["departure_date"].drop_duplicates().dt.strftime("%Y-%m"))
    for month in sorted(tested.intersection(evidence["month"])):
        evidence, curves = (
            pd.concat([stored[stored["month"] != month], net.assign(month=month)])
            for stored, net in zip((evidence, curves), measure(batch, month, changes), strict=True)
        )
    periods, responses = batch.settings.demand_periods, {}
    if (evidence["month"] == batch.month).any():
        responses = estimate_response(evidence, curves, periods, parameters.memory(batch.settings))
    for station in batch.stations:
        if station not in responses and batch.read("sales_cells", station).empty:
            batch.put(station, {}, note="Nothing was sold.")
            continue
        response = responses.get(station) or no_response(periods)
        overall = response.price_response.iloc[0]
        shown = {
            name: overall[name] for name in ("elasticity", "elasticity_low", "elasticity_high")
        }
        note = None if overall["identified"] else overall["identified_by"]
        batch.put(station, response.to_frames(), shown, note)


def _history(settings: Settings) -> range:
    return range(max(settings.recommended.history_months + 1, MONTHS_OF_EVIDENCE))


price_response = Step(
    "price_response",
    "fares",
    "The recommended method's elasticities with their intervals, today's posted fares, and the "
    "draws that carry the uncertainty. Pooled over stations and recent months.",
    RESPONSE_TABLES,
    _estimate,
    (
        Need(daily_aggregates, Stations.SERVED, _history),
        Need(posted_fares, Stations.SERVED, _history),
        Need(sales_model, Stations.SERVED, _history),
        Need(price_test_result, Stations.SERVED),
    ),
    (*MEASURING, "demand.periods", *parameters.MEMORY),
    reads_outside_facts=True,
)
