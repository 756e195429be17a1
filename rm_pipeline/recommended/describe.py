"""The `price_response` table: the estimate as an analyst reads it."""

import numpy as np
import pandas as pd

from rm_pipeline.arrays import Floats
from rm_pipeline.config import Settings
from rm_pipeline.recommended.likelihood import MonthFit
from rm_pipeline.recommended.response import INTERVAL
from rm_pipeline.recommended.shape import LOST, MOVED, Blocks, response_operators
from rm_pipeline.recommended.tables import PRICE_RESPONSE
from rm_pipeline.recommended.variation import ratio


def price_response(
    draws: Floats | None, curve: pd.DataFrame, settings: Settings, **context: str | float
) -> pd.DataFrame:
    """One row for the whole sale, and then one for each demand period.

    `draws` is (2, draws, terms), or None where the data do not measure the response. `context`
    holds the columns that all rows share.
    """
    whole = (1, settings.horizon)
    periods = list(dict.fromkeys([whole, *settings.demand_periods]))
    first, last = np.array(periods).T
    names = ["all" if period == whole else "{}-{}".format(*period) for period in periods]
    table = {"period": names, "first_day": first, "last_day": last}
    parts = (None, None) if draws is None else _by_period(draws, curve, first, last)
    for name, values in zip(("elasticity", "moved"), parts, strict=True):
        figures = (
            [np.nan] * 3 if values is None else [values.mean(0), *np.quantile(values, INTERVAL, 0)]
        )
        table |= dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))
    return pd.DataFrame(table | context | {"identified": draws is not None})[PRICE_RESPONSE.names]


def nothing_sold(settings: Settings) -> pd.DataFrame:
    """The table of a station whose bookings were all made before the horizon."""
    basis = f"Nothing was sold within the horizon of {settings.horizon} days."
    return price_response(
        None, pd.DataFrame(), settings, prior_share=1.0, identified_by=basis, findings=""
    )


def findings(
    fit: MonthFit, station: int, curve: pd.DataFrame, informed: float, capacity: float | None
) -> str:
    """What the month's data showed at a station, and what was done about it."""
    notes = []
    if fit.fares.reaction.any():
        notes.append("Fares rose with bookings on hand; that part of them is not used as evidence.")
    if informed >= 0.5:
        notes.append("Fares probably follow demand that the extract does not show.")
    if sold_out := (fit.sell_outs.departures[station] > 0.5).sum():
        notes.append(
            f"{sold_out} of {fit.panel.running[station].sum()} departures sold out; "
            "their last days are not read as low demand."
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


def _by_period(
    draws: Floats, curve: pd.DataFrame, first: Floats, last: Floats
) -> tuple[Floats, Floats]:
    """Two of (draws, periods): the elasticities of passengers lost and of passengers moved."""
    by_weekday = curve["expected_bookings"].to_numpy().reshape(7, -1)
    bookings = np.array([by_weekday[:5].sum(axis=0), by_weekday[5:].sum(axis=0)]) + 1e-12
    horizon = bookings.shape[1]
    own = np.einsum("ktt->kt", response_operators(bookings.sum(axis=0), Blocks(horizon, horizon)))
    days = np.arange(1, horizon + 1)[:, None]
    weight = bookings[..., None] * ((days >= first) & (days <= last))
    weight = ratio(weight, weight.sum(axis=(0, 1)))
    lost, moved = ((draws[..., part] @ own[part] @ weight).sum(axis=0) for part in (LOST, MOVED))
    return lost, moved
