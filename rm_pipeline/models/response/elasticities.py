"""The `price_response` table: the estimate as an analyst reads it."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, ratio
from rm_pipeline.common.months import Periods
from rm_pipeline.models.response.station_response import INTERVAL
from rm_pipeline.models.response.substitution import LOST, MOVED, response_operators
from rm_pipeline.models.response.tables import PRICE_RESPONSE
from rm_pipeline.models.sales.blocks import Blocks


def price_response(
    draws: Floats | None, curve: pd.DataFrame, demand_periods: Periods, **context: str | float
) -> pd.DataFrame:
    """One row for the whole sale, and then one for each demand period.

    `draws` is (2, draws, terms), or None where the data do not measure the response. `context`
    holds the columns that all rows share.
    """
    whole = (1, demand_periods[-1][1])
    periods = list(dict.fromkeys([whole, *demand_periods]))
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


def nothing_sold(periods: Periods) -> pd.DataFrame:
    """The table of a station whose bookings were all made before the horizon."""
    basis = f"Nothing was sold within the horizon of {periods[-1][1]} days."
    return price_response(
        None,
        pd.DataFrame(),
        periods,
        prior_share=1.0,
        identified_by=basis,
        findings="",
        tested=False,
    )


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
