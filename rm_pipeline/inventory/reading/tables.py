"""Read the small tables that an operator writes: price points, and seats by date.

They may be in any format that an extract may. Every row must be readable, but for totals, units
and remarks.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from rm_pipeline.bookings.formats.containers import only_table
from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.opening import open_file
from rm_pipeline.bookings.formats.table import Table
from rm_pipeline.bookings.values.amounts import read_amounts
from rm_pipeline.bookings.values.date_order import read_dates
from rm_pipeline.bookings.values.text import Unreadable, fold, is_blank, is_error, read_name
from rm_pipeline.common.days import day_number
from rm_pipeline.common.names import without_padding
from rm_pipeline.common.wording import counted, listed, shown
from rm_pipeline.errors import AmbiguityError, InputError
from rm_pipeline.inventory.line import Capacity
from rm_pipeline.settings.extract import ExtractSettings
from rm_pipeline.settings.line import MOST_SEATS

_Reader = Callable[[Counter[str], Table], Mapping[str, Any]]


class _Column(NamedTuple):
    name: str
    read: _Reader
    """Gives each of the column's texts its value, None, or an `Unreadable`."""
    required: bool = True
    other_headers: tuple[str, ...] = ()


def read_price_points(path: Path) -> pd.DataFrame:
    """`origin`, `destination` and `fare`, and perhaps `fare_class`, `bucket` and `valid_from`."""
    columns = [
        _Column("origin", _names),
        _Column("destination", _names),
        _Column("fare", _fares),
        _Column("fare_class", _names, required=False),
        _Column("bucket", _names, required=False),
        _Column("valid_from", _dates, required=False),
    ]
    rows = _read(path, "line.buckets", columns, "each price point of each trip")
    return pd.DataFrame(rows, columns=[column.name for column in columns])


def read_capacity(path: Path) -> list[Capacity]:
    """The runs whose seats differ from the usual."""
    columns = [
        _Column("train", _names),
        _Column("service_date", _dates),
        _Column("seats", _seats),
        _Column("fare_class", _names, required=False, other_headers=("class", "cabin")),
    ]
    rows = _read(path, "line.capacity", columns, "each run whose seats differ", may_be_empty=True)
    stated: dict[tuple[str, date, str], int] = {}
    for train, day, seats, fare_class in rows:
        run = without_padding(train), day, (fare_class or "").casefold()
        if stated.setdefault(run, seats) != seats:
            raise InputError(
                f"{path} gives train {shown(train)} of {day} both {stated[run]} and {seats} "
                "seats. Keep one of the rows."
            )
    return [Capacity(train, day_number(day), *rest) for train, day, *rest in rows]


def _read(
    path: Path, setting: str, columns: Sequence[_Column], grain: str, may_be_empty: bool = False
) -> list[list[Any]]:
    if not path.is_file():
        required = listed(column.name for column in columns if column.required)
        raise InputError(
            f"{setting} names {path}, which is no file. Write it with the columns {required}, and "
            f"a row for {grain}."
        )
    wanted = [Wanted((each.name, *each.other_headers), each.required) for each in columns]
    with only_table(path) as member, open_file(member, wanted, ExtractSettings()) as file:
        table, account, connection, _ = file
        query = f"SELECT coalesce(COLUMNS(*), '') FROM {table.relation}"
        fetched = connection.execute(query).fetchall()
        places = [next(iter(each.positions(table.header)), None) for each in wanted]
        texts = {
            index: ["" if at is None else cells[at] for at in places]
            for index, cells in enumerate(fetched)
            if any(map(str.strip, cells))
        }
        texts = {
            index: row
            for index, row in texts.items()
            if _may_be_a_row(row, columns)
            or not account.skip_if_no_row(table.line_of(index), fetched[index])
        }
        if not texts and not may_be_empty:
            raise InputError(f"it has no row. Write one for {grain}.")
        meanings = [
            _meanings(column, Counter(row[at] for row in texts.values()), table)
            for at, column in enumerate(columns)
        ]
        rows = []
        for index, row in texts.items():
            rows.append([meant[text] for meant, text in zip(meanings, row, strict=True)])
            for column, text, value in zip(columns, row, rows[-1], strict=True):
                if isinstance(value, Unreadable):
                    account.reject(
                        table.line_of(index), f"{column.name} {shown(text)} {value.why}", ""
                    )
                elif value is None and column.required:
                    account.reject(table.line_of(index), f"{column.name} is missing", "")
        if account.rejected:
            raise InputError(account.with_reasons(f"mend {counted(account.rejected, 'fault')}:"))
        if table.encoding_doubt and not all("".join(row).isascii() for row in texts.values()):
            raise InputError(
                "its text is not UTF-8, and fits several code pages. Save it as UTF-8."
            )
    return rows


def _may_be_a_row(row: Sequence[str], columns: Sequence[_Column]) -> bool:
    """The first two columns say what a row is about. A total or a remark fills one at most."""
    keys = zip(row[:2], columns, strict=False)
    return all(text.strip() and fold(text) != fold(column.name) for text, column in keys)


def _meanings(column: _Column, texts: Counter[str], table: Table) -> Mapping[str, Any]:
    errors = dict.fromkeys(filter(is_error, texts), Unreadable("is a spreadsheet's error"))
    try:
        return {**column.read(texts, table), **errors}
    except AmbiguityError:
        # The `[extract]` settings describe another system's files, so they cannot decide here.
        examples = sorted(filter(None, texts), key=len, reverse=True)
        raise InputError(
            f"its {column.name} can be read in several ways, as in {listed(examples, 3)}. "
            "Write dates as 2026-01-31, and numbers as 1234.50."
        ) from None


def _names(texts: Counter[str], _: Table) -> Mapping[str, Any]:
    """An apostrophe before a formula's sign only keeps a spreadsheet from running it."""
    return {text: read_name(re.sub(r"^'(?=[-=+@'])", "", text)) for text in texts}


def _dates(texts: Counter[str], table: Table) -> Mapping[str, Any]:
    filled = Counter({text: rows for text, rows in texts.items() if not is_blank(text)})
    meanings = read_dates([filled], None, [], serial_days=table.serial_days) if filled else {}
    return {text: meanings.get(text) for text in texts}


def _fares(texts: Counter[str], table: Table) -> Mapping[str, Any]:
    def fare(amount: Any) -> Any:
        if amount is None or isinstance(amount, Unreadable):
            return amount
        in_cents = amount > 0 and round(float(amount), 2) == float(amount)
        return float(amount) if in_cents else Unreadable("is not above 0 and in whole cents")

    amounts = read_amounts([texts], None, [], table.separator)
    return {text: fare(amount) for text, amount in amounts.items()}


def _seats(texts: Counter[str], _: Table) -> Mapping[str, Any]:
    def seats(amount: Any) -> Any:
        if amount is None or isinstance(amount, Unreadable):
            return amount
        is_count = 0 <= amount <= MOST_SEATS and amount == int(amount)
        return (
            int(amount) if is_count else Unreadable(f"is no whole number from 0 to {MOST_SEATS:,}")
        )

    # Seats are whole, so 1.200 has a thousands mark. Only 1.000 could be either.
    ungrouped = {text: re.sub(r"^\s*(\d)[.,](?!000)(\d{3})\s*$", r"\1\2", text) for text in texts}
    amounts = read_amounts([Counter(ungrouped.values())], None, [])
    return {text: seats(amounts[ungrouped[text]]) for text in texts}
