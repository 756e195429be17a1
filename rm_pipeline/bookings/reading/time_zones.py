"""Convert every time that has a zone, or else refuse it or warn of it. No zone goes unseen.

Each date and time has a second field, `<name>_zone`, whose text is its clock and zone. A time that
is written with its date has that as `<name>_day`, since the date decides about summer time.
"""

import re
from collections.abc import Iterable, Mapping
from datetime import time
from itertools import islice
from typing import NamedTuple

from rm_pipeline.bookings.formats.opening import OpenFile
from rm_pipeline.bookings.reading.columns import Field, Kind
from rm_pipeline.bookings.reading.distinct_values import distinct_values
from rm_pipeline.bookings.reading.first_rows import SAMPLE_ROWS, SET_THE_ZONE, Sample
from rm_pipeline.bookings.values.dates import split_clock
from rm_pipeline.bookings.values.instants import Instant, clock_and_zone, day_of, zoned_clock_sql
from rm_pipeline.bookings.values.text import Unreadable, is_blank, plain, tidy, words_of
from rm_pipeline.bookings.values.times import read_times
from rm_pipeline.bookings.values.zones import (
    UTC,
    Zone,
    names_a_zone,
    own_abbreviations,
    read_zone,
    zone_in_header,
)
from rm_pipeline.common.durations import MINUTES_A_DAY
from rm_pipeline.common.wording import listed, shown, toml_text
from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.storage.sql import require_zone

_TEXTS_JUDGED = 100  # enough to show how a column is written
_ZONE_HEADER = re.compile(r"\b(?:time ?zone|tz|tzid|zeitzone|fuseau|(?:utc|gmt) ?offset)\b")
_RANGE = re.compile(r"(\d\d?:\d\d) ?[-–] ?(\d\d?:\d\d)")
_WESTERN_OFFSET = re.compile(r"(?:0\d|1[0-2]):00|0[239]:30")


class _Written(NamedTuple):
    clock: str
    zone: str


def with_zones(
    file: OpenFile, fields: Mapping[str, Field], sample: Sample, settings: ExtractSettings
) -> dict[str, Field]:
    """The fields, and one more for each date and time whose zones have yet to be seen."""
    if zone := settings.timezone:
        require_zone(file.connection, zone, "Give extract.timezone another of its names.")
        file.account.notes.append(f"times that have a zone are converted to {zone}")
    zoned = {}
    for name, field in fields.items():
        if field.kind in (Kind.DATE, Kind.TIME) and len(field.positions) == 1:
            stated = _stated_zone(file, field, zone)
            clock = zoned_clock_sql(field.text, field.kind is Kind.DATE, every_clock=bool(stated))
            zoned[f"{name}_zone"] = Field(f"{name}_zone", Kind.ZONED_CLOCK, clock, field.positions)
            if (
                zone
                and field.kind is Kind.TIME
                and _are_instants(sample[field.positions[0]], stated)
            ):
                zoned[f"{name}_day"] = Field(f"{name}_day", Kind.DATE, field.text, field.positions)
    if zoned and not zone:
        # Only a warning is at stake. Where the first rows give it, the rest can be read quickly.
        first = f"(FROM {file.table.relation} LIMIT {SAMPLE_ROWS})"
        seen = distinct_values(file.connection, first, {name: zoned[name].text for name in zoned})
        for name, rows in seen.items():
            field = fields[name.removesuffix("_zone")]
            warned = _warn_as_written(
                file, field, _zoned_texts(file, fields, field, rows, settings)
            )
            if warned or file.table.rows <= SAMPLE_ROWS:
                del zoned[name]
    return {**fields, **zoned}


def read_instants(
    file: OpenFile,
    fields: Mapping[str, Field],
    seen: Mapping[str, Mapping[str, int]],
    settings: ExtractSettings,
) -> dict[str, Mapping[str, object]]:
    """The meanings of the `_zone` fields, from their texts' row counts. None is as written."""
    meanings: dict[str, Mapping[str, object]] = {}
    for name in (name for name in seen if fields[name].kind is Kind.ZONED_CLOCK):
        field = fields[name.removesuffix("_zone")]
        written = _zoned_texts(file, fields, field, seen[name], settings)
        meanings[name] = dict.fromkeys(seen[name])
        if settings.timezone:
            meanings[name] = {**meanings[name], **_instants(file, field, written, settings)}
        else:
            _warn_as_written(file, field, written)
    if settings.timezone and not any(meanings.get("departure_date_zone", {}).values()):
        _warn_of_another_day(file, meanings.get("departure_time_zone", {}), settings.timezone)
    return meanings


def check_zone_columns(file: OpenFile, sample: Sample, zone: str | None) -> None:
    """Warn of a column of zones, since nothing says which times it belongs to."""
    for header, texts in zip(file.table.header, sample, strict=True):
        if not _ZONE_HEADER.search(words_of(header)) or any(map(_holds_a_clock, texts)):
            continue
        if others := [text for text in texts if not is_blank(text) and tidy(text) != zone]:
            file.account.warnings.append(
                f"the column {shown(header)} holds the zones {listed(others, 5)}, and is not "
                "read. If the times are not on the railway's clock, export each with its zone."
            )


def _are_instants(texts: Iterable[str], stated_zone: str) -> bool:
    """Whether any of the first of these times has both a date and a zone."""
    dated = (text for text in islice(texts, _TEXTS_JUDGED) if split_clock(text)[1] and day_of(text))
    return any(stated_zone or clock_and_zone(text)[1] for text in dated)


def _holds_a_clock(text: str) -> bool:
    return bool(re.search(r"\d[ T]\d\d?:\d\d", text))


