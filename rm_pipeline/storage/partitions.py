"""What one stored file covers, and how a station's name is written in paths and partition keys."""

import hashlib
import re
from datetime import date
from functools import cache
from typing import NamedTuple

_UNSAFE = re.compile(r"[^\w .-]|\.(?=\.|$)|^(?i:n)(?=(?i:ull)$)|^_(?=_HIVE_)")
_MAX_KEY_BYTES = 200


class Partition(NamedTuple):
    """A month of departure and a destination, a whole month, or one night of a month."""

    month: str
    """As YYYY-MM."""
    station: str = ""
    night: str = ""
    """As YYYY-MM-DD."""

    @classmethod
    def of_night(cls, night: date) -> "Partition":
        """The morning from which a line's offers stand."""
        return cls(f"{night:%Y-%m}", night=night.isoformat())


@cache
def station_key(station: str) -> str:
    """The name with percent escapes, which Hive readers undo, where a sign could do harm.

    That covers path separators, wildcards, Dagster's delimiters and the words that readers take
    for a null. A name too long for a folder is cut, and ends with its hash.
    """
    key = _UNSAFE.sub(lambda sign: "".join(f"%{byte:02X}" for byte in sign[0].encode()), station)
    if len(key.encode()) <= _MAX_KEY_BYTES:
        return key
    return f"{station_key(station[:12])}~{hashlib.sha256(station.encode()).hexdigest()[:16]}"
