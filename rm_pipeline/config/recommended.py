"""Settings for the recommended method."""

from rm_pipeline.config.base import Section


class RecommendedSettings(Section):
    """The `[recommended]` table."""
