"""Times of day."""

import re
from collections.abc import Collection
from datetime import time

from rm_pipeline.bookings.values.text import Unreadable, is_blank, plain
from rm_pipeline.bookings.values.zones import names_a_zone

_NOT_A_TIME = Unreadable("is not a time of day")
_HALF = r"\s*(?:(?P<half>[ap])\.?m?\.?)?"
_CLOCK = re.compile(
    rf"(?P<hour>\d\d?)(?:[:h.](?P<minute>\d\d))?(?:[:.](?P<second>\d\d)(?:[.,:]\d+)?)?{_HALF}"
)
_COMPACT = re.compile(rf"(?P<hour>\d\d?)(?P<minute>\d\d)(?P<second>\d\d)?{_HALF}")
_CLOCK_THEN_ZONE = re.compile(
    r"(?s)(?P<clock>\d*(?:[:.,h]\d+)*(?:\s*[ap]\.?m?\.?(?![a-z]))?)"
    r"(?:\s*(?:h|hs|hrs?|uhr|uur)\b\.?)?[\s,]*"
    r"(?:\(?(?:local(?: time)?|lt)\)?|(?P<zone>.*?))(?:\s*(?<![\d+-])(?:19|20)\d\d)?"
)
_DAY_FRACTION = re.compile(r"(?:0|\d{5})?[.,](\d+)")
# Everything up to the first clock time, in a timestamp.
_LEADING_DATE = (
    r"^(?:(?:.*?\d.*?[ T]|\w{7,9}:|\d\d/\w{3}/\d{4}:)(\d\d?:\d\d)|\d{8}T"
    r"|(?:\d\d?[./-]\w{1,3}[./-]\d{2,4}|\d{4}-\d\d-\d\d)[ -](\d\d?\.\d\d))"
)
# A zone before the clock must not go with the date. Such a text is left whole, and is no time.
_ZONE_FIRST = r"\b(?:UTC|GMT|[A-Z]{1,2}[SDE]T)[\d:+-]* \d\d?:\d\d"


def time_of_day_sql(text: str) -> str:
    """SQL for the time as written, without any date before it."""
    without_date = f"regexp_replace({text}, '{_LEADING_DATE}', '\\1\\2')"
    return f"if(regexp_matches({text}, '{_ZONE_FIRST}'), {text}, {without_date})"


def _time_of_day(text: str) -> str:
    return text if re.search(_ZONE_FIRST, text) else re.sub(_LEADING_DATE, r"\1\2", text)


def without_date_sql(text: str) -> str:
    """The same without parts of a second, which would make every value distinct."""
    fraction = r"(:\d\d|\d\.\d\d\.\d\d|^\d{6})[.,]\d+"
    whole_seconds = f"regexp_replace({time_of_day_sql(text)}, '{fraction}', '\\1')"
    return f"CASE WHEN strlen({text}) <= 11 THEN {text} ELSE {whole_seconds} END"


def split_zone(text: str) -> tuple[str, str]:
    """The clock with which a text starts, and whatever stands in the place of a zone."""
    parts = _CLOCK_THEN_ZONE.fullmatch(plain(text))
    assert parts, "each part of the pattern may be empty"
    return parts["clock"], parts["zone"] or ""


def read_times(texts: Collection[str]) -> dict[str, time | Unreadable | None]:
    """The meaning of every text in a column. A bare number is read like its neighbours."""
    clocks = {text: _time_of_day(text) for text in texts if not _is_no_time(text)}
    words = {text: re.sub(r"^(\d+)\.0$", r"\1", plain(clock)) for text, clock in clocks.items()}
    numbers = [word for word in words.values() if re.fullmatch(r"[\d.,]+", word)]
    # Spreadsheets keep a time as a fraction of a day: 0.25 is 06:00.
    dotted = [word for word in numbers if not word.isdigit()]
    fractions = 2 * sum(bool(_DAY_FRACTION.fullmatch(word)) for word in dotted) > len(dotted)
    digits = 6 if any(word.isdigit() and len(word) > 4 for word in numbers) else 4
    padded = any(word.isdigit() and len(word) > 2 for word in numbers)

    def meaning(word: str) -> time | Unreadable:
        if fractions and (fraction := _DAY_FRACTION.fullmatch(word)):
            minutes = round(float(f"0.{fraction[1]}") * 1440)
            return time(minutes // 60 % 24, minutes % 60)
        return _read_clock(word.zfill(digits) if padded and word.isdigit() else word)

    meanings = {word: meaning(word) for word in words.values()}
    # Where many numbers are no clock times, the rest are minutes or decimal hours too.
    if sum(meanings[word] == _NOT_A_TIME for word in numbers) > max(1, len(numbers) / 10):
        meanings |= dict.fromkeys(numbers, _NOT_A_TIME)
    return {text: meanings[words[text]] if text in words else None for text in texts}


def _is_no_time(text: str) -> bool:
    """A blank, or a timestamp that has only its date."""
    return is_blank(text) or re.fullmatch(r"\d{4}-\d\d-\d\d", text) is not None


def _read_clock(word: str) -> time | Unreadable:
    word, zone = split_zone(word)
    clock = _CLOCK.fullmatch(word) or _COMPACT.fullmatch(word)
    if not clock or (zone and not names_a_zone(zone)):
        return _NOT_A_TIME
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"] and hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    # Timetables count on past midnight: 25:10 is 01:10.
    return (
        time(hour % 24, minute, second) if hour < 48 and max(minute, second) < 60 else _NOT_A_TIME
    )
