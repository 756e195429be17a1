"""One month's sales as arrays over station, departure date and booking block, zeros included."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, weighted_mean
from rm_pipeline.models.sales.blocks import Blocks
from rm_pipeline.models.sales.cell_fares import CellFares
from rm_pipeline.models.sales.changes import CHANGE_COLUMNS, Changes
from rm_pipeline.models.sales.fare_mix import FareMix
from rm_pipeline.models.sales.other_buyers import with_other_buyers

# Expected bookings above which a date with none at all is taken to have had no service.
_NO_SERVICE = 8.0
_ROW_KEYS = ["station", "departure_date", "booking_day", "fare_plan", "departure_hour"]


class Coverage(NamedTuple):
    """What the extracts span of a month. Outside it, no sale does not mean no demand."""

    first_departure: date
    last_departure: date
    last_reservation: date


@dataclass(frozen=True)
class Panel:
    """Arrays are (stations, dates, blocks) unless they say otherwise."""

    stations: list[str]
    dates: pd.DatetimeIndex
    blocks: Blocks
    exposure: Floats
    """The share of the cell's booking days that the extracts cover."""
    bookings: Floats
    parties: Floats
    """How many single passengers would tell as much of the fare as the cell's parties."""
    early_bookings: Floats
    """(stations, dates): bookings made before the horizon."""
    revenue: Floats
    log_fare: Floats
    """The mean log fare, net of fare plan, hour and our own changes. Zero where nothing sold."""
    noise: Floats
    """(stations, 1, blocks): the variance of one passenger's log fare around the posted one."""
    set_aside: Bools
    """(stations, dates): the departures that count as unseen, because other people bought."""
    changes: Changes
    facts: dict[str, Floats]
    """Each (stations, dates), with NaN where the fact is unknown."""
    mix: FareMix

    @cached_property
    def weekday(self) -> Ints:
        """(dates,): from 0 for Monday."""
        return np.asarray(self.dates.day_of_week, dtype=np.int64)

    @cached_property
    def same_weekday(self) -> Bools:
        """(dates, dates)."""
        return np.asarray(self.weekday[:, None] == self.weekday)

    @cached_property
    def running(self) -> Bools:
        """(stations, dates): the departures of which anything was observed."""
        return np.asarray(self.exposure.any(axis=2))

    @cached_property
    def freedom_share(self) -> float:
        """The share of the departures' variance that is left when each weekday has its own mean."""
        counts = self.by_weekday(self.running.astype(float))
        return float(max(counts.sum() - np.count_nonzero(counts), 1) / counts.sum())

    @cached_property
    def mean_change(self) -> Floats:
        """(stations, 1, blocks): our log change to the fares of the month's mean departure."""
        return weighted_mean(self.changes.log_change, self.exposure, 1)

    def restore_levels(self, residual: Floats, weight: Floats) -> Floats:
        """Residuals with the variance between departures that the weekdays' means took up."""
        return residual + weighted_mean(residual, weight, 2) * (self.freedom_share**-0.5 - 1)

    def by_weekday(self, values: Floats) -> Floats:
        """Sums over the dates of each weekday: the second axis becomes seven long."""
        sums = np.eye(7)[self.weekday].T @ values.reshape(*values.shape[:2], -1)
        return sums.reshape(len(values), 7, *values.shape[2:])


def build_panel(
    cells: pd.DataFrame,
    span: Coverage,
    blocks: Blocks,
    facts: pd.DataFrame | None,
    changes: pd.DataFrame | None,
) -> Panel:
    """The panel of one month's `sales_cells`, which hold a sale within the horizon."""
    cells = cells.assign(departure_date=pd.to_datetime(cells["departure_date"]))
    cells = cells.sort_values(_ROW_KEYS, ignore_index=True)
    within = cells[cells["booking_day"].notna()]
    days_ahead = pd.to_timedelta(blocks.horizon - within["booking_day"].astype(float), unit="D")
    first_reservation = (within["departure_date"] - days_ahead).min()
    stations = sorted(within["station"].unique())
    dates = _departure_dates(within, span)
    daily = (len(stations), len(dates), blocks.horizon)
    station, departure = _locate(within, stations, dates)
    day = within["booking_day"].to_numpy(dtype=np.int64) - 1
    shape = (*daily[:2], len(blocks))
    cell = np.ravel_multi_index((station, departure, blocks.of_day[day]), shape)

    ours = _our_changes(changes, stations, dates, daily)
    shift, weekday = ours[0, station, departure, day], dates.day_of_week.to_numpy()
    # Other buyers would bend the effects of the hours, which are many, so those come afterwards.
    by_plan = CellFares.of(within.assign(departure_hour=np.nan), cell, shape, shift)
    set_aside = with_other_buyers(by_plan, weekday)
    kept = ~set_aside[station, departure]
    fares = CellFares.of(within[kept], cell[kept], shape, shift[kept])
    covered = _covered_days(dates, blocks.horizon, first_reservation, span.last_reservation)
    exposure = np.maximum(blocks.mean(covered), (fares.bookings > 0) / blocks.widths)
    seen = _in_service(by_plan.bookings.sum(axis=2)) & ~set_aside
    return Panel(
        stations=stations,
        dates=dates,
        blocks=blocks,
        exposure=exposure * seen[..., None],
        bookings=fares.bookings,
        parties=fares.parties,
        early_bookings=_early_bookings(cells, stations, dates) * ~set_aside,
        revenue=fares.revenue,
        log_fare=fares.mean,
        noise=fares.noise,
        set_aside=set_aside,
        changes=Changes(*blocks.mean(ours)),
        facts=_facts(facts, stations, dates),
        mix=fares.mix,
    )


