"""What one written date can mean. `date_order` chooses where it can mean several things."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta

from rm_pipeline.bookings.values.text import Unreadable, is_blank, plain
from rm_pipeline.settings.extract import DateOrder
from rm_pipeline.storage.sql import literal

FIRST_YEAR, LAST_YEAR = 1980, 2079
LONGEST_LEAD_DAYS = 1096
ORDER_NAMES: dict[DateOrder, str] = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_SERIAL_ZERO = date(1899, 12, 30)
_NOT_A_DATE = Unreadable("is not a date")
# Systems that cannot leave a date empty write one of these.
PLACEHOLDER_YEARS = ("0000", "0001", "1753", "1899", "1900", "1970", "9999")
_PLACEHOLDER = re.compile(rf"[0 .:/-]+|.*\b(?:{'|'.join(PLACEHOLDER_YEARS)})\b.*|99991231|19000101")

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thur?s?|fri|sat(?:ur)?|sun)(?:day)?|st|nd|rd|th|of|de|er"
    r"|mo|di|mi|do|fr|sa|so|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch"
)

# The time of day and the zone after a date. These patterns are read by both Python and DuckDB.
_AFTER_CLOCK = (
    r"(?:\s|[^\x00-\x7f])*(?:[ap]\.?m\.?)?(?:\s*[a-z][a-z_/. -]*?)??(?:\s*[+-]\d\d?(?::?\d\d)?)?"
    r"(?: [a-z]{3,5})?(?:\s*[\[(].*[\])])?"
)
_CLOCK = (
    r"(?i)(?:[\s,T:_@-]|\bat\b)+((?:\d{1,2}:\d\d(?::\d\d(?:[.,:]\d+)?)?"
    rf"|\d{{1,2}}\.\d\d\.\d\d\.\d+){_AFTER_CLOCK})(\s+\d{{4}})?\s*$"
)
# A clock with no colon is known only by its place after a date.
_BARE_CLOCK = (
    r"(?i)^\s*(\d{5}|\d{8}|\d{4}-\d\d-\d\d|\d\d?[./-]\d\d?[./-]\d{2,4}|\d\d?-?[a-z]{3}-?\d{2,4})"
    r"(?:[T ]((?:\d{4}|\d{6}(?:\.\d+)?|\d\d?[.h]\d\d(?:\.\d\d(?:[.,]\d+)?)?|\d\d? ?[ap]m)"
    rf"{_AFTER_CLOCK})| ?[ap]m| ?Z|[+-]\d\d:\d\d|\+\d{{4}})?\s*$"
)
_NUMERIC_CLOCK = r"^\s*(?:(\d{5})([.,]\d+)|(\d{8})(?:(\d{4}|\d{6})|\.0+))\s*$"
_TEN_SIGNS_THEN_CLOCK = r"^(?:\d{4}-\d\d-\d\d[ T]\d\d:|\d\d[./]\d\d[./]\d{4} \d\d?:)"


@dataclass(frozen=True)
class Doubtful:
    """A date in digits whose meaning depends on the order of day, month and year."""

    separator: str
    readings: dict[DateOrder, date]


def without_clock_sql(text: str) -> str:
    """SQL for the date as written, without the time that would make every value distinct."""
    return (
        f"CASE WHEN strlen({text}) <= 10 THEN {text} "
        f"WHEN {_matches(text, _TEN_SIGNS_THEN_CLOCK)} THEN left({text}, 10) "
        f"WHEN {_matches(text, _NUMERIC_CLOCK)} THEN {_groups(text, _NUMERIC_CLOCK, 1, 3)} "
        f"WHEN {_matches(text, _BARE_CLOCK)} THEN {_groups(text, _BARE_CLOCK, 1)} "
        f"ELSE {_groups(text, _CLOCK, 2)} END"
    )


def clock_sql(text: str) -> str:
    """SQL for the time that `without_clock_sql` leaves out, or else for the whole text."""
    return (
        f"CASE WHEN {_matches(text, _TEN_SIGNS_THEN_CLOCK)} THEN {text}[12:] "
        f"WHEN {_matches(text, _NUMERIC_CLOCK)} THEN {_groups(text, _NUMERIC_CLOCK, 2, 4)} "
        f"WHEN {_matches(text, _BARE_CLOCK)} THEN {_groups(text, _BARE_CLOCK, 2)} "
        f"ELSE coalesce(nullif(regexp_extract({text}, {literal(_CLOCK)}, 1), ''), {text}) END"
    )


def _matches(text: str, pattern: str) -> str:
    return f"regexp_matches({text}, {literal(pattern)})"


def _groups(text: str, pattern: str, *numbers: int) -> str:
    """SQL for the text with only these groups in place of the pattern's match."""
    kept = "".join(f"\\{number}" for number in numbers)
    return f"regexp_replace({text}, {literal(pattern)}, '{kept}')"


