"""The paper's "improvement", and its split into forecast error and pricing gain."""

import numpy as np
import pandas as pd

REVENUES = ["actual_revenue", "model_revenue", "model_revenue_at_actual_fares"]


def with_improvement(revenues: pd.DataFrame) -> pd.DataFrame:
    """Add three percentages of actual revenue, which are null where nothing was sold.

    The forecast error is what the model would claim with no fare changed. Only the rest, the
    pricing gain, comes from the new fares.
    """
    actual, new, unchanged = (revenues[name].to_numpy(float) for name in REVENUES)
    percent = 100 / np.where(actual > 0, actual, np.nan)
    return revenues.assign(
        improvement_pct=(new - actual) * percent,
        forecast_error_pct=(unchanged - actual) * percent,
        pricing_gain_pct=(new - unchanged) * percent,
    )


def total_improvement(backtest: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Ratios of sums over each group's rows, leaving out dates that the extracts do not cover."""
    return with_improvement(backtest[backtest["covered"]].groupby(by)[REVENUES].sum())
