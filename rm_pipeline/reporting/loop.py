"""The closed loop in figures: the file to load, what was loaded, and what that has earned."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.evidence.loop.posting import posting_span
from rm_pipeline.reporting import charts
from rm_pipeline.reporting.results import MonthResults, records

_PERCENTS = ["gain_pct", "gain_low_pct", "gain_high_pct"]
_AMOUNTS = ["expected_gain", "exploration_cost", "control_cost"]


def realised(results: MonthResults) -> dict[str, Any] | None:
    """`realised` of `summary.json`."""
    rows = results.pooled("realised_gain").query("scope == 'pooled'").sort_values("through")
    if results.month not in set(rows["through"]):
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


def to_post(results: MonthResults) -> dict[str, Any]:
    """`to_post` of `summary.json`."""
    settings, rows = results.settings, results.table("to_post_summary")
    first, last = posting_span(results.month, settings.operations.refresh_day, settings.horizon)
    revenue = float(rows["revenue"].sum())
    amounts = {name: float(rows[name].sum()) for name in _AMOUNTS}
    amounts |= {f"{name}_pct": revenue and 100 * cash / revenue for name, cash in amounts.items()}
    return {
        "load_on": first.isoformat(),
        "last_departure": last.isoformat(),
        "fares": int(results.table("to_post")["fare"].count()),
        "usual_revenue": revenue,
        **amounts,
        **{
            name: revenue and float(rows[name] @ rows["revenue"]) / revenue
            for name in ("explore_pct", "control_pct")
        },
    }


def by_station(results: MonthResults) -> list[dict[str, Any]]:
    """Each station's plan, loading and realised gain, the largest revenue first."""
    gains = results.table("realised_gain")
    gains = gains[(gains["scope"] == "station") & (gains["through"] == results.month)]
    rows = results.table("to_post_summary").sort_values("revenue", ascending=False)
    rows = rows.merge(results.table("loading")[["station", "file", "posted_share", "overruled"]])
    return records(rows.merge(gains[["station", *_PERCENTS]], how="left").fillna({"file": ""}))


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
