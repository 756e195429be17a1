"""Settings for the recommended method."""

from pydantic import Field

from rm_pipeline.config.base import Section


class RecommendedSettings(Section):
    """The `[recommended]` table."""

    history_months: int = Field(2, ge=0, le=24)
    """How many earlier months help to estimate the response to fares, where they exist."""
    confidence: float = Field(0.7, ge=0.5, lt=1)
    """A schedule is adopted when the probability that it earns more is at least this."""
    max_change: float = Field(0.25, gt=0, lt=1)
    """No fare moves further than this share from today's, unless the fare rules force it to."""
