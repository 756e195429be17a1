"""Settings for the cancellation forecast."""

from pydantic import Field

from rm_pipeline.settings.base import Section


class CancellationSettings(Section):
    """The `[cancellations]` table."""

    history_months: int = Field(3, ge=1, le=36)
    """How many earlier months the model is fitted on. Each counts half as much as the next."""
