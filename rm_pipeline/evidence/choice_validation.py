"""Score an earlier month's models on a later month's bookings."""

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.evidence.tables import CHOICE_VALIDATION, CHOICE_VALIDATION_SHARES
from rm_pipeline.models.choice.fitting import MODELS
from rm_pipeline.models.choice.stored_model import day_choice
from rm_pipeline.models.choice.utility import StationSales, Utility

BASELINE = "last_month_shares"
# Half a booking is added to every day (Jeffreys' prior), so that no day is impossible.
_SMOOTHING = 0.5


def validate_choice(
    earlier_choice_model: pd.DataFrame,
    earlier_station_fares: pd.DataFrame,
    station_fares: pd.DataFrame,
    utility: Utility,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One station's scores, one row a model, and its predicted and actual shares by day.

    The models see this month's average fares and nothing else of it. `fitted_on` comes from the
    `month` column of the earlier frames, and is null if they have none.
    """
    bookings = int(station_fares["bookings"].sum())
    fitted_on = _month(earlier_choice_model) or _month(earlier_station_fares)
    whole: dict[str, object] = {"fitted_on": fitted_on, "bookings": bookings}
    if not bookings:
        note = "The station has no bookings within the horizon this month."
        unscored = [whole | {"model": model, "note": note} for model in (*MODELS, BASELINE)]
        return typed_frame(unscored, CHOICE_VALIDATION), typed_frame([], CHOICE_VALIDATION_SHARES)

    sales = StationSales.from_frame(station_fares, utility)
    actual = sales.bookings / bookings
    predictions: dict[str, Floats | None] = {}
    for model in MODELS:
        choice = day_choice(earlier_choice_model, model, station_fares, utility)
        predictions[model] = None if choice is None else choice.log_shares(sales.fares)
    predictions[BASELINE] = _baseline_log_shares(earlier_station_fares, utility)

    scores, shares = [], []
    for model, log_shares in predictions.items():
        if log_shares is None:
            lacking = (
                "bookings at this station" if model == BASELINE else "usable fit of this model"
            )
            scores.append(whole | {"model": model, "note": f"The earlier month has no {lacking}."})
            continue
        scores.append(whole | {"model": model} | _score(log_shares, actual, earlier_station_fares))
        shares += [
            {"model": model, "booking_day": day, "predicted_share": p, "actual_share": seen}
            for day, (p, seen) in enumerate(zip(np.exp(log_shares), actual, strict=True), 1)
        ]
    return typed_frame(scores, CHOICE_VALIDATION), typed_frame(shares, CHOICE_VALIDATION_SHARES)


def _score(log_shares: Floats, actual: Floats, earlier_fares: pd.DataFrame) -> dict[str, object]:
    """A sale on a day that the model ruled out is scored as the baseline would score it."""
    sold, remark = actual > 0, None
    if (surprises := sold & np.isneginf(log_shares)).any():
        added = surprises * _SMOOTHING / max(earlier_fares["bookings"].sum(), 1)
        log_shares = np.log((np.exp(log_shares) + added).clip(min=1e-300) / (1 + added.sum()))
        remark = (
            f"{surprises.sum()} booking days had a sale that the model ruled out. Each is scored "
            "as if it had had half a booking."
        )
    return {"log_likelihood_per_booking": actual @ np.where(sold, log_shares, 0), "note": remark}


def _baseline_log_shares(station_fares: pd.DataFrame, utility: Utility) -> Floats | None:
    if station_fares.empty:
        return None
    smoothed = StationSales.from_frame(station_fares, utility).bookings + _SMOOTHING
    return np.log(smoothed / smoothed.sum())


def _month(rows: pd.DataFrame) -> str | None:
    return rows["month"].iloc[0] if "month" in rows and len(rows) else None
