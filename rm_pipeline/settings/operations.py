"""Settings for where and when the pipeline runs.

Only `refresh_day` and `max_missing_dates` reach a result.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, PrivateAttr

from rm_pipeline.settings.base import Section, TimeZone
from rm_pipeline.settings.paths import LocalPath

Month = Annotated[str, Field(pattern=r"^\d{4}-(0[1-9]|1[0-2])$")]


@dataclass(frozen=True)
class SourceFile:
    """The configuration file, if any, as it was read. It makes no two settings unequal."""

    path: Path | None = field(default=None, compare=False)
    text: str = field(default="", compare=False)


class OperationSettings(Section):
    """The `[operations]` table. Relative paths start at the configuration file."""

    extracts: tuple[LocalPath, ...] = ()
    """The landing folders or files that the UI, the schedule and the sensor read."""
    out: LocalPath | None = None
    """The output folder that they write."""
    scheduler: str | None = None
    """The address of a Dask scheduler. By default the work runs on this machine."""
    processes: int | None = Field(None, ge=1)
    """Worker processes without a scheduler. By default the cores, up to 4, or 1 for `reprice`."""
    report_url: str | None = None
    """Where a web server shows the `reports` folder, for the UI's links. By default the one that
    `rm-pipeline ui` starts."""
    timezone: TimeZone = "UTC"
    """The time zone in which a month closes."""
    refresh_day: int = Field(2, ge=1, le=28)
    """The day of the month on which the schedule refreshes the month just closed, and on which
    `to_post.csv` is loaded."""
    refresh_hour: int = Field(6, ge=0, le=23)
    """The hour at which it does."""
    max_missing_dates: int = Field(0, ge=0)
    """Departure dates without any row that a scheduled refresh accepts, for days off."""
    settle_seconds: float = Field(60, ge=0)
    """The sensor looks this often, and waits until no extract has changed for this long."""
    first_month: Month | None = None
    """The first month partition. By default a year before the first stored, or two years ago."""
    last_month: Month | None = None
    """The last month partition. By default a year after the last stored, or a year from now."""

    _source: SourceFile = PrivateAttr(SourceFile())

    @property
    def source(self) -> SourceFile:
        """Where all the settings came from. It is no setting itself."""
        return self._source

    def read_from(self, source: SourceFile) -> Self:
        """A copy that names this as its source."""
        copy = self.model_copy()
        copy._source = source
        return copy
