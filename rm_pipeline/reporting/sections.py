"""The page's sections on segments, the choice models' test, cancellations and the price test."""

from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.reporting import charts
from rm_pipeline.reporting.model_tables import MODEL_NAMES
from rm_pipeline.reporting.results import MonthResults, records

_LEAST_BOOKINGS_IN_A_BIN = 30


def segments(results: MonthResults, station: str) -> dict[str, Any] | None:
    """A station's latent classes, or else the mixed logit's thirds."""
    rows, horizon = results.of_station("passenger_segments", station), results.settings.horizon
    # Each segment has one row for each booking day, in order.
    heads = records(rows.iloc[::horizon])
    if not heads:
        return None
    model = "latent_class" if any(h["model"] == "latent_class" for h in heads) else "mixed_logit"
    booked = rows["probability"].to_numpy().reshape(-1, horizon).cumsum(axis=1)
    curves = {
        f"segment-{head['segment']}": curve
        for head, curve in zip(heads, booked, strict=True)
        if head["model"] == model
    }
    return {
        "model": MODEL_NAMES[model],
        "segments": [head for head in heads if head["model"] == model],
        "chart": charts.over_the_sale(
            curves, results.settings.horizon, [0, 0.5, 1], charts.percent_label
        ),
    }


def validation(results: MonthResults) -> dict[str, Any] | None:
    """Scores over the stations on which every scored model has one, so that they compare."""
    table = results.table("choice_validation")
    scores = table.pivot(index="station", columns="model", values="log_likelihood_per_booking")
    scores = scores.dropna(axis=1, how="all").dropna()
    if scores.empty:
        return None
    weight = table.groupby("station")["bookings"].first()[scores.index]
    overall = (weight @ scores / weight.sum()).sort_values(ascending=False)

    shares = results.table("choice_validation_shares")
    shares = shares[shares["station"].isin(scores.index) & shares["model"].isin(scores.columns)]
    columns = ["predicted_share", "actual_share"]
    weighted = shares[columns].mul(shares["station"].map(weight) / weight.sum(), axis=0)
    pooled = weighted.groupby([shares["model"], shares["booking_day"]]).sum()
    lines = {"actual": pooled.loc[overall.index[0], "actual_share"].to_numpy()}
    lines |= {model: pooled.loc[model, "predicted_share"].to_numpy() for model in overall.index}
    scale = charts.ticks(0, float(np.max(list(lines.values()))))
    return {
        "fitted_on": table["fitted_on"].dropna().iloc[0],
        "bookings": int(weight.sum()),
        "scores": [
            {"model": model, "name": MODEL_NAMES[model], "score": score}
            for model, score in overall.items()
        ],
        "chart": charts.over_the_sale(
            lines, results.settings.horizon, scale, charts.percent_label, wide=True
        ),
    }


def cancellations(results: MonthResults) -> dict[str, Any] | None:
    """The forecast's totals, its errors by station and date, its calibration and its timing."""
    forecast = results.table("cancellation_forecast")
    if forecast.empty:
        return None
    counts = ["predicted_cancellations", "actual_cancellations"]
    amounts = ["bookings", *counts, "booked_revenue", "revenue_at_risk", "actual_cancelled_revenue"]
    errors = forecast[["predicted_cancellations", "baseline_cancellations"]]
    errors = errors.sub(forecast["actual_cancellations"], axis=0).abs().mean()
    timing = results.table("cancellation_timing").groupby(["notice_days", "label"])[counts].sum()
    return {
        "fitted_on": forecast["fitted_on"].iloc[0],
        "total": forecast[amounts].sum().to_dict(),
        "stations": forecast.groupby("station")[amounts].sum().to_dict("index"),
        "error": errors["predicted_cancellations"],
        "baseline_error": errors["baseline_cancellations"],
        "calibration": _calibration(results.table("cancellation_calibration")),
        "least_in_a_bin": _LEAST_BOOKINGS_IN_A_BIN,
        "timing": (timing / timing.sum()).reset_index().to_dict("records"),
    }


def _calibration(bins: pd.DataFrame) -> charts.Chart:
    counts = bins[["predicted_rate", "actual_rate"]].mul(bins["bookings"], axis=0)
    bookings = bins.groupby("risk_from")["bookings"].sum()
    rates = counts.groupby(bins["risk_from"]).sum().div(bookings, axis=0)
    rates = rates[bookings >= _LEAST_BOOKINGS_IN_A_BIN]
    scale = charts.ticks(0, float(rates.to_numpy().max(initial=0.01)))
    ends = (0, scale[-1])
    series = {"today": (ends, ends), "recommended": (rates["predicted_rate"], rates["actual_rate"])}
    labels = {tick: charts.percent_label(tick) for tick in scale}
    return charts.line_chart(series, ends, labels, scale, charts.percent_label, wide=True)


def price_test(results: MonthResults, table: str) -> dict[str, Any]:
    """A price test table's pooled row, and its stations' rows."""
    rows = results.table(table).fillna({"note": ""})
    pooled = rows[rows["scope"] == "pooled"].head(1).to_dict("records")
    return {
        "pooled": pooled[0] if pooled else None,
        "stations": rows[rows["scope"] == "station"].to_dict("records"),
    }
