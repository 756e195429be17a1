"""What our files did to one month's departures, as the tables that later steps read."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, weighted_mean
from rm_pipeline.common.days import WEEK, as_dates, day_numbers
from rm_pipeline.common.frames import stations_frame
from rm_pipeline.common.months import shift
from rm_pipeline.evidence.loop import tables
from rm_pipeline.evidence.loop.baseline import updated_usual
from rm_pipeline.evidence.loop.control import Lots, control_sums
from rm_pipeline.evidence.loop.loading import OWN, Loading, Paid, find_loading, follows_the_lots
from rm_pipeline.evidence.loop.offers import Grid, Kind, Offered, Sheet
from rm_pipeline.models.response.pooling import MOST_POSTED

_ARMS = pd.Index([tables.LOW, tables.RECOMMENDED, tables.HIGH, tables.USUAL])
_DEPARTURES_TO_SHOW = 12


class Posted(NamedTuple):
    """The tables of these names, each with a `station` column."""

    posted_fares: pd.DataFrame
    usual_fares: pd.DataFrame
    loading: pd.DataFrame
    control_sums: pd.DataFrame


def read_month(cells: pd.DataFrame, offers: Sequence[Offered], horizon: int) -> Posted:
    """From `sales_cells` with a sale within the horizon, and the files on offer, oldest first."""
    cells = cells[cells["booking_day"].notna()]
    sold = day_numbers(cells["departure_date"])
    grid = Grid(sorted(set(cells["station"])), np.arange(sold.min(), sold.max() + 1), horizon)
    paid, sheets = Paid.of(cells, grid), [offer.on(grid) for offer in offers]
    loading = _loading(paid, grid, offers, sheets)
    # A price test is analysed against its plan. Here it is only told from the other files.
    ours = np.array([False, *(offer.kind is not Kind.PRICE_TEST for offer in offers)])
    is_post = np.array([False, *(offer.kind is Kind.TO_POST for offer in offers)])
    states = loading.states * ours[loading.states]
    in_force = states[:, grid.sale_days]
    sheet, charged = _spliced(sheets, in_force), loading.charged & (in_force != OWN)
    offset = loading.offsets[in_force, np.arange(len(states))[:, None, None]]
    change = np.where(charged, np.log(sheet.fare / sheet.usual) + offset, 0)
    listed, under_post = ~np.isnan(sheet.usual), is_post[in_force] & ~np.isnan(sheet.usual)

    station, date, day = np.nonzero(listed)
    names = pd.Index(grid.stations, dtype=str)
    rows = {"log_change": change, "posted": charged, "fare": sheet.fare}
    rows |= _random_parts(sheet, change, charged, offset)
    posted = pd.DataFrame({name: values[listed] for name, values in rows.items()}).assign(
        station=names.take(station),
        departure_date=as_dates(grid.days[date]),
        booking_day=day + 1,
        file=pd.Index(["", *(offer.kind.value for offer in offers)]).take(in_force[listed]),
        arm=_ARMS.take(np.where(np.isnan(sheet.fare), 3, sheet.level + 1)[listed].astype(int)),
    )

    share = weighted_mean(charged * 1.0, paid.bookings, (1, 2)).ravel()
    first = np.where(under_post, grid.sale_days + grid.first_sale, np.inf).min(axis=(1, 2))
    measured = weighted_mean(
        np.nan_to_num(np.log(sheet.paid_ratio)) + offset,
        paid.bookings * (charged & under_post),
        (1, 2),
    )
    priced = ~np.isnan(sheet.fare)
    last = [offers[state - 1] if state else None for state in states[:, -1]]
    summary = pd.DataFrame(
        {
            "station": names,
            "file": [offer and offer.kind.value for offer in last],
            "sha256": [offer and offer.sha256 for offer in last],
            "first_sale": [
                as_dates(np.array([int(d)]))[0].date() if d < np.inf else None for d in first
            ],
            "posted_share": share,
            "overruled": (priced & ~charged).any(axis=2).sum(axis=1),
            "paid_ratio": np.where(
                (paid.bookings * (charged & under_post)).any(axis=(1, 2)),
                np.exp(measured.ravel()).round(3),
                _stated_ratios(sheets, len(names)),
            ),
        }
    )
    claimed = np.where(charged, np.nan_to_num(sheet.claim / (1 + sheet.claim)), 0) * paid.revenue
    sums = control_sums(paid.revenue.sum(axis=2), grid.days, _lots(sheet)).assign(
        station=names,
        revenue_since_load=paid.revenue[:, grid.days >= first.min()].sum(axis=(1, 2)),
        claimed=claimed.sum(axis=(1, 2)),
    )
    return Posted(
        stations_frame(posted, tables.POSTED_FARES),
        _usual_fares(paid, grid, priced, share > MOST_POSTED, offers, states),
        stations_frame(summary, tables.LOADING),
        stations_frame(sums, tables.CONTROL_SUMS),
    )


def too_new_to_show(offers: Sequence[Offered], month: str) -> Offered | None:
    """The latest `to_post.csv`, if it priced too few of this month's departures to be found.

    Where fares may never fall, a first file can only price the sales that open after its loading.
    The latest is older than last month's where that month had no data, and so offered none.
    """
    files = [o for o in offers if o.kind is Kind.TO_POST]
    if not files:
        return None
    priced = files[-1].rows.dropna(subset="fare").drop_duplicates(["station", "departure_date"])
    shown = priced["departure_date"] < pd.Timestamp(shift(month, 1))
    return files[-1] if shown.sum() < _DEPARTURES_TO_SHOW and not shown.all() else None


def _newest(values: Sequence[Floats], default: Floats) -> Floats:
    """In each place, the value of the last file that has one."""
    for each in values:
        default = np.where(np.isnan(each), default, each)
    return default


def _stated_ratios(sheets: Sequence[Sheet], stations: int) -> Floats:
    ratios = [np.fmax.reduce(sheet.paid_ratio, axis=(1, 2)) for sheet in sheets]
    return _newest(ratios, np.ones(stations))


def _loading(paid: Paid, grid: Grid, offers: Sequence[Offered], sheets: Sequence[Sheet]) -> Loading:
    if not offers:
        nothing = np.zeros((grid.shape[0], grid.sale_days.max() + 1), dtype=np.int64)
        return Loading(
            nothing,
            np.zeros(grid.shape, dtype=bool),
            np.zeros((1, grid.shape[0])),
            np.zeros(grid.shape[:2]),
        )
    usual = _newest([np.log(sheet.usual * sheet.paid_ratio) for sheet in sheets], np.array(np.nan))
    files = np.log([sheet.fare * sheet.paid_ratio for sheet in sheets])
    months = [offer.month * (offer.kind is Kind.TO_POST) for offer in offers]
    found, posts = find_loading(paid, grid, usual, files, months), np.flatnonzero(months)
    moves = np.array([np.log(sheet.fare / sheet.centre) * np.abs(sheet.level) for sheet in sheets])
    if np.isin(found.states - 1, posts).any() and (moves := np.nan_to_num(moves))[posts].any():
        mirrored = files.copy()
        mirrored[posts] -= 2 * moves[posts]
        if not follows_the_lots(found, find_loading(paid, grid, usual, mirrored, months)):
            files[posts] = np.nan
            found = find_loading(paid, grid, usual, files, months)
            # Emptied, those files still serve as a cheap way out of another and back.
            return replace(
                found, states=np.where(np.isin(found.states - 1, posts), OWN, found.states)
            )
    return found


def _spliced(sheets: Sequence[Sheet], in_force: Ints) -> Sheet:
    """Each cell from the file that was in force when it was sold."""
    values = np.full((len(fields(Sheet)), *in_force.shape), np.nan)
    for state, sheet in enumerate(sheets, 1):
        values = np.where(in_force == state, list(vars(sheet).values()), values)
    return Sheet(*values)


def _random_parts(
    sheet: Sheet, change: Floats, charged: Bools, offset: Floats
) -> dict[str, Floats]:
    """The changes as the lots alone predict them, so that overruling any dates biases nothing."""
    priced = np.where(np.isnan(sheet.fare), 0.0, 1.0)
    centre = np.nan_to_num(np.log(sheet.centre / sheet.usual) + offset)
    explored, rest = np.zeros_like(change), change - centre * charged
    for signs in np.nan_to_num([sheet.level, sheet.tilt]) * priced:
        explored += signs * weighted_mean(signs * (rest - explored), signs**2, 1)
    lot = np.nan_to_num(sheet.control - sheet.is_control)
    drawn = lot * weighted_mean(charged.astype(float), priced, (1, 2))
    return {
        "random_change": explored + centre * drawn,
        "random_square": centre * explored + centre**2 / 2 * drawn,
        "lot": drawn,
    }


def _lots(sheet: Sheet) -> Lots:
    """Each departure's lot, as the first file to draw one gave it."""
    first = (~np.isnan(sheet.control)).argmax(axis=2)[..., None]
    chance, is_control = (
        np.nan_to_num(np.take_along_axis(values, first, 2)[..., 0])
        for values in (sheet.control, sheet.is_control)
    )
    return Lots(chance, is_control > 0)


def _usual_fares(
    paid: Paid, grid: Grid, priced: Bools, ours: Bools, offers: Sequence[Offered], states: Ints
) -> pd.DataFrame:
    """The baseline of the stations that were sold mostly at our fares."""
    stated = np.full((len(ours), WEEK, grid.horizon), np.nan)
    latest = np.array(
        [row[row != OWN][-1] if mine else OWN for row, mine in zip(states, ours, strict=True)]
    )
    for state in set(latest) - {OWN}:
        stated[latest == state] = offers[state - 1].usual_week(grid)[latest == state]
    usual = np.exp(updated_usual(stated, paid, ~priced, grid.days))
    station, weekday, day = np.nonzero(~np.isnan(usual))
    rows = {
        "station": pd.Index(grid.stations, dtype=str).take(station),
        "weekday": weekday + 1,
        "booking_day": day + 1,
        "usual_fare": usual[station, weekday, day],
    }
    return stations_frame(pd.DataFrame(rows), tables.USUAL_FARES)
