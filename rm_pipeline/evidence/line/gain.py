"""What the offers in force earned, against the control group."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, totals
from rm_pipeline.common.days import as_date
from rm_pipeline.evidence.line.compliance import Compliance
from rm_pipeline.evidence.loop.control import Lots, control_sums
from rm_pipeline.evidence.loop.realised import realised_gain
from rm_pipeline.models.line.panel import Panel


def sums_of(classes: Sequence[Compliance]) -> pd.DataFrame | None:
    """`LINE_SUMS` of the service dates that have passed. None if nothing has departed.

    The unit is all trains and classes of a direction on a date, so no passenger crosses between
    the groups by changing either.
    """
    panel = classes[0].panel
    days = np.array(panel.supply.inventory.days)
    has_left = days < panel.cutoff
    revenue = sum(_revenue(each.panel, days) for each in classes)
    if not (ways := np.flatnonzero(np.asarray(revenue)[:, has_left].any(axis=1))).size:
        return None
    revenue, days = np.asarray(revenue)[ways][:, has_left], days[has_left]
    chance, is_control = np.max([each.lots() for each in classes], axis=0)[:, ways][..., has_left]
    nights = np.concatenate(
        [c.first_night + np.flatnonzero(c.in_force.any(axis=0)) for c in classes]
    )
    lots = Lots(chance.round(6), is_control > 0)
    return control_sums(revenue, days, lots).assign(
        direction=[panel.supply.line.geography.directions[way] for way in ways],
        revenue_since_load=revenue[:, days >= nights.min(initial=panel.cutoff)].sum(axis=1),
        claimed=0.0,
        first_sale=as_date(nights.min()) if len(nights) else None,
    )


def _revenue(panel: Panel, days: Ints) -> Floats:
    """By direction and service date."""
    runs = panel.supply.runs
    place = runs["direction"].to_numpy(), runs["day"].to_numpy() - days[0]
    return totals(place, panel.revenue, (2, len(days)))


def line_gain(sums: pd.DataFrame, month: str) -> pd.DataFrame:
    """`LINE_GAIN` up to `month`, from the `line_sums` of all months."""
    sums = sums.assign(station=sums["direction"], first_sale=pd.to_datetime(sums["first_sale"]))
    rows = realised_gain(sums, sums, month).rename(columns={"station": "direction"})
    return rows.replace({"scope": {"station": "direction"}})
