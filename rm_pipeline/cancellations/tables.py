"""The columns of the cancellation tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.storage.schema import described

_FITTED_ON = (pa.string(), "The latest month that the model was fitted on, as YYYY-MM.")

CANCELLATION_CELLS = described(
    departure_date=(pa.date32(), "The date of travel."),
    lead_band=(pa.int32(), "The first day of the band of days from booking to departure."),
    fare_band=(pa.int32(), "Band b holds the fares from 1.25^b up to 1.25^(b+1)."),
    fare_plan=(pa.string(), "The fare plan. Those beyond the 20 commonest are '(rare plans)'."),
    cancelled=(
        pa.bool_(),
        "Whether the bookings were cancelled. Null if the extract does not say.",
    ),
    notice_band=(pa.int32(), "The first day of the band of days from cancellation to departure."),
    bookings=(pa.int64(), "The number of bookings."),
    revenue=(pa.decimal128(18, 4), "The sum of their fares."),
)

CANCELLATION_FORECAST = described(
    departure_date=(pa.date32(), "The date of travel."),
    fitted_on=_FITTED_ON,
    bookings=(pa.int64(), "Bookings with a fare, kept or cancelled, at any lead time."),
    predicted_cancellations=(pa.float64(), "The sum of the bookings' chances of cancelling."),
    actual_cancellations=(pa.int64(), "The bookings that were cancelled."),
    baseline_cancellations=(pa.float64(), "Bookings times the station's rate in `fitted_on`."),
    booked_revenue=(pa.float64(), "The fares of all the bookings."),
    revenue_at_risk=(pa.float64(), "Each fare times its chance of cancelling, before any fee."),
    actual_cancelled_revenue=(pa.float64(), "The fares of the bookings that were cancelled."),
)

CANCELLATION_CALIBRATION = described(
    risk_from=(pa.float64(), "The lowest predicted chance of cancelling that the bin takes."),
    risk_to=(pa.float64(), "The chance at which the next bin starts."),
    bookings=(pa.int64(), "The bookings in the bin."),
    predicted_rate=(pa.float64(), "Their mean predicted chance of cancelling."),
    actual_rate=(pa.float64(), "The share of them that were cancelled."),
)

CANCELLATION_TIMING = described(
    notice_days=(pa.int32(), "The first day of the band of days from cancellation to departure."),
    label=(pa.string(), "The band, in words."),
    predicted_cancellations=(pa.float64(), "The cancellations expected with this much notice."),
    actual_cancellations=(pa.int64(), "The dated cancellations that gave this much notice."),
    predicted_share=(pa.float64(), "The band's share of the predicted cancellations."),
    actual_share=(pa.float64(), "Its share of the dated cancellations. Null if there are none."),
)

CANCELLATION_MODEL = described(
    effect=(pa.string(), "What the term measures, such as `lead time` or `fare plan`."),
    level=(pa.string(), "The band, plan, weekday or station that it is for. Null for all."),
    estimate=(pa.float64(), "The change in the log odds of cancelling, shrunk toward zero."),
    std_error=(pa.float64(), "The larger of the model's error and one clustered by departure."),
    fitted_on=_FITTED_ON,
    observations=(pa.int64(), "The earlier bookings that were fitted, at all stations."),
)
