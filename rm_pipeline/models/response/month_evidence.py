"""Fit one month, and keep the little of it that later estimates need, as two frames.

Likelihoods add up, so a month is fitted once however many later months draw on it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import weighted_mean
from rm_pipeline.common.frames import stations_frame
from rm_pipeline.models.response.demand_curve import describe_today
from rm_pipeline.models.response.month_fit import MonthFit, fit_month
from rm_pipeline.models.response.tables import DEMAND_CURVE, MONTH_EVIDENCE
from rm_pipeline.models.sales.blocks import Blocks
from rm_pipeline.models.sales.panel import Coverage, build_panel


class Measured(NamedTuple):
    """The tables `month_evidence` and `month_curve`, each with a `station` column."""

    evidence: pd.DataFrame
    curves: pd.DataFrame


def measure_month(
    cells: pd.DataFrame,
    coverage: Coverage,
    horizon: int,
    capacities: Mapping[str, float | None],
    facts: pd.DataFrame | None = None,
    changes: pd.DataFrame | None = None,
) -> Measured:
    """From one month's `sales_cells`. A station that sold nothing within the horizon has no row.

    `facts` has date, station (null for every station) and a column a fact. `changes` has
    `station` and the columns of `FARE_CHANGES`.
    """
    if cells["booking_day"].isna().all():
        return Measured(stations_frame([], MONTH_EVIDENCE), stations_frame([], DEMAND_CURVE))
    panel = build_panel(cells, coverage, Blocks(horizon), facts, changes)
    capacity = np.array([capacities.get(station) or np.inf for station in panel.stations])
    fit = fit_month(panel, capacity)
    today, demand, fares = describe_today(fit), fit.shocks.variation, fit.fares.variation
    shared = {
        "shared_likelihood": fit.across_dates.ravel(),
        "shared_randomised": fit.randomised[1].ravel(),
        "bookings": panel.bookings.sum(),
        "clarity": fit.fares.clarity,
        "lasting_moves": np.diag(fares.lasting).mean(),
        "brief_moves": fares.cell,
        "party_size": fit.party,
        "cell_shocks": demand.cell + np.diag(demand.drift).mean(),
        "paid_scatter": panel.noise.mean(),
        "reacts": bool(fit.fares.reaction.any()),
        "leak": fit.leak,
    }
    log_fares = fit.fares.usual.mean(axis=(1, 2))
    posted = weighted_mean(panel.changes.posted, panel.bookings, (1, 2)).ravel()
    rows = [
        {
            "station": station,
            "likelihood": fit.by_station[index].ravel(),
            "randomised": fit.randomised[0][index].ravel(),
            "posted_share": posted[index],
            "log_fare": log_fares[index],
            "usual_bookings": fit.usual_bookings[index].ravel(),
            "seats": today.seats[index].ravel(),
            "findings": _findings(fit, index, curve, capacities.get(station)),
            **shared,
        }
        for index, (station, curve) in enumerate(today.curves.items())
    ]
    curves = pd.concat(today.curves, names=["station"]).reset_index("station")
    return Measured(stations_frame(rows, MONTH_EVIDENCE), curves.reset_index(drop=True))


def _findings(fit: MonthFit, station: int, curve: pd.DataFrame, capacity: float | None) -> str:
    """What the month's data showed at a station, and what was done about it."""
    notes = []
    if sold_out := (fit.sell_outs.departures[station] > 0.5).sum():
        notes.append(
            f"{sold_out} of {fit.panel.running[station].sum()} departures sold out; "
            "their last days are not read as low demand."
        )
    if set_aside := fit.panel.set_aside[station].sum():
        notes.append(
            f"On {set_aside} departures some passengers paid other fares beside the ordinary one, "
            "as parties or on a relief train; those are not used."
        )
    if not capacity:
        notes.append(_seats(curve))
    if (plan := fit.panel.mix.standard_plan) is not None:
        notes.append(f"Posted fares are those of the commonest fare plan, {plan}.")
    else:
        notes.append("Posted fares are stated at the level of the mean fare paid.")
    if (blur := np.sqrt(fit.panel.noise[station].mean())) >= 0.01:
        notes.append(f"Fares paid scatter by {blur:.0%} around the posted fare.")
    if fit.controls:
        notes.append(f"Outside facts controlled for: {', '.join(fit.controls)}.")
    return " ".join(notes)


def _seats(curve: pd.DataFrame) -> str:
    seats = (curve["seats"] + curve["early_bookings"]).dropna()
    if seats.empty:
        return "The bookings show no limit on seats; set capacity if a cut could fill the train."
    low, high = (f"{end:,.0f}" for end in (seats.min(), seats.max()))
    figure = f"{seats.median():,.0f}" if seats.max() < 1.1 * seats.min() else f"{low} to {high}"
    return f"Sell-outs suggest about {figure} seats a date; set capacity to give the real figure."