def _departure_dates(cells: pd.DataFrame, span: Coverage) -> pd.DatetimeIndex:
    sold = cells["departure_date"]
    first = min(pd.Timestamp(span.first_departure), sold.min())
    last = max(pd.Timestamp(span.last_departure), sold.max())
    dates = pd.date_range(first, last)
    return dates[dates.to_period("M") == sold.min().to_period("M")]


def _locate(rows: pd.DataFrame, stations: list[str], dates: pd.DatetimeIndex) -> tuple[Ints, Ints]:
    """Each row's station and date as indices, or -1."""
    return (
        pd.Index(stations).get_indexer(rows["station"]),
        dates.get_indexer(pd.DatetimeIndex(rows["departure_date"])),
    )


def _covered_days(dates: pd.DatetimeIndex, horizon: int, first: pd.Timestamp, last: date) -> Floats:
    booked = dates.to_numpy()[:, None] - np.arange(horizon)[::-1] * np.timedelta64(1, "D")
    inside = (booked >= first.to_datetime64()) & (booked <= pd.Timestamp(last).to_datetime64())
    return np.asarray(inside, dtype=float)


def _in_service(totals: Floats) -> Bools:
    """False where a station, or all of them, sold nothing on a date though many were expected."""

    def plausible(sold: Floats) -> Bools:
        usual = sold.sum(axis=-1, keepdims=True) / np.maximum((sold > 0).sum(-1, keepdims=True), 1)
        return np.asarray((sold > 0) | (usual < _NO_SERVICE))

    return plausible(totals) & plausible(totals.sum(axis=0))


def _early_bookings(cells: pd.DataFrame, stations: list[str], dates: pd.DatetimeIndex) -> Floats:
    early = cells[cells["booking_day"].isna()]
    station, departure = _locate(early, stations, dates)
    known = (station >= 0) & (departure >= 0)
    totals = np.zeros((len(stations), len(dates)))
    np.add.at(totals, (station[known], departure[known]), early["bookings"].to_numpy(float)[known])
    return totals


def _our_changes(
    changes: pd.DataFrame | None,
    stations: list[str],
    dates: pd.DatetimeIndex,
    shape: tuple[int, int, int],
) -> Floats:
    change = np.zeros((len(CHANGE_COLUMNS), *shape))
    if changes is not None and len(changes):
        station, departure = _locate(changes, stations, dates)
        day = changes["booking_day"].to_numpy(dtype=np.int64) - 1
        known = (station >= 0) & (departure >= 0) & (day >= 0) & (day < shape[2])
        values = changes[CHANGE_COLUMNS].to_numpy(dtype=float)[known]
        change[:, station[known], departure[known], day[known]] = values.T
    return change


def _facts(
    facts: pd.DataFrame | None, stations: list[str], dates: pd.DatetimeIndex
) -> dict[str, Floats]:
    """Each fact by station and date. A station's own value wins over one for every station."""
    if facts is None or facts.empty:
        return {}
    rows = facts.assign(date=pd.to_datetime(facts["date"]))
    names = sorted(set(rows.columns) - {"date", "station"})
    everywhere = rows[rows["station"].isna()].groupby("date")[names].mean().reindex(dates)
    own = rows[rows["station"].notna()]
    folded = pd.MultiIndex.from_product([[name.lower() for name in stations], dates])
    local = own.groupby([own["station"].astype(str).str.lower(), "date"])[names].mean()
    values = local.reindex(folded).to_numpy(dtype=float).reshape(len(stations), len(dates), -1)
    values = np.where(np.isnan(values), everywhere.to_numpy(dtype=float), values)
    return {name: values[..., index] for index, name in enumerate(names)}
