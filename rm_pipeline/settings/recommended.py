"""Settings for the recommended method."""

from pydantic import Field

from rm_pipeline.settings.base import Section


class RecommendedSettings(Section):
    """The `[recommended]` table."""

    history_months: int = Field(2, ge=0, le=24)
    """How many earlier months help to estimate the response to fares, where they exist."""
    confidence: float = Field(0.6, ge=0.5, lt=1)
    """The least probability of a gain at which a schedule is adopted. Weak data raise it."""
    caution: float = Field(4.0, ge=0)
    """How much doubt about the elasticity shortens a move. 0 maximises expected revenue."""
    max_change: float = Field(0.25, gt=0, lt=1)
    """No fare moves further than this share from today's, unless the fare rules force it to."""
