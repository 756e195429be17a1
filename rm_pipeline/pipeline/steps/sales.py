"""One month's fit, which the price test's plan and the response to fares both build on."""

import pandas as pd

from rm_pipeline.models.response.month_evidence import Measured, measure_month
from rm_pipeline.models.response.tables import DEMAND_CURVE, MONTH_EVIDENCE
from rm_pipeline.models.sales.panel import Coverage
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates

MEASURING = ("horizon", "stations.capacity")
"""The settings that `measure` reads."""


def measure(batch: Batch, month: str, changes: pd.DataFrame | None = None) -> Measured:
    """Fit a month of the batch's `sales_cells`, net of a price test's changes."""
    cells, record, facts = (
        batch.read_all("sales_cells"),
        batch.catalog.months[month],
        batch.catalog.facts,
    )
    return measure_month(
        cells[cells["month"] == month],
        Coverage(record.departure_dates[0], record.departure_dates[-1], record.last_reservation),
        batch.settings.horizon,
        {name: batch.settings.station(name).capacity for name in batch.catalog.served(month)},
        facts and pd.read_parquet(batch.store.parsed / facts.key / "facts.parquet"),
        changes,
    )


def _fit(batch: Batch) -> None:
    if batch.catalog.served(batch.month):
        evidence, curves = measure(batch, batch.month)
        batch.put_pooled({"month_curve": curves, "month_evidence": evidence})
    else:
        batch.put_pooled({})


sales_model = Step(
    "sales_model",
    "models",
    "One month's posted fares, usual demand and sell-outs, and what its bookings say of the "
    "response to fares. Later months pool this, and do not fit the month again.",
    {"month_curve": DEMAND_CURVE, "month_evidence": MONTH_EVIDENCE},
    _fit,
    (Need(daily_aggregates, Stations.SERVED),),
    MEASURING,
    reads_outside_facts=True,
    implied=True,
)
