"""What every section of the settings shares."""

from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BaseModel, ConfigDict

from rm_pipeline.errors import UndeclaredSettingError


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is no time zone; use a name like Europe/London") from None
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


class Section(BaseModel):
    """A table of the TOML file. Unknown keys are errors, so a misspelling cannot pass."""

    model_config = ConfigDict(
        extra="forbid",
        validate_default=True,
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            """A field is absent only from a step's view of the settings: see `declared`."""
            if name in type(self).model_fields:
                raise UndeclaredSettingError(f"{type(self).__name__}.{name}")
            return super().__getattr__(name)
