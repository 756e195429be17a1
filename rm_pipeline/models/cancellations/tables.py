"""The columns of the cancellation tables, without `month` and `station`."""

from rm_pipeline.common.frames import COUNT, DEPARTURE_DATE, NUMBER, TEXT, WHOLE, described

_FITTED_ON = (TEXT, "The latest month that the model was fitted on, as YYYY-MM.")


CANCELLATION_FORECAST = described(
    departure_date=DEPARTURE_DATE,
    fitted_on=_FITTED_ON,
    bookings=(COUNT, "Bookings with a fare, kept or cancelled, at any lead time."),
    predicted_cancellations=(NUMBER, "The sum of the bookings' chances of cancelling."),
    actual_cancellations=(COUNT, "The bookings that were cancelled."),
    baseline_cancellations=(NUMBER, "Bookings times the station's rate in `fitted_on`."),
    booked_revenue=(NUMBER, "The fares of all the bookings."),
    revenue_at_risk=(NUMBER, "Each fare times its chance of cancelling, before any fee."),
    actual_cancelled_revenue=(NUMBER, "The fares of the bookings that were cancelled."),
)

CANCELLATION_CALIBRATION = described(
    risk_from=(NUMBER, "The lowest predicted chance of cancelling that the bin takes."),
    risk_to=(NUMBER, "The chance at which the next bin starts."),
    bookings=(COUNT, "The bookings in the bin."),
    predicted_rate=(NUMBER, "Their mean predicted chance of cancelling."),
    actual_rate=(NUMBER, "The share of them that were cancelled."),
)

CANCELLATION_TIMING = described(
    notice_days=(WHOLE, "The first day of the band of days from cancellation to departure."),
    label=(TEXT, "The band, in words."),
    predicted_cancellations=(NUMBER, "The cancellations expected with this much notice."),
    actual_cancellations=(COUNT, "The dated cancellations that gave this much notice."),
    predicted_share=(NUMBER, "The band's share of the predicted cancellations."),
    actual_share=(NUMBER, "Its share of the dated cancellations. Null if there are none."),
)

CANCELLATION_MODEL = described(
    effect=(TEXT, "What the term measures, such as `lead time` or `fare plan`."),
    level=(TEXT, "The band, plan, weekday or station that it is for. Null for all."),
    estimate=(NUMBER, "The change in the log odds of cancelling, shrunk toward zero."),
    std_error=(NUMBER, "The larger of the model's error and one clustered by departure."),
    fitted_on=_FITTED_ON,
    observations=(COUNT, "The earlier bookings that were fitted, at all stations."),
)
