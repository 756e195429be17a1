"""The columns of the line's demand tables, without `month`, and without any `station`."""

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
from rm_pipeline.inventory.tables import DESTINATION, FARE_CLASS, ORIGIN

TRAIN = (TEXT, "The train's number or name.")
DAYS_AHEAD = (WHOLE, "Days from booking to departure.")
_TYPICAL_FARE = (NUMBER, "The typical fare on offer.")
_BOOKINGS = (NUMBER, "Passengers who book at that fare while every train has seats.")
_WITH_DESTINATION = described(destination=DESTINATION)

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
    fare_class=(TEXT, "The class, as the extract spells it."),
    service_date=(pa.date32(), "The date on which the train's run begins, if the extract says."),
)

LINE_TRIALS = described(
    fare_class=FARE_CLASS,
    origin=ORIGIN,
    destination=DESTINATION,
    train=TRAIN,
    weekday=WEEKDAY,
    days_ahead=(NUMBER, "The middle of a band of days from booking to departure."),
    fare=(NUMBER, "The fare that the lot chose."),
    other_fare=(NUMBER, "The one that it did not."),
    relative_move=(NUMBER, "How far the lot moved it against the trains near it, in whole moves."),
    sales=(NUMBER, "Passengers, divided by the overdispersion of their counts."),
    expected=(NUMBER, "The forecast for them half way between the fares, divided likewise."),
)

LINE_WEEK = described(
    fare_class=FARE_CLASS,
    origin=ORIGIN,
    destination=DESTINATION,
    train=TRAIN,
    weekday=WEEKDAY,
    departure_minute=(NUMBER, "The time of boarding, in minutes after midnight."),
    days_ahead=(WHOLE, "The fewest days ahead of a data collection point."),
    fare=_TYPICAL_FARE,
    bookings=_BOOKINGS,
)

LINE_DEMAND = described(
    origin=ORIGIN,
    train=TRAIN,
    weekday=WEEKDAY,
    days_ahead=DAYS_AHEAD,
    fare=_TYPICAL_FARE,
    bookings=_BOOKINGS,
    fare_class=FARE_CLASS,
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
    fare_class=FARE_CLASS,
)
LINE_ELASTICITIES = pa.unify_schemas([_WITH_DESTINATION, LINE_RESPONSE])

LINE_MODEL = described(
    fare_class=FARE_CLASS,
    term=(TEXT, "What is estimated for the whole line."),
    days_ahead=(WHOLE, "For a term that changes over the sale."),
    estimate=(NUMBER, "Its value."),
)
