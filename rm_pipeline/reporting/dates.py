"""The page's picture of which departures the file prices: a strip of dates for each station."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.evidence.loop.tables import USUAL
from rm_pipeline.reporting.results import MonthResults

_LEGEND = {
    "high": "High arm",
    "low": "Low arm",
    "recommended": "Our fares",
    "back": "Stepping back to yours",
    "control": "Control group",
    "usual": "Your own pricing",
}
# A month with less than this share of the strip has no room for its name on a phone.
_LEAST_NAMED_SHARE = 0.1


def date_strips(results: MonthResults) -> dict[str, Any]:
    """For each station, an SVG path of unit squares for each kind of departure."""
    departures = results.table("to_post_departures")
    dates = pd.DatetimeIndex(departures["departure_date"].unique()).sort_values()
    kinds = np.select(
        [departures["arm"] != USUAL, departures["fares"] > 0, departures["why_usual"] == "control"],
        [departures["arm"], "back", "control"],
        USUAL,
    )
    strips: dict[str, dict[str, str]] = {}
    places = dates.get_indexer(departures["departure_date"])
    for station, kind, place in zip(departures["station"], kinds, places, strict=True):
        paths = strips.setdefault(station, {})
        paths[kind] = paths.get(kind, "") + f"M{place} 0h1v1h-1z"
    days = dates.to_period("M").value_counts().sort_index()
    return {
        "days": len(dates),
        "months": [
            (month.strftime("%b") if count >= _LEAST_NAMED_SHARE * len(dates) else "", count)
            for month, count in days.items()
        ],
        "stations": strips,
        "legend": {kind: label for kind, label in _LEGEND.items() if kind in kinds},
        "reasons": departures["why_usual"].value_counts().to_dict(),
        "fares_stepping_back": int(departures.loc[kinds == "back", "fares"].sum()),
    }
