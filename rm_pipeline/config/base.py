"""What every section of the settings shares."""

from pydantic import BaseModel, ConfigDict

Periods = tuple[tuple[int, int], ...]
"""Inclusive ranges of booking days that cover the horizon in order."""


class Section(BaseModel):
    """A table of the TOML file. Unknown keys are errors, so a misspelling cannot pass."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )
