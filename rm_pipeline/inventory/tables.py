"""The inventory as tables that an engineer can query."""

import numpy as np
import pandas as pd
import pyarrow as pa

from rm_pipeline.common.days import as_dates
from rm_pipeline.common.frames import NUMBER, TEXT, WHOLE, described
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.price_points import ALWAYS
from rm_pipeline.inventory.runs import Pattern
from rm_pipeline.inventory.supply import for_each_run

SERVICE_DATE = (pa.date32(), "The date on which the train's run begins.")
TRAIN = (TEXT, "The number that the run sets out under.")
DIRECTION = (TEXT, "Of travel.")
FARE_CLASS = (TEXT, "The class, as `line.seats` names it.")
ORIGIN, DESTINATION = (TEXT, "Where the trip starts."), (TEXT, "Where it ends.")

RUNS = described(
    service_date=SERVICE_DATE,
    train=TRAIN,
    direction=DIRECTION,
    fare_class=FARE_CLASS,
    seats=(WHOLE, "The run's seats in this class."),
    source=(TEXT, "`feed` or `sales`: what shows that it runs."),
)
CALLS = described(
    service_date=SERVICE_DATE,
    train=TRAIN,
    direction=DIRECTION,
    sequence=(WHOLE, "The call's place in the run, from 1."),
    stop=(TEXT, "Where it calls."),
    departure_date=(pa.date32(), "The local date on which it leaves there."),
    departure_minute=(WHOLE, "The local time, in minutes after midnight. Null if not known."),
    sold_as=(TEXT, "The train number on a ticket from here."),
    boards=(pa.bool_(), "Whether passengers may get on."),
    alights=(pa.bool_(), "Whether they may get off."),
)
PRICE_POINTS = described(
    origin=ORIGIN,
    destination=DESTINATION,
    fare_class=FARE_CLASS,
    valid_from=(pa.date32(), "The first day of sale. Null if it has always stood."),
    valid_to=(pa.date32(), "The last day of sale. Null if no later set replaces it."),
    rank=(WHOLE, "From 1 for the trip's lowest."),
    bucket=(TEXT, "The operator's code for it, if `line.buckets` has one."),
    fare=(NUMBER, "The price point."),
)


def run_rows(inventory: Inventory) -> pd.DataFrame:
    """`RUNS`: a row for each class of each run."""
    run, fare_class = np.nonzero(inventory.seats)
    classes = pd.Index(list(inventory.line.seats), dtype=str)
    rows = _named_runs(inventory).take(run)
    return rows.assign(fare_class=classes.take(fare_class), seats=inventory.seats[run, fare_class])


def call_rows(inventory: Inventory) -> pd.DataFrame:
    """`CALLS`."""
    (patterns, pattern_of) = inventory.patterns
    runs = _named_runs(inventory)
    if not patterns:
        return pd.DataFrame(columns=CALLS.names)
    calls = for_each_run(runs["day"], pattern_of, [_calls(each) for each in patterns])
    named = runs.take(calls["run"]).reset_index(drop=True)
    return calls.rename(columns={"number": "sold_as"}).assign(
        **named[["service_date", "train", "direction"]],
        stop=inventory.line.geography.stops.take(calls["stop"]),
        departure_date=as_dates(calls["day"].to_numpy()),
        departure_minute=calls["minute"].astype("Int32"),
    )


def price_point_rows(line: Line) -> pd.DataFrame:
    """`PRICE_POINTS`."""
    parts, stops = [], line.geography.stops
    for name, points in line.price_points.items():
        ladder = points.rows["ladder"].to_numpy()
        is_last = np.diff(points.market, append=-1) != 0
        valid_to = as_dates(np.where(is_last, 0, np.roll(points.valid_from, -1) - 1))
        is_dated = points.valid_from != ALWAYS
        parts.append(
            points.rows.assign(
                origin=stops.take(points.origin[points.market[ladder]]),
                destination=stops.take(points.destination[points.market[ladder]]),
                fare_class=name,
                valid_from=as_dates(points.valid_from * is_dated).where(is_dated).take(ladder),
                valid_to=valid_to.where(~is_last).take(ladder),
                rank=points.rows["rank"] + 1,
                bucket=points.rows["bucket"].astype(object),
            )
        )
    return pd.concat(parts, ignore_index=True)


def _named_runs(inventory: Inventory) -> pd.DataFrame:
    directions = inventory.line.geography.directions
    rows = pd.DataFrame(
        [(run.day, run.number, directions[run.direction], run.source) for run in inventory.runs],
        columns=["day", "train", "direction", "source"],
    ).astype({"day": np.int64})
    return rows.assign(service_date=as_dates(rows["day"].to_numpy()))


def _calls(pattern: Pattern) -> pd.DataFrame:
    rows = pd.DataFrame(pattern.calls).astype({"minute": float})
    goes_on = pattern.leads_to.any(axis=1)
    came = pattern.leads_to.any(axis=0)
    return rows.assign(
        sequence=rows.index + 1, boards=rows["boards"] & goes_on, alights=rows["alights"] & came
    )
