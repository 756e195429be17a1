"""The columns of a night's `offers.csv`, and of the tables that later months make from it."""

import pyarrow as pa

from rm_pipeline.common.frames import DEPARTURE_DATE, NUMBER, TEXT, WHOLE, described
from rm_pipeline.evidence.loop.tables import CONTROL_SUMS, LOADING, REALISED_GAIN
from rm_pipeline.models.line.tables import DAYS_AHEAD, ORIGIN, TRAIN

FIXED = "fixed"
"""The arm of an offer that an analyst set."""

OFFERS = described(
    departure_date=DEPARTURE_DATE,
    train=TRAIN,
    origin=ORIGIN,
    destination=(TEXT, "Where it ends."),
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
)

_DIRECTION = described(direction=(TEXT, "Of travel. Every station repeats both directions' rows."))

LINE_POSTED = described(
    origin=ORIGIN,
    train=TRAIN,
    departure_date=DEPARTURE_DATE,
    days_ahead=DAYS_AHEAD,
    fare=(NUMBER, "Our offer, which was in force on that day. Infinite for closed."),
)
LINE_SUMS = pa.unify_schemas([_DIRECTION, CONTROL_SUMS, pa.schema([LOADING.field("first_sale")])])
LINE_GAIN = pa.unify_schemas(
    [
        _DIRECTION,
        described(scope=(TEXT, "`direction`, or `pooled` for both.")),
        pa.schema(c for c in REALISED_GAIN if c.name not in {"scope", "claimed_pct"}),
    ]
)
