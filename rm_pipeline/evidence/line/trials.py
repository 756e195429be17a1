"""The offers that were drawn by lot and charged, as trials of the response to fares."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, ratio, sums_by
from rm_pipeline.evidence.line.compliance import Compliance
from rm_pipeline.models.line.collection_points import bands
from rm_pipeline.models.line.panel import Panel
from rm_pipeline.models.line.tables import LINE_TRIALS

_COUNTS = ["sales", "expected"]
_KEYS = [name for name in LINE_TRIALS.names if name not in _COUNTS]
# Like trials are added up whenever this many rows have gathered, which bounds the memory.
_ROWS_AT_ONCE = 500_000


def trials_of(compliance: Compliance, first_day: int) -> pd.DataFrame:
    """`LINE_TRIALS`, of the runs from `first_day` on.

    A day that began with few seats is left out, since its sales may have been cut short.
    """
    panel, supply = compliance.panel, compliance.panel.supply
    short = panel.scarce.rows[panel.scarce.rows["began_short"]]
    short_on, curve = short.groupby("day").indices, _booking_curve(panel)
    is_recent = supply.of_run("day") >= first_day
    days = np.arange(panel.points.horizon)
    band = bands(days)
    # One lot holds for a market's whole sale on a date, so that is the unit of chance.
    lot, lots = pd.factorize(supply.of_run("day") * len(panel.middle) + supply.market)
    surprise = np.zeros(len(lots))
    parts = [
        pd.DataFrame(
            columns=["slot", "band", "fare", "other_fare", "relative_move", *_COUNTS],
            dtype=np.float32,
        )
    ]
    for day, priced_on, offers, ahead, sold in compliance.days_in_force():
        cut_short = panel.scarce.affecting(short.iloc[short_on.get(day, [])]).itinerary
        tried = ~np.isnan(offers.other_fare) & is_recent[offers.itinerary]
        tried &= ~np.isin(offers.itinerary, cut_short, kind="table" if len(cut_short) else None)
        offers, ahead, sold = offers.take(tried), ahead[tried], sold[tried]
        # A file that stands for several days has the forecast of the first.
        expected = offers.expected * curve[ahead] / curve.take(ahead + day - priced_on, mode="clip")
        surprise += np.bincount(lot[offers.itinerary], sold - expected, len(lots))
        columns = (
            panel.slots.of_itinerary[offers.itinerary],
            band[ahead],
            offers.fare,
            offers.other_fare,
            np.round(4 * offers.relative_move) / 4,
            sold,
            expected,
        )
        parts.append(pd.DataFrame(dict(zip(parts[0], columns, strict=True)), dtype=np.float32))
        if sum(map(len, parts[1:])) > max(_ROWS_AT_ONCE, len(parts[0])):
            parts = [_added_up(parts)]

    rows = _added_up(parts).astype(float)
    rows[_COUNTS] /= max((surprise**2).sum() / max(rows["sales"].sum(), 1), 1)
    band_middles = ratio(sums_by(band, days.astype(float)), np.bincount(band))
    return panel.slots.names(rows.pop("slot").to_numpy(np.int64)).assign(
        days_ahead=band_middles[rows.pop("band").to_numpy(np.int64)],
        **rows.round({"fare": 2, "other_fare": 2}),
    )


def faded(trials: pd.DataFrame, month: str, half_life_months: float) -> pd.DataFrame:
    """Several months' trials as one table, each with the weight that it has in `month`."""
    ages = {name: (pd.Period(month) - pd.Period(name)).n for name in trials["month"].unique()}
    weight = 0.5 ** (trials["month"].map(ages).astype(float) / half_life_months)
    counts = trials[_COUNTS].mul(weight, axis=0)
    return counts.groupby([trials[name] for name in _KEYS]).sum().reset_index()


def _added_up(parts: list[pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True)
    return rows.groupby([name for name in rows if name not in _COUNTS], as_index=False).sum()


def _booking_curve(panel: Panel) -> Floats:
    """By days ahead: the mean date's bookings, and never zero."""
    sold = np.bincount(panel.sales["ahead"], panel.sales["passengers"], panel.points.horizon)
    return np.asarray((sold + 1) / (panel.seen_days.sum(axis=0) + 1))
