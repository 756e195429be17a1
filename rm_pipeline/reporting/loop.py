"""The closed loop in figures: what was loaded, and what that has earned."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.reporting import charts
from rm_pipeline.reporting.results import MonthResults, records

_PERCENTS = ["gain_pct", "gain_low_pct", "gain_high_pct"]


def realised(results: MonthResults) -> dict[str, Any] | None:
    """`realised` of `summary.json`. Unfinished sales would favour whichever fares sell earlier."""
    rows = results.pooled("realised_gain").query("scope == 'pooled'").sort_values("through")
    if results.on_sale_at or results.month not in set(rows["through"]):
        return None
    return gain_so_far(rows, "claimed_pct") | {"stopped": stopped(results)}


def gain_so_far(rows: pd.DataFrame, *more: str) -> dict[str, Any]:
    """From the pooled rows of a table of realised gains, in order, with `more` of its columns."""
    last = records(rows)[-1]
    # Revenue is what it was, so each gain in percent implies its own usual revenue.
    revenue = last["gain"] + last["usual_revenue"]
    return {
        **{name: last[name] for name in _PERCENTS},
        **{name[:-4]: revenue * last[name] / (100 + last[name]) for name in _PERCENTS},
        **{name: last[name] for name in ("usual_revenue", *more, "control_departures")},
        "since": f"{last['first_sale']:%Y-%m-%d}",
        "by_month": records(rows[["through", *_PERCENTS, *more]]),
    }


def stopped(results: MonthResults) -> list[str]:
    """The stations that go back to the operator's fares for a loss."""
    rows = results.table("realised_gain")
    return sorted(set(rows.loc[rows["stopped"] & (rows["through"] == results.month), "station"]))


def loaded_by_station(results: MonthResults) -> dict[str, dict[str, Any]]:
    """For each station, the file that was found in force and the gain that it has realised."""
    gains = results.table("realised_gain")
    gains = gains[(gains["scope"] == "station") & (gains["through"] == results.month)]
    rows = results.table("loading")[["station", "file", "posted_share", "overruled"]]
    rows = rows.merge(gains[["station", *_PERCENTS]], how="left").fillna({"file": ""})
    return {row["station"]: row for row in records(rows)}


def gain_chart(months: pd.DataFrame, lines: dict[str, str]) -> charts.Chart:
    """Gains in percent by the month `through`. `lines` names a column for each CSS class."""
    x = np.arange(len(months))
    values = months[[*lines.values(), *_PERCENTS]].to_numpy(float)
    scale = charts.ticks(np.nanmin(values, initial=0), np.nanmax(values, initial=0), 8)
    marks = x[:: -(-len(x) // 5)]
    return charts.line_chart(
        {name: (x, months[column]) for name, column in lines.items()},
        (-0.5, len(x) - 0.5),
        {int(n): f"{pd.Timestamp(months['through'].iloc[n]):%b %Y}" for n in marks},
        scale,
        lambda tick: f"{charts.plain(tick)}%",
        wide=True,
        intervals=(x, months["gain_low_pct"], months["gain_high_pct"]),
    )
