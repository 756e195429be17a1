"""Moments that are the same everywhere: a time with its zone, and Unix time."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from rm_pipeline.bookings.values.dates import (
    PLACEHOLDER_YEARS,
    Doubtful,
    clock_sql,
    read_date,
    split_clock,
)
from rm_pipeline.bookings.values.times import split_zone, time_of_day_sql
from rm_pipeline.storage.sql import literal

UNIX_TIME = r"\d{9,10}(?:\.\d+)?|(?:\d{13}|\d{16}|\d{19})(?:\.0+)?"
"""Seconds, or their thousandths, millionths or billionths."""

# These patterns are read by DuckDB.
_NO_ZONE = r"(?:(?:\d+[./-]\d+[./-]\d+[ T])?[\d:.]+|[^:+]* \d\d?:[\d:.]+)(?: [AP]M)?"
_SECONDS = r"^(?:(\d\d?[:.]\d\d)[:.]\d\d(?:[.,:]\d+)?|(\d{4})\d\d(?:[.,]\d+)?)"


class Instant(NamedTuple):
    """Minutes from midnight of the written date, in a zone of the tz database or else in UTC."""

    minutes: int
    zone: str | None

    def __str__(self) -> str:
        """As DuckDB casts it to a struct."""
        return f"{{minutes: {self.minutes}, zone: {literal(self.zone) if self.zone else 'NULL'}}}"

    def is_on_another_day_in(self, zone: str) -> bool:
        """Whether, in winter or in summer, its date in that zone is not the written one."""
        own = ZoneInfo(self.zone) if self.zone else UTC
        midnights = (datetime(2024, month, 15, tzinfo=own) for month in (1, 7))
        return any(
            (midnight + timedelta(minutes=self.minutes)).astimezone(ZoneInfo(zone)).day != 15
            for midnight in midnights
        )


def zoned_clock_sql(text: str, is_a_date: bool, every_clock: bool) -> str:
    """SQL for the clock of a date or a time, to the minute, and for all that follows it.

    It is NULL where nothing follows, unless `every_clock` is wanted.
    """
    clock = clock_sql(text) if is_a_date else time_of_day_sql(text)
    to_the_minute = f"regexp_replace({clock}, {literal(_SECONDS)}, '\\1\\2')"
    years = ", ".join(map(literal, PLACEHOLDER_YEARS))
    placeholder = f"WHEN left({text}, 4) IN ({years}) THEN NULL" * is_a_date
    if every_clock:
        # A workbook gives a timestamp at midnight as a date.
        midnight = f"WHEN {text} LIKE '____-__-__' THEN '00:00'" * is_a_date
        return (
            f"CASE WHEN {text} IS NULL THEN NULL {placeholder} {midnight} ELSE {to_the_minute} END"
        )
    too_short = f"strlen({text}) <= 10" if is_a_date else f"{text} LIKE '__:__'"
    return (
        f"CASE WHEN {text} IS NULL OR {too_short} OR {text} LIKE '____-__-__ __:__:__' THEN NULL "
        f"{placeholder} WHEN {text} LIKE '____-__-__T__:__:__Z' THEN {text}[12:16] || 'Z' "
        f"WHEN NOT regexp_full_match({text}, {literal(_NO_ZONE)}) THEN {to_the_minute} END"
    )


def clock_and_zone(text: str) -> tuple[str, str]:
    """Those of a time, which may follow a date. Either is empty where there is none."""
    day, clock = split_clock(text)
    return split_zone(clock if isinstance(read_date(day), date | Doubtful) else text)


def unix_seconds(text: str) -> int | None:
    """The seconds since 1970, if this is Unix time."""
    return int(text.partition(".")[0][:10]) if re.fullmatch(UNIX_TIME, text, re.ASCII) else None


def day_of(text: str) -> int | None:
    """A date's ordinal, in any order that reads it. Numbers of 6 or 7 digits are too common."""
    if seconds := unix_seconds(text):
        return date(1970, 1, 1).toordinal() + seconds // 86400
    day = None if re.fullmatch(r"\d{6,7}(?:[.,]\d+)?", text) else read_date(text)
    day = next(iter(day.readings.values())) if isinstance(day, Doubtful) else day
    return day.toordinal() if isinstance(day, date) else None


def from_unix_sql(text: str, only_midnight: bool) -> str:
    """SQL that writes Unix time as a date and time in UTC, and leaves other texts as they are."""
    seconds = f"try_cast(left(split_part({text}, '.', 1), 10) AS BIGINT)"
    whole_day = f" AND {seconds} % 86400 = 0" if only_midnight else ""
    return (
        f"CASE WHEN regexp_full_match({text}, '{UNIX_TIME}'){whole_day} "
        f"THEN strftime(make_timestamp({seconds} * 1000000), '%Y-%m-%dT%H:%M:%SZ') ELSE {text} END"
    )


def local_sql(day: str, instant: str, zone: str) -> str:
    """SQL for the timestamp in a zone of an `Instant` on a written date."""
    written = f"({day} + to_minutes({instant}.minutes))"
    in_utc = f"to_timestamp(epoch({day}) + 60 * {instant}.minutes)"
    moment = f"if({instant}.zone IS NULL, {in_utc}, timezone({instant}.zone, {written}))"
    return f"timezone({literal(zone)}, {moment})"
