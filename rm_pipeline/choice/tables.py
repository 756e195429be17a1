"""The columns of the choice tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.storage.schema import described

_MODEL = (pa.string(), "mnl, latent_class or mixed_logit.")
_SCORED_MODEL = (pa.string(), "mnl, latent_class, mixed_logit, or the baseline last_month_shares.")
_BOOKING_DAY = (pa.int32(), "The day of the sale. The last one is the day of departure.")

CHOICE_MODEL = described(
    model=_MODEL,
    term=(pa.string(), "The coefficient's name. Null in the one row of a model with no fit."),
    period=(pa.int32(), "The booking period that the term applies in. Null for all days."),
    segment=(pa.int32(), "The latent class that the term belongs to. Null for all passengers."),
    estimate=(pa.float64(), "The coefficient. Null for a dropped term, which counts as zero."),
    std_error=(pa.float64(), "The classical standard error. Null if the Hessian is singular."),
    robust_std_error=(pa.float64(), "The sandwich standard error, one passenger an observation."),
    t_stat=(pa.float64(), "The estimate divided by its classical standard error."),
    note=(pa.string(), "Why this row has no estimate or no standard error."),
    log_likelihood=(pa.float64(), "The model's log-likelihood over all stations."),
    rho_squared=(pa.float64(), "One less the log-likelihood's ratio to that of equal shares."),
    bic=(pa.float64(), "The Bayesian information criterion. Lower is better."),
    observations=(pa.int64(), "The month's bookings within the horizon, at all stations."),
    components=(pa.int32(), "The number of classes, or of draws. One for the MNL."),
    converged=(pa.bool_(), "Whether the model was fitted and converged. If not, it is not used."),
    model_note=(pa.string(), "How the fit went, in words."),
)

PASSENGER_SEGMENTS = described(
    model=(pa.string(), "latent_class or mixed_logit."),
    segment=(pa.int32(), "The class, or the third of the mixed logit. 1 leans latest."),
    label=(pa.string(), "When the segment books, in words."),
    share=(pa.float64(), "The segment's share of the station's passengers."),
    mean_days_ahead=(pa.float64(), "The segment's mean days between booking and departure."),
    booking_day=_BOOKING_DAY,
    probability=(pa.float64(), "The chance that one of the segment books on this day."),
)

CHOICE_VALIDATION = described(
    model=_SCORED_MODEL,
    fitted_on=(pa.string(), "The month that the model was fitted on, as YYYY-MM."),
    log_likelihood_per_booking=(pa.float64(), "On this month's bookings. Higher is better."),
    bookings=(pa.int64(), "This month's bookings within the horizon."),
    note=(pa.string(), "Why the model has no score."),
)

CHOICE_VALIDATION_SHARES = described(
    model=_SCORED_MODEL,
    booking_day=_BOOKING_DAY,
    predicted_share=(pa.float64(), "The earlier fit's share for the day, at this month's fares."),
    actual_share=(pa.float64(), "The day's share of this month's bookings."),
)
