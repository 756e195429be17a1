"""Settings for reading extracts."""

from pydantic import Field

from rm_pipeline.config.base import Section


class ExtractSettings(Section):
    """The `[extract]` table."""

    max_rejected_share: float = Field(0.2, ge=0, le=1)
    """The run stops when more than this share of a file's rows cannot be read."""
