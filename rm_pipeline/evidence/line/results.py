"""What the offers in force did: trials of the response, and the control group's comparison."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.days import WEEK, as_date, day_numbers
from rm_pipeline.evidence.line.standing import Standing
from rm_pipeline.evidence.loop.control import Lots, control_sums
from rm_pipeline.evidence.loop.realised import realised_gain
from rm_pipeline.models.line.factors import bands
from rm_pipeline.models.line.panel import Panel, tightest
from rm_pipeline.models.line.timetable import Timetable

_TRIAL = [
    "station",
    "origin",
    "train",
    "weekday",
    "days_ahead",
    "fare",
    "other_fare",
    "relative_move",
]
# With fewer seats than this in the morning, a day's sales may have been cut short.
_LEAST_ROOM = 5


def trials_of(standing: Standing, panel: Panel, first_day: int) -> pd.DataFrame:
    """`line_trials` with `station`, of the departures from `first_day` on."""
    timetable = panel.timetable
    tried = ~np.isnan(standing.other_fare) & (tightest(panel.room, timetable.line) >= _LEAST_ROOM)
    tried &= (timetable.on_sale & (timetable.days >= first_day)[:, None, None])[..., None]
    cells = date, service, trip, ahead = np.nonzero(tried & panel.seen[:, None, None])
    band = bands(days := np.arange(timetable.line.horizon))
    rows = pd.DataFrame(
        {
            "service": service,
            "trip": trip,
            "weekday": timetable.days[date] % WEEK + 1,
            "days_ahead": (np.bincount(band, days) / np.bincount(band).clip(1))[band[ahead]],
            "fare": standing.fare[cells],
            "other_fare": standing.other_fare[cells],
            "relative_move": np.round(4 * standing.relative_move[cells]) / 4,
            "sales": panel.sold[cells],
            "expected": standing.expected[cells],
        }
    )
    # One lot holds for a trip's whole sale on a date, so that is the unit of chance.
    lots = rows.groupby([date, timetable.direction[service], trip])[["sales", "expected"]].sum()
    squares = ((lots["sales"] - lots["expected"]) ** 2).sum()
    rows[["sales", "expected"]] /= max(squares / max(lots["sales"].sum(), 1), 1)
    rows = rows.groupby(["service", "trip", *_TRIAL[3:]], as_index=False).sum()
    names = timetable.names(rows["service"].to_numpy(), rows["trip"].to_numpy())
    return names.rename(columns={"destination": "station"}).join(rows.iloc[:, 2:])


def faded(trials: pd.DataFrame, month: str, half_life_months: float) -> pd.DataFrame:
    """Several months' trials as one table, each with the weight that it has in `month`."""
    ages = {name: (pd.Period(month) - pd.Period(name)).n for name in trials["month"].unique()}
    weight = 0.5 ** (trials["month"].map(ages).astype(float) / half_life_months)
    counts = trials[["sales", "expected"]].mul(weight, axis=0)
    return counts.groupby([trials[name] for name in _TRIAL]).sum().reset_index()


def posted_rows(standing: Standing, timetable: Timetable) -> pd.DataFrame:
    """`line_posted` with `station`."""
    cells = date, service, trip, ahead = np.nonzero(~np.isnan(standing.fare))
    names = timetable.names(service, trip, date).rename(columns={"destination": "station"})
    return names.assign(days_ahead=ahead, fare=standing.fare[cells])


def posted_fares(rows: pd.DataFrame, timetable: Timetable) -> Floats:
    """The inverse of `posted_rows`."""
    fares = np.full(timetable.shape, np.nan)
    service, trip, known = timetable.find(rows)
    date = day_numbers(rows["departure_date"]) - timetable.days[0]
    known &= (date >= 0) & (date < len(timetable.days))
    cells = (index[known] for index in (date, service, trip, rows["days_ahead"].to_numpy(int)))
    fares[*cells] = rows["fare"].to_numpy()[known]
    return fares


def sums_of(standing: Standing, panel: Panel) -> pd.DataFrame:
    """`line_sums`, of the dates that have left.

    The unit is all trains of a direction on a date, so no passenger crosses between the groups
    by changing trains.
    """
    timetable = panel.timetable
    left, ways = timetable.days < panel.cutoff, np.unique(timetable.direction)
    revenue = (timetable.direction == ways[:, None]) @ panel.revenue[left].T
    lots = Lots._make(each[ways][:, left] for each in standing.lots)
    nights = timetable.sale_days.min() + np.flatnonzero(standing.in_force.any(axis=0))
    return control_sums(revenue, timetable.days[left], lots).assign(
        direction=[timetable.line.directions[way] for way in ways],
        revenue_since_load=revenue[:, timetable.days[left] >= nights.min(initial=panel.cutoff)].sum(
            axis=1
        ),
        claimed=0.0,
        first_sale=as_date(nights[0]) if len(nights) else None,
    )


def line_gain(sums: pd.DataFrame, month: str) -> pd.DataFrame:
    """`line_gain` up to `month`, from one station's `line_sums` of all months."""
    sums = sums.assign(station=sums["direction"], first_sale=pd.to_datetime(sums["first_sale"]))
    rows = realised_gain(sums, sums, month).rename(columns={"station": "direction"})
    return rows.replace({"scope": {"station": "direction"}})
