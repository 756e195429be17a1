"""The month's answer in figures: `summary.json`, and the top of the page."""

from typing import Any

import pandas as pd

from rm_pipeline.evidence.backtest.improvement import total_improvement
from rm_pipeline.fares.recommended.decision import total_uplift
from rm_pipeline.reporting import loop
from rm_pipeline.reporting.doubts import warnings
from rm_pipeline.reporting.numbers import percent
from rm_pipeline.reporting.results import MonthResults


def summarise(results: MonthResults) -> dict[str, Any]:
    """The document of `summary.json`."""
    draws = results.table("gain_draws")
    uplift, low, high = total_uplift(draws)
    revenue = draws.groupby("draw")["current_revenue"].sum().mean() if len(draws) else 0.0
    methods = {method: _method(results, method) for method in ("recommended", "paper")}
    methods["recommended"] |= {
        "uplift_pct": uplift,
        "uplift_low_pct": low,
        "uplift_high_pct": high,
        "expected_gain": revenue * uplift / 100,
        "current_revenue": revenue,
    }
    decisions = methods["recommended"]["decisions"]
    headline = "Hold today's fares: the evidence supports no change."
    if decisions["adopt"]:
        headline = (
            f"Adopt {decisions['adopt']} of {sum(decisions.values())} weekday schedules for "
            f"{percent(uplift)} revenue (90% interval {percent(low)} to {percent(high)})."
        )
    outcomes = results.row_accounting.groupby("outcome")["rows"].sum()
    return {
        "month": results.month,
        "fares_for": f"{results.coming_dates[0]:%Y-%m}",
        "simulated": results.simulated,
        "currency": results.settings.currency,
        "headline": headline,
        "warnings": warnings(results),
        "stations": results.stations,
        "realised": loop.realised(results),
        "to_post": loop.to_post(results),
        **methods,
        "rows": {
            "raw": int(outcomes.sum()),
            "kept": int(outcomes.get("kept", 0)),
            "passengers": int(
                results.row_accounting.query("outcome == 'kept'")["passengers"].sum()
            ),
            "removed": {name: int(rows) for name, rows in outcomes.items() if name != "kept"},
            "rejected_in_input_files": sum(source.reading.rejected for source in results.sources),
        },
        "provenance": dict(results.provenance),
    }


def _method(results: MonthResults, method: str) -> dict[str, Any]:
    decisions = results.of_method("fare_summary", method)["decision"]
    backtest = results.of_method("backtest", method)
    errors = backtest[backtest["covered"]]
    errors = errors[["forecast_bookings", "naive_bookings"]].sub(errors["actual_bookings"], axis=0)
    mean_errors = errors.abs().groupby(backtest["fitted_on"]).mean().add_suffix("_mae")
    totals = pd.concat([total_improvement(backtest, ["fitted_on"]), mean_errors], axis=1)
    return {
        "decisions": {
            name: int((decisions == name).sum()) for name in ("adopt", "hold", "excluded")
        },
        "backtests": [
            {
                "fitted_on": month,
                "in_sample": month == results.month,
                **{name: None if pd.isna(value) else float(value) for name, value in total.items()},
            }
            for month, total in totals.sort_index(ascending=False).iterrows()
        ],
    }
