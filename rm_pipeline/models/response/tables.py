"""The columns of the tables on the response to fares, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    NUMBER,
    TEXT,
    WEEKDAY,
    WHOLE,
    described,
)

_DRAW = (WHOLE, "The number of the posterior draw, the same at every station.")


_NUMBERS = pa.list_(NUMBER)

MONTH_EVIDENCE = described(
    likelihood=(_NUMBERS, "The station's cross products, for working days and then weekends."),
    randomised=(_NUMBERS, "The same for the changes that were drawn by lot."),
    posted_share=(NUMBER, "The share of its bookings that paid a fare of ours."),
    log_fare=(NUMBER, "The mean of its usual log fares."),
    usual_bookings=(_NUMBERS, "Its usual demand, by weekday and block of booking days."),
    seats=(_NUMBERS, "Its seats within the horizon, by weekday and draw."),
    findings=(TEXT, "What was detected there."),
    shared_likelihood=(_NUMBERS, "The dates' cross products. From here on, all stations agree."),
    shared_randomised=(_NUMBERS, "The same for the changes that were drawn by lot."),
    bookings=(NUMBER, "The month's bookings within the horizon."),
    clarity=(NUMBER, "The moves in posted fares, in standard errors."),
    lasting_moves=(NUMBER, "The variance of moves in log fares that last."),
    brief_moves=(NUMBER, "The variance of those that last for one block."),
    party_size=(NUMBER, "The variance of a count of bookings over its mean."),
    cell_shocks=(NUMBER, "The variance of log demand within a departure's sale."),
    paid_scatter=(NUMBER, "The variance of log fares paid at one posted fare."),
    reacts=(pa.bool_(), "Whether fares rose with bookings on hand."),
    leak=(NUMBER, "The standard error that such a reaction adds to the elasticity."),
)

PRICE_RESPONSE = described(
    period=(TEXT, "'all', or a range of booking days."),
    first_day=(WHOLE, "The period's first booking day."),
    last_day=(WHOLE, "The period's last booking day."),
    elasticity=(NUMBER, "Percent of bookings won or lost when every fare rises by 1%."),
    elasticity_low=(NUMBER, "The lower end of its 90% interval."),
    elasticity_high=(NUMBER, "The upper end of its 90% interval."),
    moved=(NUMBER, "Percent of a day's bookings that move when its fare alone rises by 1%."),
    moved_low=(NUMBER, "The lower end of its 90% interval."),
    moved_high=(NUMBER, "The upper end of its 90% interval."),
    prior_share=(NUMBER, "The share of the prior's doubt about the elasticity that remains."),
    identified=(pa.bool_(), "Whether the data measure the response. If not, it is null."),
    identified_by=(TEXT, "The variation in fares that measures it, or why there is none."),
    findings=(TEXT, "What was detected: reaction, sell-outs, discounts, facts used."),
    tested=(
        pa.bool_(),
        "Whether fares drawn by lot measure it too, with a standard error of 0.5 or less.",
    ),
)

DEMAND_CURVE = described(
    weekday=WEEKDAY,
    booking_day=BOOKING_DAY,
    current_fare=(NUMBER, "Today's posted fare, under the operator's own pricing."),
    expected_bookings=(NUMBER, "One departure's mean demand today, if seats are free."),
    paid_share=(NUMBER, "The mean fare paid over the posted fare."),
    fare_spread=(NUMBER, "The standard deviation of the log posted fare between departures."),
    level_spread=(NUMBER, "The part of that which all of a departure's days share."),
    paid_spread=(NUMBER, "The standard deviation of log fares paid at one posted fare."),
    demand_spread=(NUMBER, "The standard deviation of log demand between departures."),
    fare_demand_covariance=(NUMBER, "The covariance of a departure's log fare and demand."),
    early_bookings=(NUMBER, "Bookings that a departure has before the horizon opens."),
    seats=(NUMBER, "Seats within the horizon, as sell-outs show. Null where they show no limit."),
    posted_change=(NUMBER, "The log change that our files made to the month's mean departure."),
    own_fare_ratio=(NUMBER, "The day's average fare without those changes, over that paid."),
    paid_ratio=(NUMBER, "A fare as bookings show it, over the fare that is loaded to that end."),
)

RESPONSE_DRAWS = described(
    draw=_DRAW,
    weekend=(pa.bool_(), "Whether the draw is for Saturdays and Sundays."),
    curvature=(NUMBER, "0 for a constant elasticity, and 1 for linear demand."),
    fare_error=(NUMBER, "The error in the logarithm of today's posted fare."),
    misfit=(NUMBER, "A standard normal error for what the model of revenue leaves out."),
    seats=(_NUMBERS, "Seats within the horizon on each of those weekdays, or infinity."),
    response=(_NUMBERS, "Passengers lost and moved, at knots over the horizon."),
)


RESPONSE_TABLES = {
    "price_response": PRICE_RESPONSE,
    "demand_curve": DEMAND_CURVE,
    "response_draws": RESPONSE_DRAWS,
}
"""The tables of a `StationResponse`, by name."""
