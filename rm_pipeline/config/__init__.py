"""The validated settings, read from one TOML file."""

from rm_pipeline.config.loading import load_settings
from rm_pipeline.config.settings import Settings

__all__ = ["Settings", "load_settings"]
