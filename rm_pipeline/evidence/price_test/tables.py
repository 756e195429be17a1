"""The columns of the price test's tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.common.frames import (
    BOOKING_DAY,
    COUNT,
    DEPARTURE_DATE,
    NUMBER,
    TEXT,
    WHOLE,
    described,
)

_SCOPE = (TEXT, "`station`, or `pooled` for all stations, which every station repeats.")
_NOTE = (TEXT, "The status explained, in plain words.")
_ELASTICITY = (NUMBER, "Percent change in bookings for a 1% rise in a departure's fares.")

PRICE_TEST_PLAN = described(
    departure_date=DEPARTURE_DATE,
    booking_day=BOOKING_DAY,
    arm=(TEXT, "`low` or `high`, for the whole of the departure's sale."),
    current_fare=(NUMBER, "Today's posted fare on this weekday and day."),
    test_fare=(NUMBER, "The fare to post."),
)

PRICE_TEST_SUMMARY = described(
    scope=_SCOPE,
    status=(TEXT, "`planned` or `not_planned`."),
    first_date=(pa.date32(), "The plan's first departure date."),
    last_date=(pa.date32(), "Its last."),
    weeks_planned=(WHOLE, "The weeks of departures in this plan."),
    weeks_needed=(COUNT, "The weeks that the wanted precision needs."),
    precision=(NUMBER, "The 90% interval's expected half-width at its end."),
    gap_pct=(NUMBER, "How far the high arm's fares lie above the low arm's."),
    revenue=(NUMBER, "The tested sales' expected revenue at today's fares."),
    expected_cost=(NUMBER, "The revenue given up if the elasticity is -1."),
    expected_cost_pct=(NUMBER, "That cost in percent of `revenue`."),
    cost_low_pct=(NUMBER, "The lesser cost of elasticities -0.5 and -1.5."),
    cost_high_pct=(NUMBER, "The greater. A negative cost is a gain."),
    note=_NOTE,
)

PRICE_TEST_RESULT = described(
    scope=_SCOPE,
    status=(TEXT, "`applied`, `unconfirmed`, `not_applied` or `waiting`."),
    share_applied=(
        NUMBER,
        "The arms' gap in fares paid over that planned. Null unless `applied`.",
    ),
    elasticity=_ELASTICITY,
    std_error=(NUMBER, "Its standard error, from the randomisation."),
    elasticity_low=(NUMBER, "The lower end of its 90% interval."),
    elasticity_high=(NUMBER, "The upper end."),
    dates=(WHOLE, "The departure dates that the row rests on."),
    first_date=(pa.date32(), "The first of them."),
    last_date=(pa.date32(), "The last."),
    note=_NOTE,
)
