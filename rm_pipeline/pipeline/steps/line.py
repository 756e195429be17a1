"""The whole line's monthly steps. A partition holds the trips that end at its station."""

from collections.abc import Mapping

import pandas as pd

from rm_pipeline.common.names import fold
from rm_pipeline.evidence.line import months, results, tables
from rm_pipeline.evidence.loop.realised import LOOKS
from rm_pipeline.models.line import tables as demand_tables
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.nights import read_nights
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import raw_bookings, run_models
from rm_pipeline.pipeline.steps.posted import MONTHS_OF_EVIDENCE
from rm_pipeline.settings import Settings

_NO_SALES = "Nothing was sold on the line within the horizon."


def once(rows: pd.DataFrame) -> pd.DataFrame:
    """Of a table that every station repeats, each month's rows at its first station."""
    return rows[rows["station"] == rows.groupby("month")["station"].transform("first")]


def _panel(batch: Batch) -> Panel | None:
    if batch.month not in batch.catalog.months:
        return None
    line, last_sale = (
        parameters.line(batch.settings),
        batch.catalog.months[batch.month].last_reservation,
    )
    return months.months_panel(batch.read_all("line_sales"), line, batch.month, last_sale)


def _put(batch: Batch, found: Mapping[str, pd.DataFrame]) -> None:
    """Rows go to their destination as the extracts spell it, or with none to every station."""
    spelt, split = {fold(name): name for name in batch.stations}, {}
    for name, rows in found.items():
        rows = rows.rename(columns={"destination": "station"})
        if "station" in rows:
            split[name] = rows.assign(
                station=rows["station"].map(
                    {s: spelt.get(fold(s)) for s in rows["station"].unique()}
                )
            )
        else:
            split[name] = rows.merge(pd.DataFrame({"station": batch.stations}), how="cross")
    batch.put_pooled(split, None if found else _NO_SALES)


def _read_offers(batch: Batch) -> None:
    panel = _panel(batch)
    _put(batch, months.read_month(panel, read_nights(batch.nights)) if panel else {})


def _fit(batch: Batch) -> None:
    if (panel := _panel(batch)) is None:
        return _put(batch, {})
    posted, trials = batch.read_all("line_posted"), batch.read_all("line_trials")
    half_life = batch.settings.loop.half_life_months
    return _put(batch, months.fit_months(panel, posted, trials, batch.month, half_life)._asdict())


def _realise(batch: Batch) -> None:
    _put(batch, {"line_gain": results.line_gain(once(batch.read_all("line_sums")), batch.month)})


def _history(settings: Settings) -> range:
    return range(parameters.line_settings(settings).history_months + 1)


line_sales = Step(
    "line_sales",
    "line",
    "The passengers of the priced class from every origin, by train, with their cancellations.",
    {"line_sales": demand_tables.LINE_SALES},
    run_models,
    (Need(raw_bookings),),
    ("fare_class",),
    counts_every_row=True,
)

line_offers = Step(
    "line_offers",
    "line",
    "Which nightly offers were in force, judged by the fares paid, and what their lots showed.",
    {
        "line_trials": demand_tables.LINE_TRIALS,
        "line_posted": tables.LINE_POSTED,
        "line_sums": tables.LINE_SUMS,
    },
    _read_offers,
    (Need(line_sales, Stations.COUNTED),),
    parameters.LINE,
    counts_every_row=True,
    reads_nights=True,
)

line_demand = Step(
    "line_demand",
    "line",
    "Usual demand by trip, train, weekday and days ahead, net of closed buckets and full trains, "
    "and the response to fares from all offers that were drawn by lot.",
    {
        "line_demand": demand_tables.LINE_DEMAND,
        "line_response": demand_tables.LINE_RESPONSE,
        "line_model": demand_tables.LINE_MODEL,
    },
    _fit,
    (
        Need(line_sales, Stations.COUNTED, _history),
        Need(
            line_offers,
            Stations.COUNTED,
            lambda _: range(MONTHS_OF_EVIDENCE),
            since_first_offer=True,
        ),
    ),
    (*parameters.LINE, "line.history_months", "loop.half_life_months"),
    counts_every_row=True,
)

line_gain = Step(
    "line_gain",
    "line",
    "What loading the nightly offers has earned, from the control group alone.",
    {"line_gain": tables.LINE_GAIN},
    _realise,
    (Need(line_offers, Stations.COUNTED, lambda _: range(LOOKS), since_first_offer=True),),
    counts_every_row=True,
)

LINE_STEPS = line_sales, line_offers, line_demand, line_gain
