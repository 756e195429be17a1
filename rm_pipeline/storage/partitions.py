"""A month and station, and how a station's name is written in paths and partition keys."""

import hashlib
import re
from functools import cache
from typing import NamedTuple

_UNSAFE = re.compile(r"[^\w .-]|\.(?=\.|$)|^(?i:n)(?=(?i:ull)$)|^_(?=_HIVE_)")
_MAX_KEY_BYTES = 200


class Partition(NamedTuple):
    """A month of departure, as YYYY-MM, and a destination's name."""

    month: str
    station: str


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
