"""The columns of a night's `offers.csv`, and of the tables that later months make from it."""

import pyarrow as pa

from rm_pipeline.common.frames import NUMBER, TEXT, WHOLE, described
from rm_pipeline.evidence.loop.tables import CONTROL_SUMS, LOADING, REALISED_GAIN
from rm_pipeline.inventory.tables import (
    DESTINATION,
    DIRECTION,
    FARE_CLASS,
    ORIGIN,
    SERVICE_DATE,
    TRAIN,
)

FIXED = "fixed"
"""The arm of an offer that an analyst set."""

OFFERS = described(
    departure_date=(pa.date32(), "The date on which the passenger boards."),
    train=TRAIN,
    origin=ORIGIN,
    destination=DESTINATION,
    fare=(NUMBER, "One of the trip's price points. Blank closes it, unless the arm is `usual`."),
    arm=(TEXT, "`recommended`, `low` or `high` by lot, `fixed`, or `usual` for your own rule."),
    why_usual=(TEXT, "`control`, `excluded`, `stopped` or `not_running`."),
    seats_left=(WHOLE, "The most that may be sold: the room on the trip's fullest leg."),
    bid_price=(NUMBER, "The sum of its legs' bid prices."),
    best_fare=(NUMBER, "The point that earns most over that."),
    other_fare=(NUMBER, "Where a lot was drawn, the point of the opposite arm."),
    relative_move=(NUMBER, "How far the lot moved it against the trains near it, in whole moves."),
    expected_sales=(NUMBER, "Today's bookings at the fare, or half way to the other."),
    control_pct=(NUMBER, "The chance of the control group, for this date and direction."),
    service_date=SERVICE_DATE,
    fare_class=FARE_CLASS,
    sold_as=(TEXT, "The train number on the ticket, which differs where it changes on the way."),
)

BID_PRICES = described(
    departure_date=(pa.date32(), "The date on which the train leaves the leg's first stop."),
    train=TRAIN,
    origin=(TEXT, "Where the leg begins."),
    destination=(TEXT, "The train's next call."),
    seats=(WHOLE, "The run's seats in this class."),
    booked=(WHOLE, "The bookings on hand."),
    seats_left=(WHOLE, "The bookings that it may still take."),
    bid_price=(NUMBER, "What its last seat left is expected to earn."),
    forecast_load=(NUMBER, "Passengers at departure, under the best offers from now on."),
    expected_denied=(NUMBER, "The expected number of passengers beyond the seats."),
    service_date=SERVICE_DATE,
    fare_class=FARE_CLASS,
)

_DIRECTION = described(direction=DIRECTION)
LINE_SUMS = pa.unify_schemas([_DIRECTION, CONTROL_SUMS, pa.schema([LOADING.field("first_sale")])])
LINE_GAIN = pa.unify_schemas(
    [
        _DIRECTION,
        described(scope=(TEXT, "`direction`, or `pooled` for both.")),
        pa.schema(c for c in REALISED_GAIN if c.name not in {"scope", "claimed_pct"}),
    ]
)
