"""The month's answer in figures: `summary.json`, and the top of the page."""

from typing import Any

import pandas as pd

from rm_pipeline.evidence.backtest.improvement import total_improvement
from rm_pipeline.fares.recommended.decision import total_uplift
from rm_pipeline.reporting import loop
from rm_pipeline.reporting.attention import needing_attention
from rm_pipeline.reporting.doubts import warnings
from rm_pipeline.reporting.file_to_load import summarise_file
from rm_pipeline.reporting.files import FARES, PAGE, REPORT_FILES, SUMMARY
from rm_pipeline.reporting.headline import headline
from rm_pipeline.reporting.results import MonthResults, Status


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
    file = summarise_file(results)
    outcomes = results.row_accounting.groupby("outcome")["rows"].sum()
    return {
        "month": results.month,
        "fares_for": f"{results.coming_dates[0]:%Y-%m}",
        "simulated": results.simulated,
        "currency": results.settings.currency,
        "status": results.status.value,
        "files": _files(results),
        "headline": headline(results, file),
        "warnings": warnings(results),
        "stations": results.stations,
        "realised": loop.realised(results),
        "to_post": file,
        "attention": needing_attention(results, file["stations"]),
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


def _files(results: MonthResults) -> list[str]:
    """With nothing to load there is no `to_post.csv`: an empty one would cancel the one in force.

    A line's operator loads none of the files, and they stay for comparison.
    """
    if not results.sources:
        return [PAGE, SUMMARY]
    if results.status is Status.LOAD or results.settings.line:
        return list(REPORT_FILES)
    return [PAGE, FARES, SUMMARY]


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
