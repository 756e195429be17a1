"""The one resource: which configuration the assets run under."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from rm_pipeline.pipeline.location import settings_at, with_operations
from rm_pipeline.settings import Settings
from rm_pipeline.settings.paths import given_path

CONFIG_VARIABLE = "RM_PIPELINE_CONFIG"


class Pipeline(dg.ConfigurableResource["Pipeline"]):
    """The pipeline's settings. They are read at each use, so an edit needs no restart."""

    config: str | None = Field(
        default=None,
        description="A configuration file, or an output folder to take its last run's settings. "
        "By default the paper's settings, on the folders `extracts` and `out`.",
    )
    scheduler: str | None = Field(
        default=None, description="A Dask scheduler's address, in place of operations.scheduler."
    )

    def settings(self) -> Settings:
        """As they stand now."""
        return with_operations(self.configured(), scheduler=self.scheduler)

    def configured(self) -> Settings:
        """The same, without what one launch overrides."""
        if self.config:
            settings = settings_at(given_path(Path(self.config)))
        else:
            here = Path.cwd()
            settings = with_operations(Settings(), extracts=(here / "extracts",), out=here / "out")
        return settings
