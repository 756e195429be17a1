"""The validated settings, read from one TOML file."""

from rm_pipeline.settings.loading import load_settings
from rm_pipeline.settings.root import Settings

__all__ = ["Settings", "load_settings"]
