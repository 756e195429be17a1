"""The columns of the price test's tables, without `month` and `station`."""

import pyarrow as pa


def _column(name: str, kind: pa.DataType, description: str) -> pa.Field:
    return pa.field(name, kind, metadata={"description": description})


_DATE = _column("departure_date", pa.date32(), "The date of travel.")
_DAY = _column("booking_day", pa.int32(), "The day of the sale. The last is the day of departure.")
_SCOPE = _column(
    "scope", pa.string(), "`station`, or `pooled` for all stations, which every station repeats."
)
_NOTE = _column("note", pa.string(), "The status explained, in plain words.")
_ELASTICITY = _column(
    "elasticity", pa.float64(), "Percent change in bookings for a 1% rise in a departure's fares."
)

PRICE_TEST_PLAN = pa.schema(
    [
        _DATE,
        _DAY,
        _column("arm", pa.string(), "`low` or `high`, for the whole of the departure's sale."),
        _column("current_fare", pa.float64(), "Today's posted fare on this weekday and day."),
        _column("test_fare", pa.float64(), "The fare to post."),
    ]
)

PRICE_TEST_SUMMARY = pa.schema(
    [
        _SCOPE,
        _column("status", pa.string(), "`planned` or `not_planned`."),
        _column("first_date", pa.date32(), "The plan's first departure date."),
        _column("last_date", pa.date32(), "Its last."),
        _column("weeks_planned", pa.int32(), "The weeks of departures in this plan."),
        _column("weeks_needed", pa.int64(), "The weeks that the wanted precision needs."),
        _column("precision", pa.float64(), "The 90% interval's expected half-width at its end."),
        _column("gap_pct", pa.float64(), "How far the high arm's fares lie above the low arm's."),
        _column("revenue", pa.float64(), "The tested sales' expected revenue at today's fares."),
        _column("expected_cost", pa.float64(), "The revenue given up if the elasticity is -1."),
        _column("expected_cost_pct", pa.float64(), "That cost in percent of `revenue`."),
        _column("cost_low_pct", pa.float64(), "The lesser cost of elasticities -0.5 and -1.5."),
        _column("cost_high_pct", pa.float64(), "The greater. A negative cost is a gain."),
        _NOTE,
    ]
)

PRICE_TEST_RESULT = pa.schema(
    [
        _SCOPE,
        _column("status", pa.string(), "`applied`, `unconfirmed`, `not_applied` or `waiting`."),
        _column(
            "share_applied",
            pa.float64(),
            "The arms' gap in fares paid over that planned. Null unless `applied`.",
        ),
        _ELASTICITY,
        _column("std_error", pa.float64(), "Its standard error, from the randomisation."),
        _column("elasticity_low", pa.float64(), "The lower end of its 90% interval."),
        _column("elasticity_high", pa.float64(), "The upper end."),
        _column("dates", pa.int32(), "The departure dates that the row rests on."),
        _column("first_date", pa.date32(), "The first of them."),
        _column("last_date", pa.date32(), "The last."),
        _NOTE,
    ]
)

PRICE_TEST_EVIDENCE = pa.schema(
    [
        _ELASTICITY,
        _column("std_error", pa.float64(), "Its standard error, guarded against lucky small ones."),
    ]
)

PRICE_TEST_CHANGES = pa.schema(
    [
        _DATE,
        _DAY,
        _column(
            "log_change",
            pa.float64(),
            "The log of the test fare over the middle of the arms, times the share applied.",
        ),
    ]
)
