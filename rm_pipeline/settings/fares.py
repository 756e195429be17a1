"""Settings for the paper's demand functions, the fare rules and the backtest."""

from datetime import date
from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from rm_pipeline.common.months import Periods
from rm_pipeline.settings.base import Section


class DemandSettings(Section):
    """The `[demand]` table."""

    periods: Periods | None = None
    """Booking periods as `[first, last]` days. By default the paper's, counted from departure."""


class FareBounds(Section):
    """Limits on the fare that replace the lowest and the highest average fare."""

    floor: PositiveFloat | None = None
    """The lowest fare allowed. By default the station's lowest average fare."""
    ceiling: PositiveFloat | None = None
    """The highest fare allowed. By default the station's highest average fare."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor is not None and self.ceiling is not None and self.floor > self.ceiling:
            raise ValueError(f"floor ({self.floor:g}) is above ceiling ({self.ceiling:g})")
        return self


class FareSettings(FareBounds):
    """The `[fares]` table: the rules that both methods obey."""

    max_step: float = Field(5.0, ge=0)
    """The largest rise from one booking day to the next."""
    max_step_pct: float | None = Field(None, ge=0, le=1000)
    """The same in percent of the day before's fare. It replaces `max_step`."""
    max_fall_pct: float = Field(0, ge=0, lt=100)
    """The largest fall, in percent of the day before's fare."""
    load_factor: float = Field(0.8, gt=0, le=1)
    """The paper's capacity is the weekday's mean bookings divided by this."""


class StationSettings(FareBounds):
    """A `[stations.<name>]` table: what an analyst knows. The paper's method ignores it."""

    capacity: PositiveFloat | None = None
    """Seats on sale to this station on one departure date."""
    ladder: tuple[PositiveFloat, ...] = ()
    """The only price points allowed. By default any fare."""
    frozen_dates: tuple[date, ...] = ()
    """Departure dates whose fares are left alone."""


class BacktestSettings(Section):
    """The `[backtest]` table."""

    lag_months: int = Field(1, ge=1, le=24)
    """How many months old the fares are in the out-of-sample test. 2 is the strict test."""
