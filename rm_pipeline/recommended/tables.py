"""The schemas of the tables that the recommended method returns, without month and station."""

import pyarrow as pa

from rm_pipeline.storage.schema import described

_TEXT, _NUMBER, _WHOLE = pa.string(), pa.float64(), pa.int32()

_WEEKDAY = (_WHOLE, "The weekday of departure, from 1 (Monday) to 7.")
_BOOKING_DAY = (_WHOLE, "The day of the sale; the last is the day of departure.")
_DRAW = (_WHOLE, "The number of the posterior draw, the same at every station.")

SALES_CELLS = described(
    departure_date=(pa.date32(), "The date of departure."),
    booking_day=(_WHOLE, "The day of the sale. Null for bookings made before the horizon."),
    fare_plan=(_TEXT, "The fare plan, where the extract has one."),
    departure_hour=(_WHOLE, "The hour of departure, where the extract has it."),
    bookings=(pa.int64(), "Passengers."),
    revenue=(pa.decimal128(18, 4), "The sum of their fares."),
    mean_log_fare=(_NUMBER, "The mean of the logarithms of their fares."),
    log_fare_variance=(_NUMBER, "The variance of those logarithms."),
)

PRICE_RESPONSE = described(
    period=(_TEXT, "'all', or a range of booking days."),
    first_day=(_WHOLE, "The period's first booking day."),
    last_day=(_WHOLE, "The period's last booking day."),
    elasticity=(_NUMBER, "Percent of bookings won or lost when every fare rises by 1%."),
    elasticity_low=(_NUMBER, "The lower end of its 90% interval."),
    elasticity_high=(_NUMBER, "The upper end of its 90% interval."),
    moved=(_NUMBER, "Percent of a day's bookings that move when its fare alone rises by 1%."),
    moved_low=(_NUMBER, "The lower end of its 90% interval."),
    moved_high=(_NUMBER, "The upper end of its 90% interval."),
    prior_share=(_NUMBER, "The share of the prior's doubt about the elasticity that remains."),
    identified=(pa.bool_(), "Whether the data measure the response. If not, it is null."),
    identified_by=(_TEXT, "The variation in fares that measures it, or why there is none."),
    findings=(_TEXT, "What was detected: reaction, sell-outs, discounts, facts used."),
)

DEMAND_CURVE = described(
    weekday=_WEEKDAY,
    booking_day=_BOOKING_DAY,
    current_fare=(_NUMBER, "Today's posted fare."),
    expected_bookings=(_NUMBER, "One departure's mean demand today, if seats are free."),
    paid_share=(_NUMBER, "The mean fare paid over the posted fare."),
    fare_spread=(_NUMBER, "The standard deviation of the log posted fare between departures."),
    level_spread=(_NUMBER, "The part of that which all of a departure's days share."),
    paid_spread=(_NUMBER, "The standard deviation of log fares paid at one posted fare."),
    demand_spread=(_NUMBER, "The standard deviation of log demand between departures."),
    fare_demand_covariance=(_NUMBER, "The covariance of a departure's log fare and demand."),
    early_bookings=(_NUMBER, "Bookings that a departure has before the horizon opens."),
    seats=(_NUMBER, "Seats within the horizon, as sell-outs show. Null where they show no limit."),
)

RESPONSE_DRAWS = described(
    draw=_DRAW,
    weekend=(pa.bool_(), "Whether the draw is for Saturdays and Sundays."),
    curvature=(_NUMBER, "0 for a constant elasticity, and 1 for linear demand."),
    fare_error=(_NUMBER, "The error in the logarithm of today's posted fare."),
    misfit=(_NUMBER, "A standard normal error for what the model of revenue leaves out."),
    seats=(pa.list_(_NUMBER), "Seats within the horizon on each of those weekdays, or infinity."),
    response=(pa.list_(_NUMBER), "Passengers lost and moved, at knots over the horizon."),
)

GAIN_DRAWS = described(
    draw=_DRAW,
    gain=(_NUMBER, "Revenue gained over the coming departures by the adopted schedules."),
    current_revenue=(_NUMBER, "Revenue of those departures at today's fares."),
)

RESPONSE_TABLES = {
    "price_response": PRICE_RESPONSE,
    "demand_curve": DEMAND_CURVE,
    "response_draws": RESPONSE_DRAWS,
}
"""The tables of a `StationResponse`, by name."""
