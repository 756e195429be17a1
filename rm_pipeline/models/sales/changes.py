"""The changes that our own files made to the operator's fares: tests, and recommendations."""

from dataclasses import dataclass, fields

import pyarrow as pa

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import BOOKING_DAY, DEPARTURE_DATE, NUMBER, described

FARE_CHANGES = described(
    departure_date=DEPARTURE_DATE,
    booking_day=BOOKING_DAY,
    log_change=(NUMBER, "The log of the fare that was charged over the operator's own."),
    random_change=(NUMBER, "The part of it that was drawn by lot. Its expected value is zero."),
    random_square=(NUMBER, "The same part of half its square, which shows how demand curves."),
    lot=(NUMBER, "1 outside the control group and 0 within it, less the chance of being outside."),
    posted=(pa.bool_(), "Whether a recommendation stood in for the operator's own pricing."),
)


@dataclass(frozen=True)
class Changes:
    """The columns of `FARE_CHANGES` as (stations, dates, blocks), zero where it has no row."""

    log_change: Floats
    random_change: Floats
    random_square: Floats
    lot: Floats
    posted: Floats


CHANGE_COLUMNS = [field.name for field in fields(Changes)]
