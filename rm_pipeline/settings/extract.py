"""Settings for reading extracts."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator

from rm_pipeline.settings.base import Section, TimeZone

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal[".", ","]


class Constant(Section):
    """The same value on every row."""

    value: Annotated[str, BeforeValidator(str)]
    """The value, as it would be written in the file."""


class DateParts(Section):
    """A date that is spread over three columns."""

    year: str
    """The header of the year."""
    month: str
    """The header of the month, which may be a number or a name."""
    day: str
    """The header of the day of the month."""


class LeadTime(Section):
    """A reservation date that is counted back from the departure."""

    days_before_departure: str
    """The header of the number of days."""


class Status(Section):
    """A status column, some of whose values mean cancelled."""

    column: str
    """The header of the status."""
    values: tuple[Annotated[str, BeforeValidator(str)], ...] = Field(min_length=1)
    """The values that mean cancelled, in any case."""
    others: tuple[Annotated[str, BeforeValidator(str)], ...] | None = None
    """The values that do not. A file with a value in neither list is refused."""


class Part(Section):
    """A part of a column, such as one end of the route `WAS-NYP`."""

    column: str
    """The header of the whole."""
    split: str = Field(min_length=1)
    """The text between its parts."""
    part: int = Field(ge=1, le=100)
    """Which of them, counted from 1."""


class Sum(Section):
    """A party that is counted in several columns, such as adults and children."""

    sum: tuple[str, ...] = Field(min_length=1)
    """The headers of the counts."""


Source = str | Constant | DateParts | LeadTime | Status | Part | Sum


def _one_of(*forms: type[Section]) -> BeforeValidator:
    """Pick the form by its keys, so that a mistake gets one message and not one per form."""

    def needed(form: type[Section]) -> set[str]:
        return {name for name, field in form.model_fields.items() if field.is_required()}

    def choose(given: Any) -> Any:
        if given is None or isinstance(given, (str, *forms)):
            return given
        for form in forms:
            if isinstance(given, dict) and needed(form) <= set(given) <= set(form.model_fields):
                return form.model_validate(given)
        tables = [
            ", ".join(f"{key} = ..." for key in form.model_fields if key in needed(form))
            for form in forms
        ]
        choices = " or ".join(f"{{ {table} }}" for table in tables)
        raise ValueError(f"must be a header in quotes or {choices}, but is {given!r}")

    return BeforeValidator(choose)


_Plain = Annotated[str | Constant | None, _one_of(Constant)]
_Name = Annotated[str | Constant | Part | None, _one_of(Constant, Part)]
_YesNo = Annotated[str | Constant | Status | None, _one_of(Constant, Status)]
_Date = Annotated[str | Constant | DateParts | None, _one_of(Constant, DateParts)]


class ColumnSettings(Section):
    """The `[extract.columns]` table. A column that is left out is found under its own name."""

    reservation_id: str | None = None
    """The header of the id by which a later file replaces an earlier file's rows."""
    origin: _Name = None
    """The header of the station of departure, `{ value }` or `{ column, split, part }`."""
    destination: _Name = None
    """The header of the station of arrival, `{ value }` or `{ column, split, part }`."""
    fare_class: _Name = None
    """The header of the class, or `{ value = ... }`."""
    fare_plan: _Name = None
    """The header of the ticket type or discount, or `{ value = ... }`."""
    reservation_date: Annotated[
        str | Constant | DateParts | LeadTime | None, _one_of(Constant, DateParts, LeadTime)
    ] = None
    """A header, `{ year, month, day }` or `{ days_before_departure = ... }`."""
    departure_date: _Date = None
    """A header or `{ year, month, day }`."""
    departure_time: _Plain = None
    """The header of the time of departure. It may be a timestamp."""
    arrival_time: _Plain = None
    """The header of the time of arrival. It may be a timestamp."""
    fare: _Plain = None
    """The header of the fare paid. A negative one is a refund."""
    accommodation_charge: _Plain = None
    """The header of the charge that is reported beside the fare."""
    cancelled: _YesNo = None
    """The header of a yes/no column, or `{ column = ..., values = [...] }` for a status."""
    cancellation_date: _Date = None
    """A header or `{ year, month, day }`. It is read on cancelled rows only."""
    passengers: Annotated[str | Constant | Sum | None, _one_of(Constant, Sum)] = None
    """The header of the number of passengers on the row, or `{ sum = [...] }` of several."""
    train: _Name = None
    """The header of the train's number or name."""
    service_date: _Date = None
    """The date on which the train's run begins: a header or `{ year, month, day }`."""
    updated_at: _Plain = None
    """The header of the time that orders a ticket's versions in one file, or `{ value = "" }`."""
    refund: _YesNo = None
    """Marks the refunds of a ledger that writes them without a minus. Its form is `cancelled`'s."""


class ExtractSettings(Section):
    """The `[extract]` table. What is not set is worked out from each file."""

    date_order: DateOrder | None = None
    """The order of day, month and year in dates such as 03/04/09: `dmy`, `mdy` or `ymd`."""
    decimal_mark: DecimalMark | None = None
    """The decimal mark in amounts such as 1.234: `.` or `,`."""
    encoding: str | None = None
    """The encoding of text files that have no byte-order mark, such as `cp1250`."""
    separator: str | None = None
    """The character between fields. A comma, semicolon, tab or bar is found without it."""
    sheet: str | None = None
    """The sheet to read, where several sheets of a workbook hold bookings."""
    fare_is: Literal["per_party", "per_passenger"] | None = None
    """Whose fare a row holds. It is needed once any row has more than one passenger."""
    timezone: TimeZone | None = None
    """The zone into which instants are converted. Times with no zone stay as written."""
    zone_names: dict[str, str] = Field(default={})
    """The zone or offset that an ambiguous or unknown name stands for, as `{ IST = "+05:30" }`."""
    max_rejected_share: float | None = Field(None, ge=0, le=1)
    """The share of a file's rows that may be unreadable before the run stops. Unset, it is 0.05,
    and a small file may lose up to 10 rows if they are at most a third of it."""
    columns: ColumnSettings = ColumnSettings()

    @field_validator("encoding")
    @classmethod
    def _is_a_text_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except LookupError:
            raise ValueError(f"{name!r} is not an encoding such as utf-8 or cp1252") from None
        return name

    @field_validator("zone_names")
    @classmethod
    def _are_zones_or_offsets(cls, names: dict[str, str]) -> dict[str, str]:
        for meaning in names.values():
            try:
                if not re.fullmatch(r"[+-](?:0\d|1[0-4]):[0-5]\d", meaning):
                    TypeAdapter(TimeZone).validate_python(meaning)
            except ValidationError:
                raise ValueError(
                    f"{meaning!r} is neither a zone like Europe/London nor an offset like +05:30"
                ) from None
        return names

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, sign: str | None) -> str | None:
        sign = "\t" if sign in ("tab", r"\t") else sign
        if sign is None or (len(sign) == 1 and sign.isascii() and sign not in '"\r\n\0'):
            return sign
        raise ValueError(f'must be one ASCII character other than a quote, or "tab", not {sign!r}')
