"""The columns of the backtest and of the choice models' test, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    COUNT,
    DEPARTURE_DATE,
    METHOD,
    NUMBER,
    TEXT,
    described,
)

_SCORED_MODEL = (TEXT, "mnl, latent_class, mixed_logit, or the baseline last_month_shares.")

BACKTEST = described(
    method=METHOD,
    fitted_on=(TEXT, "The month that the fares and the model come from, as YYYY-MM."),
    departure_date=DEPARTURE_DATE,
    covered=(pa.bool_(), "Whether the extracts span this date. If not, totals leave it out."),
    actual_revenue=(NUMBER, "Fares paid within the horizon."),
    model_revenue=(NUMBER, "The model's revenue at the method's fares."),
    model_revenue_at_actual_fares=(NUMBER, "The model's revenue at the fares charged."),
    improvement_pct=(NUMBER, "Model over actual revenue, less one. Null with no sale."),
    forecast_error_pct=(NUMBER, "The part of it that needs no change of fare."),
    pricing_gain_pct=(NUMBER, "The part that the model puts down to the new fares."),
    actual_bookings=(NUMBER, "Passengers who booked within the horizon."),
    forecast_bookings=(NUMBER, "The model's passengers at the fares charged."),
    naive_bookings=(NUMBER, "The fitted month's mean passengers on the same weekday."),
)

CHOICE_VALIDATION = described(
    model=_SCORED_MODEL,
    fitted_on=(TEXT, "The month that the model was fitted on, as YYYY-MM."),
    log_likelihood_per_booking=(NUMBER, "On this month's bookings. Higher is better."),
    bookings=(COUNT, "This month's bookings within the horizon."),
    note=(TEXT, "Why the model has no score, or how it was scored."),
)

CHOICE_VALIDATION_SHARES = described(
    model=_SCORED_MODEL,
    booking_day=BOOKING_DAY,
    predicted_share=(NUMBER, "The earlier fit's share for the day, at this month's fares."),
    actual_share=(NUMBER, "The day's share of this month's bookings."),
)
