"""The columns of the line's tables, without `month` and `station`, which is the destination."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    COUNT,
    DEPARTURE_DATE,
    NUMBER,
    TEXT,
    WEEKDAY,
    WHOLE,
    described,
)

ORIGIN, TRAIN = (TEXT, "Where the trip starts."), (TEXT, "The train's number or name.")
DAYS_AHEAD = (WHOLE, "Days from booking to departure.")

LINE_SALES = described(
    origin=ORIGIN,
    train=TRAIN,
    departure_date=DEPARTURE_DATE,
    days_ahead=DAYS_AHEAD,
    fare=(NUMBER, "What each passenger paid."),
    cancelled_days_ahead=(WHOLE, "Days from cancellation to departure. Null if not cancelled."),
    undated=(pa.bool_(), "Whether the extract lacks that date, so that it is put half way."),
    passengers=(COUNT, "The number of them."),
    departure_minute=(NUMBER, "Their mean time of departure, in minutes after midnight."),
)

LINE_TRIALS = described(
    origin=ORIGIN,
    train=TRAIN,
    weekday=WEEKDAY,
    days_ahead=(NUMBER, "The middle of a band of days from booking to departure."),
    fare=(NUMBER, "The fare that the lot chose."),
    other_fare=(NUMBER, "The one that it did not."),
    relative_move=(NUMBER, "How far the lot moved it against the trains near it, in whole moves."),
    sales=(NUMBER, "Passengers, divided by the overdispersion of their counts."),
    expected=(NUMBER, "The forecast for them half way between the fares, divided likewise."),
)

LINE_DEMAND = described(
    origin=ORIGIN,
    train=TRAIN,
    weekday=WEEKDAY,
    days_ahead=DAYS_AHEAD,
    fare=(NUMBER, "The typical fare on offer."),
    bookings=(NUMBER, "Passengers who book at that fare while every train has seats."),
)

LINE_RESPONSE = described(
    origin=ORIGIN,
    days_ahead=DAYS_AHEAD,
    fare=(NUMBER, "The operator's usual fare."),
    elasticity=(
        NUMBER,
        "Percent of bookings lost when it rises 1% on all of a working day's trains.",
    ),
    elasticity_low=(NUMBER, "The lower end of its 90% interval."),
    elasticity_high=(NUMBER, "The upper end."),
)

LINE_MODEL = described(
    term=(TEXT, "What is estimated for the whole line. Every station repeats it."),
    days_ahead=(WHOLE, "For a term that changes over the sale."),
    estimate=(NUMBER, "Its value."),
)
