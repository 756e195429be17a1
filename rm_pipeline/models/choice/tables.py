"""The columns of the choice tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    COUNT,
    NUMBER,
    TEXT,
    WHOLE,
    described,
)

_MODEL = (TEXT, "mnl, latent_class or mixed_logit.")

CHOICE_MODEL = described(
    model=_MODEL,
    term=(TEXT, "The coefficient's name. Null in the one row of a model with no fit."),
    period=(WHOLE, "The booking period that the term applies in. Null for all days."),
    segment=(WHOLE, "The latent class that the term belongs to. Null for all passengers."),
    estimate=(NUMBER, "The coefficient. Null for a dropped term, which counts as zero."),
    std_error=(NUMBER, "The classical standard error. Null if the Hessian is singular."),
    robust_std_error=(NUMBER, "The sandwich standard error, one party an observation."),
    t_stat=(NUMBER, "The estimate divided by its classical standard error."),
    note=(TEXT, "Why this row has no estimate or no standard error."),
    log_likelihood=(NUMBER, "The model's log-likelihood over all stations."),
    rho_squared=(NUMBER, "One less the log-likelihood's ratio to that of equal shares."),
    bic=(NUMBER, "The Bayesian information criterion. Lower is better."),
    observations=(COUNT, "The month's bookings within the horizon, at all stations."),
    components=(WHOLE, "The number of classes, or of draws. One for the MNL."),
    converged=(pa.bool_(), "Whether the model was fitted and converged. If not, it is not used."),
    model_note=(TEXT, "How the fit went, in words."),
    closed_days=(TEXT, "JSON: by station, the days that a separated term rules out. Null if none."),
)

PASSENGER_SEGMENTS = described(
    model=(TEXT, "latent_class or mixed_logit."),
    segment=(WHOLE, "The class, or the third of the mixed logit. 1 leans latest."),
    label=(TEXT, "When the segment books, in words."),
    share=(NUMBER, "The segment's share of the station's passengers."),
    mean_days_ahead=(NUMBER, "The segment's mean days between booking and departure."),
    booking_day=BOOKING_DAY,
    probability=(NUMBER, "The chance that one of the segment books on this day."),
)
