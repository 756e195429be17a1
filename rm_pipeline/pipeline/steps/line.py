"""The whole line's monthly steps.

What holds for the whole line is stored once a month. A station has the trips that end there.
"""

from collections.abc import Callable

import pandas as pd

from rm_pipeline.common.days import day_number
from rm_pipeline.common.months import dates_of
from rm_pipeline.evidence.line import gain, months, tables
from rm_pipeline.evidence.line.panels import Window
from rm_pipeline.evidence.loop.realised import LOOKS
from rm_pipeline.inventory import tables as inventory_tables
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.sales import sales_as_of
from rm_pipeline.models.line import tables as demand_tables
from rm_pipeline.models.line.demand import LineModel
from rm_pipeline.models.line.usual_week import by_day
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch
from rm_pipeline.pipeline.nights import read_night
from rm_pipeline.pipeline.step import Grain, Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import raw_bookings, run_models
from rm_pipeline.pipeline.steps.posted import MONTHS_OF_EVIDENCE
from rm_pipeline.pipeline.workers.memory import free_memory
from rm_pipeline.settings import Settings

_NO_SALES = "Nothing was sold on the line within the horizon."

_Work = Callable[[Batch, pd.DataFrame, Line, Window], dict[str, pd.DataFrame | None]]


def _on_the_months_sales(work: _Work) -> Callable[[Batch], None]:
    """A step's function, from one that takes its sales, the line and their window."""

    def compute(batch: Batch) -> None:
        found = {}
        if record := batch.catalog.months.get(batch.month):
            line = parameters.line(batch.settings)
            sales = batch.read_once("line_sales", ["station"])
            window = months.months_window(
                sales, batch.month, record.last_reservation, free_memory()
            )
            found = work(batch, sales, line, window)
        batch.put_whole(found, note=None if found else _NO_SALES)

    return compute


def _list_inventory(
    batch: Batch, sales: pd.DataFrame, line: Line, window: Window
) -> dict[str, pd.DataFrame | None]:
    days = range(day_number(dates_of(batch.month)[0]), window.days.stop)
    inventory = Inventory.of(line, sales_as_of(sales, line, window.cutoff), days)
    return {
        "line_runs": inventory_tables.run_rows(inventory),
        "line_calls": inventory_tables.call_rows(inventory),
        "line_price_points": inventory_tables.price_point_rows(line),
    }


def _read_offers(
    batch: Batch, sales: pd.DataFrame, line: Line, window: Window
) -> dict[str, pd.DataFrame | None]:
    return months.read_month(sales, line, window, map(read_night, batch.nights))


def _fit(
    batch: Batch, sales: pd.DataFrame, line: Line, window: Window
) -> dict[str, pd.DataFrame | None]:
    files = map(read_night, batch.nights)
    trials = batch.read_once("line_trials")
    half_life = batch.settings.loop.half_life_months
    return dict(months.fit_months(sales, line, window, files, trials, half_life))


def _split_by_station(batch: Batch) -> None:
    week, response, model = map(batch.read_once, ("line_week", "line_elasticities", "line_model"))
    models = {name: LineModel.of(rows) for name, rows in model.groupby("fare_class")}
    geography = parameters.line(batch.settings).geography
    # The extracts may call one stop by its code and by its name. The first of them gets its rows.
    stations = pd.Series(geography.find(batch.catalog.stations), batch.catalog.stations)
    stops = geography.stops.to_series(index=range(len(geography.stops)))
    spelt = stations.drop_duplicates().map(stops)
    for station in batch.stations:
        own = week[week["destination"] == spelt.get(station)].groupby("fare_class", sort=False)
        daily = [by_day(rows, models[name]) for name, rows in own]
        frames = {
            "line_demand": pd.concat(daily) if daily else None,
            "line_response": response[response["destination"] == spelt.get(station)],
        }
        batch.put(station, frames, note=None if models else _NO_SALES)


def _realise(batch: Batch) -> None:
    rows = gain.line_gain(batch.read_once("line_sums"), batch.month)
    for station in batch.stations:
        batch.put(station, {"line_gain": rows})


def _history(settings: Settings) -> range:
    return range(parameters.line_settings(settings).history_months + 1)


line_sales = Step(
    "line_sales",
    "line",
    "The passengers of the priced classes from every origin, by train, with their cancellations.",
    {"line_sales": demand_tables.LINE_SALES},
    run_models,
    (Need(raw_bookings),),
    ("fare_class", "line.seats"),
)

line_inventory = Step(
    "line_inventory",
    "line",
    "The month's runs with their seats and calls, from the feed or else the sales, and the price "
    "points by day of sale.",
    {
        "line_runs": inventory_tables.RUNS,
        "line_calls": inventory_tables.CALLS,
        "line_price_points": inventory_tables.PRICE_POINTS,
    },
    _on_the_months_sales(_list_inventory),
    (Need(line_sales, Stations.COUNTED, lambda _: range(2)),),
    parameters.LINE,
    grain=Grain.MONTH,
)

line_offers = Step(
    "line_offers",
    "line",
    "Which nightly offers were in force, judged by the fares paid, and what their lots showed.",
    {"line_trials": demand_tables.LINE_TRIALS, "line_sums": tables.LINE_SUMS},
    _on_the_months_sales(_read_offers),
    (Need(line_sales, Stations.COUNTED),),
    parameters.LINE,
    reads_nights=True,
    grain=Grain.MONTH,
)

line_fit = Step(
    "line_fit",
    "line",
    "Usual demand by trip, train, weekday and data collection point, net of closed buckets and "
    "full trains, and the response to fares from all offers that were drawn by lot.",
    {
        "line_week": demand_tables.LINE_WEEK,
        "line_elasticities": demand_tables.LINE_ELASTICITIES,
        "line_model": demand_tables.LINE_MODEL,
    },
    _on_the_months_sales(_fit),
    (
        Need(line_sales, Stations.COUNTED, _history),
        Need(line_offers, months_back=lambda _: range(MONTHS_OF_EVIDENCE), since_first_offer=True),
    ),
    (*parameters.LINE, "line.history_months", "loop.half_life_months"),
    reads_nights=True,
    implied=True,
    grain=Grain.MONTH,
)

line_demand = Step(
    "line_demand",
    "line",
    "The fit's usual demand and its response to fares, by destination and by single days ahead.",
    {"line_demand": demand_tables.LINE_DEMAND, "line_response": demand_tables.LINE_RESPONSE},
    _split_by_station,
    (Need(line_fit),),
    parameters.LINE,
)

line_gain = Step(
    "line_gain",
    "line",
    "What loading the nightly offers has earned, from the control group alone. Every station has "
    "the whole line's rows.",
    {"line_gain": tables.LINE_GAIN},
    _realise,
    (Need(line_offers, months_back=lambda _: range(LOOKS), since_first_offer=True),),
)

LINE_STEPS = line_sales, line_inventory, line_offers, line_fit, line_demand, line_gain
