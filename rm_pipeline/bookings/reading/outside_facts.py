"""Read the optional table of facts by date and station, such as holidays or a rival's fares."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rm_pipeline.bookings.formats.containers import Member, only_table
from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.opening import OpenFile, open_file
from rm_pipeline.bookings.values.amounts import is_amount, read_amounts
from rm_pipeline.bookings.values.date_order import read_dates
from rm_pipeline.bookings.values.text import Unreadable, fold, is_blank, read_name, tidy
from rm_pipeline.bookings.values.yes_no import read_yes_no
from rm_pipeline.common.wording import counted, shown
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from rm_pipeline.settings.extract import ExtractSettings

if TYPE_CHECKING:
    import pandas as pd

_DATE = Wanted(("date", "departure_date"))
_STATION = Wanted(("station", "destination"), required=False)


def read_outside_facts(path: Path, settings: Settings) -> "pd.DataFrame":
    """`date`, `station` (None for every station), and one column of floats for each fact.

    The table seldom comes from the same system as the extracts, so `[extract]` applies only where
    the file does not speak for itself. It is small, and every row of it must be readable.
    """
    applied: dict[str, Any] = {}
    while True:
        try:
            with only_table(path) as member:
                return _read(member, ExtractSettings(**applied))
        except InputError as refusal:
            remedies = {
                name: value
                for name, value in settings.extract
                if value and name not in applied and f"extract.{name}" in str(refusal)
            }
            if not remedies:
                raise
            applied |= remedies


def _read(member: Member, settings: ExtractSettings) -> "pd.DataFrame":
    import pandas as pd

    with open_file(member, [_DATE, _STATION], settings) as file:
        header, account = file.table.header, file.account
        (date_at,), station_at = _DATE.positions(header), _STATION.positions(header)
        facts = _fact_columns(header, {date_at, *station_at})
        rows, dates = _dated_rows(file, date_at, settings)
        columns: dict[str, Any] = {}
        for name, at in facts.items():
            meanings = _read_fact(Counter(cells[at] for cells in rows.values()), settings)
            columns[name] = [meanings[cells[at]] for cells in rows.values()]
            for line, cells in rows.items():
                if isinstance(fault := meanings[cells[at]], Unreadable):
                    account.reject(line, f"{name} {shown(cells[at])} {fault.why}", "")
        if account.rejected:
            raise InputError(account.with_reasons(f"mend {counted(account.rejected, 'fault')}:"))
        account.check_share(len(rows))
        stations = [read_name(c[station_at[0]]) if station_at else None for c in rows.values()]
        if file.table.encoding_doubt and not "".join(filter(None, stations)).isascii():
            raise file.table.encoding_doubt
    frame = pd.DataFrame(columns, dtype=float)
    frame.insert(0, "date", pd.to_datetime(dates).as_unit("us"))
    frame.insert(1, "station", pd.Series(stations, dtype=object))
    return frame


def _fact_columns(header: list[str], keys: set[int]) -> dict[str, int]:
    named = [(tidy(name), at) for at, name in enumerate(header) if at not in keys and tidy(name)]
    if not named:
        raise InputError("it has no column of facts beside the date and the station.")
    names = Counter(fold(name) or name for name, _ in named)
    for name, _ in named:
        if names[fold(name) or name] > 1:
            raise InputError(f"two columns are named {shown(name)}. Rename one of them.")
    return dict(named)


def _dated_rows(
    file: OpenFile, date_at: int, settings: ExtractSettings
) -> tuple[dict[int, list[str]], list[date]]:
    """The cells of each row that has a date, by line, and those dates."""
    table, account, connection, _ = file
    fetched = connection.execute(
        f"SELECT coalesce(COLUMNS(*), '') FROM {table.relation}"
    ).fetchall()
    meanings = read_dates(
        [Counter(row[date_at] for row in fetched)],
        settings.date_order,
        [],
        serial_days=table.serial_days,
    )
    rows, dates = {}, []
    for index, row in enumerate(fetched):
        line, day = table.line_of(index), meanings[row[date_at]]
        if isinstance(day, date):
            rows[line] = list(row)
            dates.append(day)
        elif not account.skip_if_no_row(line, row):
            why = day.why if day else "is missing"
            account.reject(line, f"date {shown(row[date_at])} {why}", "")
    return rows, dates


def _read_fact(rows: Counter[str], settings: ExtractSettings) -> Mapping[str, object]:
    """Numbers, yes and no, or names, by what most of the column's filled cells hold."""
    filled = [text for text in rows.elements() if not is_blank(text)]
    numbers = {text: text.strip().removesuffix("%") for text in rows}
    answers = {text: read_yes_no(text) for text in rows}
    amount_rows = sum(is_amount(numbers[text]) for text in filled)
    answer_rows = sum(isinstance(answers[text], bool) for text in filled)
    if 2 * max(amount_rows, answer_rows) < len(filled):
        return {text: None if is_blank(text) else answers[text] is not False for text in rows}
    if answer_rows > amount_rows:
        return answers
    amounts = read_amounts(
        [Counter(numbers[text] for text in rows.elements())], settings.decimal_mark, []
    )
    return {text: amounts[numbers[text]] for text in rows}
