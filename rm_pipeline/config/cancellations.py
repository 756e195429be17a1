"""Settings for the cancellation forecast."""

from rm_pipeline.config.base import Section


class CancellationSettings(Section):
    """The `[cancellations]` table."""
