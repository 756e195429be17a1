"""What the zone after a time means: an offset, a name of the tz database, or an abbreviation."""

import re
from collections.abc import Mapping
from datetime import datetime
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from rm_pipeline.bookings.values.text import plain, words_of


class Zone(NamedTuple):
    """A fixed offset, or a zone of the tz database, whose offset depends on the date."""

    minutes_ahead: int = 0
    name: str | None = None


UTC = Zone()

# In hours ahead of UTC.
_NORTH_AMERICA = {
    "nst": -3.5, "ndt": -2.5, "ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5,
    "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
_EUROPE = {
    "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "met": 1, "mest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "msd": 4,
}  # fmt: skip
_ELSEWHERE = {
    "z": 0, "ut": 0, "utc": 0, "wat": 1, "cat": 2, "sast": 2, "eat": 3, "pkt": 5, "npt": 5.75,
    "ict": 7, "wib": 7, "wita": 8, "hkt": 8, "sgt": 8, "myt": 8, "pht": 8, "awst": 8, "jst": 9,
    "kst": 9, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
    "brt": -3, "art": -3,
}  # fmt: skip
_HOURS: dict[str, float] = {**_NORTH_AMERICA, **_EUROPE, **_ELSEWHERE}
# Each stands for several zones, so it is read only for a railway in whose region it is at home.
_AMBIGUOUS = {"ast", "adt", "bst", "cst", "gst", "ist", "nst", "pst", "sst"}
# Local habits that the tz database does not record. None where the habit has no one offset.
_LOCAL_HOURS: dict[str, dict[str, float | None]] = {
    "Asia/Dhaka|Asia/Dacca": {"bst": 6},
    "Asia/Karachi": {"pst": 5},
    "Asia/Dubai|Asia/Muscat": {"gst": 4},
    "Asia/Riyadh|Asia/Qatar|Asia/Kuwait|Asia/Bahrain|Asia/Baghdad": {"ast": 3},
    "Asia/Kuala_Lumpur|Asia/Kuching": {"mst": 8},
    "Australia/.*": {"est": None, "edt": None, "cdt": None},
}
# An offset may have an abbreviation before it, and the zone's name after it.
_OFFSET = re.compile(
    r"([a-z]*)\s*([+-])\s*(\d\d?)(?::?([0-5]\d))?(?::00)?"
    r"(?:$|\s+(?:[a-z]{1,4}t|utc|ms[kd]|mes?z|wib|wita|[a-z]+/\S+|[+-]\d+)(?: |$))"
)
_LARGEST_OFFSET_HOURS = 14
_SHAPE_OF_A_ZONE = re.compile(r"[a-z]{1,4}t|[a-z]+/[a-z_/-]+|[a-z. ]+ time|[+-][\d:]+")


def read_zone(text: str, railway: str | None, given: Mapping[str, str]) -> Zone | None:
    """The zone that this stands for beyond doubt, if any, for a railway in that zone.

    `given` holds the operator's own meanings of some texts.
    """
    meant = {plain(written): meaning for written, meaning in given.items()}
    if meaning := meant.get(plain(text)) or meant.get(_bare(text)):
        return _offset(meaning) or Zone(name=meaning)
    written = _bare(text)
    if _OFFSET.match(written):
        return _offset(written)
    first_word = written.partition(" ")[0]
    if "/" in first_word:
        written = first_word
    if written == "msk":  # four hours ahead from 2011 to 2014, and three otherwise
        return Zone(name="Europe/Moscow")
    if written in _HOURS or written in _AMBIGUOUS or written in own_abbreviations(railway):
        hours = _abbreviated_hours(written, railway)
        return None if hours is None else Zone(round(60 * hours))
    name = _zone_names().get(written)
    return Zone(name=name) if name else None


def names_a_zone(text: str) -> bool:
    """Whether this is written as a zone is, though it may be an unknown or an ambiguous one."""
    return bool(_SHAPE_OF_A_ZONE.fullmatch(_bare(text)) or read_zone(text, None, {}))


def zone_in_header(header: str) -> str:
    """The zone that a header states, as in `sold_at_utc` or `Departure (CET)`, or else nothing."""
    for bracketed in re.findall(r"[(\[]([^()\[\]]+)[)\]]", header):
        if plain(bracketed) in _AMBIGUOUS or read_zone(bracketed, None, {}):
            return bracketed
    if with_offset := re.search(r"(?i)(?:utc|gmt)\s*[+-]\d[\d:]*", header):
        return with_offset[0]
    return "UTC" if {"utc", "gmt"} & set(words_of(header).split()) else ""


@cache
def own_abbreviations(zone: str | None) -> dict[str, float]:
    """Those that the tz database gives to a zone's winter and summer, with their hours ahead."""
    # The earlier year has the summer times that have since been given up.
    seasons = [(year, month) for year in (2009, 2024) for month in (1, 7)] if zone else []
    moments = [datetime(*season, 15, tzinfo=ZoneInfo(zone or "UTC")) for season in seasons]
    return {
        (moment.tzname() or "").lower(): offset.total_seconds() / 3600
        for moment in moments
        if (offset := moment.utcoffset()) is not None
    }


def _bare(text: str) -> str:
    """In lower case, and without a remark in brackets after it, or the brackets around it."""
    written = re.sub("[−–]", "-", plain(text))
    return re.split(r"[()\[\]]", written.lstrip("(["))[0].strip()


def _offset(text: str) -> Zone | None:
    """An abbreviation may stand before the offset, unless the two disagree."""
    found = _OFFSET.match(text)
    if not found or int(found[3]) > _LARGEST_OFFSET_HOURS:
        return None
    abbreviation, sign, hours, minutes = found.groups("0")
    ahead = (60 * int(hours) + int(minutes)) * (-1 if sign == "-" else 1)
    stated = _HOURS.get(abbreviation) if abbreviation not in _AMBIGUOUS else None
    return None if stated and 60 * stated != ahead else Zone(ahead)


def _abbreviated_hours(abbreviation: str, railway: str | None) -> float | None:
    own = own_abbreviations(railway)
    if abbreviation in own:
        return own[abbreviation]
    for zones, habits in _LOCAL_HOURS.items():
        if abbreviation in habits and re.fullmatch(zones, railway or ""):
            return habits[abbreviation]
    if abbreviation not in _AMBIGUOUS:
        return _HOURS[abbreviation]
    for region in _NORTH_AMERICA, _EUROPE:
        if own.items() & region.items():
            return region.get(abbreviation)
    return None


@cache
def _zone_names() -> dict[str, str]:
    """Oracle writes them in capitals, so they are found in any case."""
    return {name.lower(): name for name in available_timezones() - {"localtime", "Factory"}}
