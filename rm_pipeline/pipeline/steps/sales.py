"""One month's fit, which the price test's plan and the response to fares both build on."""

import pandas as pd

from rm_pipeline.evidence.loop.baseline import with_baseline
from rm_pipeline.models.response.month_evidence import Measured, measure_month
from rm_pipeline.models.response.tables import DEMAND_CURVE, MONTH_EVIDENCE
from rm_pipeline.models.sales.panel import Coverage
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.posted import posted_fares

MEASURING = ("horizon", "stations.capacity")
"""The settings that `measure` reads."""


def measure(batch: Batch, month: str, tested: pd.DataFrame | None = None) -> Measured:
    """Fit a month of the batch's `sales_cells`, net of the files loaded and of a test's changes."""
    record, facts = batch.catalog.months[month], batch.catalog.facts
    cells, posted, usual, loading = (
        (rows := batch.read_all(table))[rows["month"] == month]
        for table in ("sales_cells", "posted_fares", "usual_fares", "loading")
    )
    evidence, curves = measure_month(
        cells,
        Coverage(record.departure_dates[0], record.departure_dates[-1], record.last_reservation),
        batch.settings.horizon,
        {name: batch.settings.station(name).capacity for name in batch.catalog.served(month)},
        facts and pd.read_parquet(batch.store.parsed / facts.key / "facts.parquet"),
        posted if tested is None else pd.concat([posted, tested]),
    )
    return Measured(evidence, with_baseline(curves, usual, loading))


def _fit(batch: Batch) -> None:
    if batch.catalog.served(batch.month):
        evidence, curves = measure(batch, batch.month)
        batch.put_pooled({"month_curve": curves, "month_evidence": evidence})
    else:
        batch.put_pooled({})


sales_model = Step(
    "sales_model",
    "models",
    "One month's own fares, usual demand and sell-outs, and what its bookings say of the "
    "response to fares. Later months pool this, and do not fit the month again.",
    {"month_curve": DEMAND_CURVE, "month_evidence": MONTH_EVIDENCE},
    _fit,
    (Need(daily_aggregates, Stations.SERVED), Need(posted_fares, Stations.SERVED)),
    MEASURING,
    reads_outside_facts=True,
    implied=True,
)
