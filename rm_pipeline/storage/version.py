"""The version of the code, as results record it."""

import hashlib
import json
from functools import cache
from pathlib import Path

from rm_pipeline import __version__
from rm_pipeline.storage.sql import SQL_FOLDER


def digest(*parts: object) -> str:
    """A short, stable hash of values that JSON can write."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


@cache
def code_version() -> str:
    """The release and a hash of the source, so that an edited SQL file counts as new code."""
    package = Path(__file__).parents[1]
    sources = [
        *sorted(package.rglob("*.py")),
        *sorted(package.glob("reporting/templates/**/*.*")),
        *sorted(SQL_FOLDER.rglob("*.sql")),
    ]
    return f"{__version__}+{digest([path.read_text(encoding='utf-8') for path in sources])[:12]}"
