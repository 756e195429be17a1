"""Read the TOML file, and turn its faults into messages that name the setting."""

import tomllib
from collections.abc import Iterator
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from rm_pipeline.errors import InputError
from rm_pipeline.settings.operations import SourceFile
from rm_pipeline.settings.root import Settings


def load_settings(path: str | Path | None = None) -> Settings:
    """The settings in a TOML file, or the paper's where there is none."""
    if path is None:
        return Settings()
    if not isinstance(path, str | PathLike):
        raise InputError(f"`path` must name a TOML file, but is a {type(path).__name__}.")
    path = Path(path)
    try:
        text = path.read_text(encoding="utf-8-sig")
        document = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read the configuration {path}: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    try:
        settings = Settings.model_validate(document)
    except ValidationError as error:
        faults = dict.fromkeys(_explain(fault) for fault in error.errors())
        raise InputError("\n  ".join([f"{path} has settings to mend:", *faults])) from None
    operations = settings.operations.read_from(SourceFile(path.absolute(), text))
    return _anchored(settings.model_copy(update={"operations": operations}), path.resolve().parent)


def _explain(fault: ErrorDetails) -> str:
    name = ".".join(str(part) for part in fault["loc"])
    if fault["type"] == "extra_forbidden":
        known = list(setting_names(Settings))
        key = str(fault["loc"][-1])
        misplaced = [other for other in known if other.rsplit(".", 1)[-1] == key]
        close = get_close_matches(name, misplaced, n=1, cutoff=0) or get_close_matches(name, known)
        remedy = f"Did you mean {close[0]}?" if close else "docs/settings.md lists the settings."
        return f"{name} is not a setting. {remedy}"
    if fault["type"] == "value_error":
        message = fault["msg"].removeprefix("Value error, ")
        return f"{name}: {message}." if name else f"{message}."
    return f"{name}: {fault['msg']}, but is {fault['input']!r}."


def setting_names(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """The dotted name of every setting and table."""
    for name, field in section.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keyed = ".<name>" if isinstance(field.default, dict) else ""
                yield from setting_names(kind, f"{prefix}{name}{keyed}.")


def _anchored(value: Any, folder: Path) -> Any:
    """The same settings, with every relative path starting at `folder`."""
    if isinstance(value, Path):
        return folder / value.expanduser()
    if isinstance(value, tuple):
        return tuple(_anchored(item, folder) for item in value)
    if isinstance(value, BaseModel):
        given = {name: _anchored(getattr(value, name), folder) for name in value.model_fields_set}
        return value.model_copy(update=given)
    return value
