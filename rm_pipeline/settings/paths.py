"""Paths, as a user gives them."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from rm_pipeline.errors import InputError

# `Path` has already made one slash of the two. A drive's letter is too short to match.
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):(?:/|$)")


def _local(path: Path) -> Path:
    """Refuse a URL, which would otherwise become a local folder named `s3:`."""
    if url := _URL.match(path.as_posix()):
        raise ValueError(
            f"{url[1]}://{path.as_posix()[url.end() :]} is a URL, and only files and folders are "
            "supported. Mount the storage, or copy the files, and give the local path"
        )
    return path


def given_path(path: Path) -> Path:
    """The same check, for a path that is no setting."""
    try:
        return _local(path)
    except ValueError as error:
        raise InputError(f"{error}.") from None


LocalPath = Annotated[Path, AfterValidator(_local)]
