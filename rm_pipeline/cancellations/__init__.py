"""Whether and when bookings cancel, fitted on earlier months and scored on the next."""

from rm_pipeline.cancellations.forecast import CancellationForecast, forecast_cancellations

__all__ = ["CancellationForecast", "forecast_cancellations"]