def split_clock(text: str) -> tuple[str, str]:
    """The date as it is written, and the time after it with any zone, both in lower case."""
    written = plain(text)
    if found := re.match(_NUMERIC_CLOCK, written):
        return found[1] or found[3], found[2] or found[4] or ""
    if found := re.match(_BARE_CLOCK, written):
        return found[1], found[2] or ""
    if found := re.search(_CLOCK, written):
        return written[: found.start()] + (found[2] or ""), found[1]
    return written, ""


def is_placeholder(text: str) -> bool:
    """Whether this is a date such as 0000-00-00 or 9999-12-31, which stands for none."""
    return bool(_PLACEHOLDER.fullmatch(plain(text)))


def read_date(
    text: str, order: DateOrder | None = None, serial_days: int = 0
) -> date | Doubtful | Unreadable | None:
    """The date that is written. `order` only says how to read the likes of 09-Mar-13.

    `serial_days` are added to a spreadsheet's serial number.
    """
    if is_blank(text):
        return None
    written, _ = split_clock(text)
    if written.isascii() and written.isdigit():
        return _from_digits(written, serial_days)
    written = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", written))
    written = re.sub("[年月日]", " ", written)
    if re.search(r"[^a-z0-9\s,./-]", written):
        return _NOT_A_DATE
    parts = [part for part in re.findall(r"\d+|[a-z]+", written) if not _FILLER.fullmatch(part)]
    if len(parts) != 3 or any(len(part) > 4 and part.isdigit() for part in parts):
        return _NOT_A_DATE
    if not all(part.isdigit() for part in parts):
        return _with_month_name(parts, order)
    if len(parts[0]) == 4:
        return _calendar(*parts)
    return _in_any_order(re.findall(r"\d(\D)", written)[0], *parts)


def _from_digits(digits: str, serial_days: int) -> date | Doubtful | Unreadable:
    if len(digits) == 5:
        day = _SERIAL_ZERO + timedelta(int(digits) + serial_days)
        return _calendar(str(day.year), str(day.month), str(day.day))
    if len(digits) == 8:
        year_first = _calendar(digits[:4], digits[4:6], digits[6:])
        if isinstance(year_first, date):
            return year_first
    if len(digits) in (6, 7, 8):
        digits = digits.zfill(8) if len(digits) == 7 else digits
        return _in_any_order("", digits[:2], digits[2:4], digits[4:])
    return _NOT_A_DATE


def _with_month_name(parts: list[str], order: DateOrder | None) -> date | Unreadable:
    months = [str(_MONTHS[part]) for part in parts if part in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    if len(months) != 1 or len(numbers) != 2:
        return _NOT_A_DATE
    first, last = numbers
    if len(first) == 4 or (order == "ymd" and parts[1] in _MONTHS and len(last) <= 2):
        return _calendar(first, months[0], last)
    return _calendar(last, months[0], first)


def _in_any_order(separator: str, first: str, second: str, third: str) -> Doubtful | Unreadable:
    tried: dict[DateOrder, date | Unreadable] = {
        "dmy": _calendar(third, second, first),
        "mdy": _calendar(third, first, second),
        "ymd": _calendar(first, second, third),
    }
    readings = {order: day for order, day in tried.items() if isinstance(day, date)}
    return Doubtful(separator, readings) if readings else _NOT_A_DATE


def _calendar(year: str, month: str, day: str) -> date | Unreadable:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return _NOT_A_DATE
    number = int(year) if len(year) == 4 else FIRST_YEAR + (int(year) - FIRST_YEAR) % 100
    if not FIRST_YEAR <= number <= LAST_YEAR:
        return Unreadable(f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    try:
        return date(number, int(month), int(day))
    except ValueError:
        return Unreadable("is not a day of the calendar")
