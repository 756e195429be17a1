"""Moments that are the same everywhere: a time with its zone, and Unix time."""

import re

from rm_pipeline.bookings.values.text import Unreadable
from rm_pipeline.storage.sql import literal

# Hours ahead of UTC. IST and CST each stand for several zones, so they count as none.
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_NAME = "|".join(_ZONES)
# These patterns are read by both Python and DuckDB.
_ZONED = (
    r"(?i)(?:\d\d?:\d\d(?::\d\d)?|T\d{4}(?:\d\d)?)(?:[.,]\d+)?\s*(?:[ap]\.?m\.?\s*)?"
    rf"(?:(?:{_NAME})?\s*[+-]\d\d?(?::?\d\d)?|{_NAME})\b"
)
UNIX_TIME = r"\d{9,10}(?:\.\d+)?|(?:\d{13}|\d{16}|\d{19})(?:\.0+)?"
"""Seconds, or their thousandths, millionths or billionths."""

_PARTS = re.compile(
    rf"t?(\d\d?):?(\d\d)[\d:]*\s*(?:([ap])\.?m\.?\s*)?({_NAME})?\s*(?:([+-])(\d\d?):?(\d\d)?)?"
)


def zoned_clock_sql(text: str) -> str:
    """SQL for the time and zone as written, or NULL where there is no zone."""
    found = f"regexp_replace(regexp_extract({text}, {literal(_ZONED)}), '[.,]\\d+', '')"
    return (
        f"CASE WHEN {text} LIKE '____-__-__T__:__:__Z' THEN right({text}, 9) "
        f"WHEN strlen({text}) > 5 AND {text} NOT LIKE '____-__-__' AND {text} NOT LIKE '__:__-%' "
        f"THEN nullif({found}, '') END"
    )


def read_zoned_clock(text: str) -> int | Unreadable:
    """The minutes from midnight UTC of the written date."""
    parts = _PARTS.fullmatch(text.lower())
    if not parts or int(parts[1]) > 24 or int(parts[2]) > 59 or int(parts[6] or 0) > 14:
        return Unreadable("is not a time of day in a zone")
    hour, minute, half, zone, sign, hours, minutes = parts.groups("")
    clock = int(hour) % 12 + 12 * (half == "p") if half and int(hour) <= 12 else int(hour)
    ahead = 60 * int(hours or 0) + int(minutes or 0)
    ahead = (-ahead if sign == "-" else ahead) if sign else 60 * _ZONES[zone]
    return 60 * clock + int(minute) - ahead


def is_in_utc(text: str) -> bool:
    """Whether this names UTC, and a time that could fall on another date elsewhere."""
    zoned = re.search(_ZONED, text)
    if (
        not zoned
        or not zoned[0].lower().endswith(("z", "utc"))
        or zoned[0].lower().endswith(("mez", "mesz"))
    ):
        return False
    return read_zoned_clock(re.sub(r"[.,]\d+", "", zoned[0])) != 0


def unix_seconds(text: str) -> int | None:
    """The seconds since 1970, if this is Unix time."""
    return int(text.partition(".")[0][:10]) if re.fullmatch(UNIX_TIME, text, re.ASCII) else None


def from_unix_sql(text: str, only_midnight: bool) -> str:
    """SQL that writes Unix time as a date and time in UTC, and leaves other texts as they are."""
    seconds = f"try_cast(left(split_part({text}, '.', 1), 10) AS BIGINT)"
    whole_day = f" AND {seconds} % 86400 = 0" if only_midnight else ""
    return (
        f"CASE WHEN regexp_full_match({text}, '{UNIX_TIME}'){whole_day} "
        f"THEN strftime(make_timestamp({seconds} * 1000000), '%Y-%m-%dT%H:%M:%SZ') ELSE {text} END"
    )


def local_sql(day: str, minutes: str, zone: str) -> str:
    """SQL for the timestamp in a zone, so many minutes after midnight UTC of a date."""
    return f"timezone({literal(zone)}, to_timestamp(epoch({day}) + 60 * {minutes}))"
