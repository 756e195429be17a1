"""The columns of the price test's tables, without `month` and `station`."""

import pyarrow as pa

from rm_pipeline.storage.schema import described

_DATE = (pa.date32(), "The date of travel.")
_DAY = (pa.int32(), "The day of the sale. The last is the day of departure.")
_SCOPE = (pa.string(), "`station`, or `pooled` for all stations, which every station repeats.")
_NOTE = (pa.string(), "The status explained, in plain words.")
_ELASTICITY = (pa.float64(), "Percent change in bookings for a 1% rise in a departure's fares.")

PRICE_TEST_PLAN = described(
    departure_date=_DATE,
    booking_day=_DAY,
    arm=(pa.string(), "`low` or `high`, for the whole of the departure's sale."),
    current_fare=(pa.float64(), "Today's posted fare on this weekday and day."),
    test_fare=(pa.float64(), "The fare to post."),
)

PRICE_TEST_SUMMARY = described(
    scope=_SCOPE,
    status=(pa.string(), "`planned` or `not_planned`."),
    first_date=(pa.date32(), "The plan's first departure date."),
    last_date=(pa.date32(), "Its last."),
    weeks_planned=(pa.int32(), "The weeks of departures in this plan."),
    weeks_needed=(pa.int64(), "The weeks that the wanted precision needs."),
    precision=(pa.float64(), "The 90% interval's expected half-width at its end."),
    gap_pct=(pa.float64(), "How far the high arm's fares lie above the low arm's."),
    revenue=(pa.float64(), "The tested sales' expected revenue at today's fares."),
    expected_cost=(pa.float64(), "The revenue given up if the elasticity is -1."),
    expected_cost_pct=(pa.float64(), "That cost in percent of `revenue`."),
    cost_low_pct=(pa.float64(), "The lesser cost of elasticities -0.5 and -1.5."),
    cost_high_pct=(pa.float64(), "The greater. A negative cost is a gain."),
    note=_NOTE,
)

PRICE_TEST_RESULT = described(
    scope=_SCOPE,
    status=(pa.string(), "`applied`, `unconfirmed`, `not_applied` or `waiting`."),
    share_applied=(
        pa.float64(),
        "The arms' gap in fares paid over that planned. Null unless `applied`.",
    ),
    elasticity=_ELASTICITY,
    std_error=(pa.float64(), "Its standard error, from the randomisation."),
    elasticity_low=(pa.float64(), "The lower end of its 90% interval."),
    elasticity_high=(pa.float64(), "The upper end."),
    dates=(pa.int32(), "The departure dates that the row rests on."),
    first_date=(pa.date32(), "The first of them."),
    last_date=(pa.date32(), "The last."),
    note=_NOTE,
)

PRICE_TEST_EVIDENCE = described(
    elasticity=_ELASTICITY,
    std_error=(pa.float64(), "Its standard error, guarded against lucky small ones."),
)

PRICE_TEST_CHANGES = described(
    departure_date=_DATE,
    booking_day=_DAY,
    log_change=(
        pa.float64(),
        "The log of the test fare over the middle of the arms, times the share applied.",
    ),
)
