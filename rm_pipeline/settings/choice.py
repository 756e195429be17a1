"""Settings for the booking-day choice models."""

from typing import Literal

from pydantic import Field

from rm_pipeline.common.months import Periods
from rm_pipeline.settings.base import Section


class ChoiceSettings(Section):
    """The `[choice]` table."""

    model: Literal["mnl", "latent_class", "mixed_logit"] = "mnl"
    """The choice model that the paper's optimiser uses."""
    periods: Periods | None = None
    """Booking periods as `[first, last]` days. By default the paper's, counted from departure."""
    station_dummies: tuple[str, ...] = ("BOS", "NYP", "PHL")
    """Stations that get a constant of their own in each period."""
    long_trip_minutes: float = Field(120, gt=0)
    """The median travel time from which a station counts as `LONG`."""
    max_classes: int = Field(3, ge=1, le=8)
    """The most latent classes that are tried. BIC chooses among them."""
    starts: int = Field(4, ge=1, le=100)
    """The number of seeded starts of the mixed logit, and of each number of classes."""
    draws: int = Field(48, ge=6, le=1000)
    """The number of quasi-random draws of the mixed logit."""
