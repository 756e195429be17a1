"""Our columns, and where the settings and a file's header say that each comes from."""

from dataclasses import dataclass
from enum import Enum

from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.settings.extract import (
    ColumnSettings,
    Constant,
    DateParts,
    LeadTime,
    Part,
    Source,
    Status,
    Sum,
)
from rm_pipeline.storage.sql import literal


class Kind(Enum):
    """What a column holds."""

    ID = "id"
    NAME = "name"
    DATE = "date"
    DAYS = "days"
    TIME = "time"
    AMOUNT = "amount"
    YES_NO = "yes or no"
    PASSENGERS = "passengers"
    ZONED_CLOCK = "zoned clock"
    TIMESTAMP = "timestamp"
    """It is read by `versions`, which makes its field's `text` the finished value."""

    @property
    def sql_type(self) -> str:
        """The type that its values are stored as."""
        if self is Kind.ZONED_CLOCK:
            return "STRUCT(minutes INTEGER, zone VARCHAR)"
        if self in (Kind.DAYS, Kind.PASSENGERS):
            return "INTEGER"
        if self in (Kind.DATE, Kind.TIME, Kind.TIMESTAMP):
            return self.name
        return {"amount": "DECIMAL(18,4)", "yes or no": "BOOLEAN"}.get(self.value, "VARCHAR")


COLUMNS = {
    "reservation_id": Kind.ID,
    "origin": Kind.NAME,
    "destination": Kind.NAME,
    "fare_class": Kind.NAME,
    "fare_plan": Kind.NAME,
    "reservation_date": Kind.DATE,
    "departure_date": Kind.DATE,
    "departure_time": Kind.TIME,
    "arrival_time": Kind.TIME,
    "fare": Kind.AMOUNT,
    "accommodation_charge": Kind.AMOUNT,
    "cancelled": Kind.YES_NO,
    "cancellation_date": Kind.DATE,
    "passengers": Kind.PASSENGERS,
    "train": Kind.NAME,
    "service_date": Kind.DATE,
    "updated_at": Kind.TIMESTAMP,
}
"""Those of a parsed copy, where `fare` and the charge are for all the row's passengers."""
SQL_TYPES = {name: kind.sql_type for name, kind in COLUMNS.items()}
# `refund` only gives the fare its sign.
_READ = COLUMNS | {"refund": Kind.YES_NO}
REQUIRED = ("origin", "destination", "fare_class", "reservation_date", "departure_date", "fare")
_OTHER_SPELLINGS = {
    "cancelled": ("canceled", "is_cancelled", "is_canceled"),
    "cancellation_date": ("cancelation_date",),
}
# Not stored. It is read only to keep fares in two currencies apart.
_CURRENCY = Wanted(("currency", "currency_code"), required=False)


@dataclass(frozen=True)
class Field:
    """One of our columns, as a file supplies it."""

    name: str
    kind: Kind
    text: str
    """SQL for the value as written."""
    positions: tuple[int, ...]
    """The file's columns that it is made from."""
    source: Source | None = None
    parts: int = 0
    """For a `Part`: how many most rows have."""


def wanted_columns(columns: ColumnSettings) -> list[Wanted]:
    """The headers to look for. One that the settings name must be there."""
    return [wanted for name in _READ for wanted in _wanted(name, getattr(columns, name))]


def find_fields(columns: ColumnSettings, header: list[str]) -> dict[str, Field]:
    """The columns that a file with this header supplies, by name."""
    fields = {}
    for name, kind in _READ.items():
        source = getattr(columns, name)
        found = [wanted.positions(header) for wanted in _wanted(name, source)]
        if all(found) and (source or name != "refund"):
            positions = tuple(places[0] for places in found)
            kind = Kind.DAYS if isinstance(source, LeadTime) else kind
            fields[name] = Field(name, kind, _text_sql(source, positions), positions, source)
    for at in _CURRENCY.positions(header)[:1]:
        fields["currency"] = Field("currency", Kind.NAME, f"c{at}", (at,))
    return fields


def _wanted(name: str, source: Source | None) -> list[Wanted]:
    match source:
        case None if name == "refund":
            return []
        case None:
            return [Wanted((name, *_OTHER_SPELLINGS.get(name, ())), name in REQUIRED, name)]
        case Constant():
            return []
        case DateParts(year=year, month=month, day=day):
            return [Wanted((part,)) for part in (year, month, day)]
        case Sum(sum=headers):
            return [Wanted((header,)) for header in headers]
        case LeadTime(days_before_departure=header) | Status(column=header) | Part(column=header):
            return [Wanted((header,))]
        case _:
            return [Wanted((source,), setting=name)]


def _text_sql(source: Source | None, positions: tuple[int, ...]) -> str:
    if isinstance(source, Constant):
        return literal(source.value)
    if isinstance(source, Part):
        part = f"split_part(c{positions[0]}, {literal(source.split)}, {source.part})"
        return f"nullif(trim({part}), '')"
    if isinstance(source, Sum):
        cells = [f"trim(c{at})" for at in positions]
        counts = (
            f"CASE WHEN coalesce({cell}, '') IN ('', 'NULL', 'NA', 'N/A', 'NaN') THEN 0 "
            f"WHEN regexp_full_match({cell}, '-?[0-9]{{1,6}}([.]0+)?') THEN {cell}::INTEGER END"
            for cell in cells
        )
        # A cell that is no count leaves the sum as a text, which rejects the row.
        return f"coalesce(({' + '.join(counts)})::VARCHAR, concat_ws(' + ', {', '.join(cells)}))"
    if isinstance(source, DateParts):
        year, month, day = (f"regexp_replace(trim(c{at}), '[.,]0$', '')" for at in positions)
        # A year of four digits leaves no doubt about the order.
        full_year = f"if(strlen({year}) <= 2, '20' || lpad({year}, 2, '0'), {year})"
        return f"nullif(concat_ws('-', {full_year}, {month}, {day}), '')"
    return f"c{positions[0]}"