def _stated_zone(file: OpenFile, field: Field, railway: str | None) -> str:
    """The header's zone. `CET` over a German railway's times means its clock, in summer too."""
    stated = zone_in_header(file.table.header[field.positions[0]])
    is_own = plain(stated) in own_abbreviations(railway) and plain(stated) != "gmt"
    return "" if is_own else stated


def _zoned_texts(
    file: OpenFile,
    fields: Mapping[str, Field],
    field: Field,
    rows: Mapping[str, int],
    settings: ExtractSettings,
) -> dict[str, _Written]:
    """The clock and zone of each text that has both. A column may only seem to have them."""
    stated = _stated_zone(file, field, settings.timezone)
    parts = {text: clock_and_zone(text) for text in rows}
    written = {
        text: _Written(clock, zone or stated)
        for text, (clock, zone) in parts.items()
        if clock and (zone or stated)
    }
    notes = file.account.notes
    if field.kind is Kind.TIME and (ranges := _ranges(written)):
        notes.append(f"{field.name} holds ranges such as {shown(ranges[0])}; the start is read")
        written = {text: each for text, each in written.items() if text not in ranges}
    gives_a_time = any(f.kind is Kind.TIME and f.text == field.text for f in fields.values())
    # Two rows at midnight may be a train that leaves then.
    if not gives_a_time and written and (stated or sum(map(rows.__getitem__, written)) > 2):
        if all(_is_midnight_utc(each) for each in written.values()):
            notes.append(f"{field.name} is always midnight UTC, so is read as a date")
            return {}
        if stated and all(_is_midnight(each.clock) for each in written.values()):
            return {}
    if stated and written and settings.timezone:
        notes.append(f"{field.name} is in {stated}, as its header says")
    return written


def _ranges(written: Mapping[str, _Written]) -> list[str]:
    """The likes of 07:00-09:00, where the column shows that their ends are no offsets."""
    found = {
        text: (match[1].zfill(5), match[2].zfill(5))
        for text in written
        if (match := _RANGE.fullmatch(text))
    }
    ends = {end for _, end in found.values()}
    no_offsets = [end for end in ends if not _WESTERN_OFFSET.fullmatch(end)]
    # One zone has two offsets in a year.
    all_later = len(ends) > 2 and all(start < end for start, end in found.values())
    return list(found) if all_later or len(no_offsets) > len(ends) / 4 else []


def _is_midnight(clock: str) -> bool:
    return bool(re.fullmatch(r"[0:.]+(?: ?am)?|12[0:.]* ?am", clock))


def _is_midnight_utc(written: _Written) -> bool:
    return _is_midnight(written.clock) and read_zone(written.zone, None, {}) == UTC


def _instants(
    file: OpenFile, field: Field, written: Mapping[str, _Written], settings: ExtractSettings
) -> dict[str, Instant | Unreadable]:
    clocks = read_times({each.clock for each in written.values()})
    texts = sorted({each.zone for each in written.values()})
    zones = {text: _zone(file, field, text, settings) for text in texts}

    def instant(each: _Written) -> Instant | Unreadable:
        clock, zone = clocks[each.clock], zones[each.zone]
        if not zone or not isinstance(clock, time):
            return Unreadable("is not a time in a known zone; extract.zone_names can add one")
        next_day = bool(re.match(r"(?:2[4-9]|[34]\d):", each.clock))
        minutes = MINUTES_A_DAY * next_day + 60 * clock.hour + clock.minute
        return Instant(minutes - zone.minutes_ahead, zone.name)

    return {text: instant(each) for text, each in written.items()}


def _zone(file: OpenFile, field: Field, text: str, settings: ExtractSettings) -> Zone | None:
    """A zone in doubt refuses the file. Other words after a time reject only their rows."""
    zone = read_zone(text, settings.timezone, settings.zone_names)
    # Timetables write an arrival on the next day as 07:05+1.
    if field.kind is Kind.TIME and text in ("+1", "+2") and text not in settings.zone_names:
        zone = None
    name = text if "/" in text else text.upper()
    if not zone and names_a_zone(text):
        raise InputError(
            f"{field.name} has the zone {shown(name)}, which is unknown or has several meanings. "
            "Say which zone or offset it stands for, as in:\n  [extract]\n"
            f"  zone_names = {{ {toml_text(name)} = {toml_text(settings.timezone or '')} }}"
        )
    if zone and zone.name:
        require_zone(file.connection, zone.name, "Give another name in extract.zone_names.")
    elif zone and zone != UTC and text.isalpha():
        file.account.notes.append(f"{name} is taken as UTC{zone.minutes_ahead / 60:+g}")
    return zone


def _warn_as_written(file: OpenFile, field: Field, written: Mapping[str, _Written]) -> bool:
    """Say whether there was a zone to warn of."""
    zones = {each.zone: text for text, each in written.items() if not _is_midnight_utc(each)}
    if zone := next(filter(names_a_zone, zones), None):
        name = "UTC" if read_zone(zone, None, {}) == UTC else f"the zone {shown(zone.upper())}"
        file.account.warnings.append(
            f"{field.name} is in {name}, such as {shown(zones[zone])}, and was read as written, "
            f"which can be a day off. {SET_THE_ZONE}"
        )
    return bool(zone)


def _warn_of_another_day(file: OpenFile, times: Mapping[str, object], zone: str) -> None:
    """For a departure whose time has a zone and whose date has none."""
    for text, instant in times.items():
        if isinstance(instant, Instant) and instant.is_on_another_day_in(zone):
            file.account.warnings.append(
                f"departure_time {shown(text)} falls on another day in {zone}, but departure_date "
                "has no time and stays as written. Unless that is the railway's own date, export "
                "the departure as one timestamp."
            )
            return
