"""Amounts of money: decimal marks, thousands separators, signs and currencies."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from rm_pipeline.bookings.values.text import Unreadable, is_blank, plain
from rm_pipeline.common.wording import shown
from rm_pipeline.errors import AmbiguityError
from rm_pipeline.settings.extract import DecimalMark

_LARGEST = Decimal(10) ** 12
_NOT_AN_AMOUNT = Unreadable("is not an amount")
_MARK_NAMES: dict[DecimalMark, str] = {".": "point", ",": "comma"}

# Each sign, and the codes of the currencies that it may stand for.
_SIGNS = {
    "$": "usd cad aud nzd mxn sgd hkd twd ars clp cop",
    "us$": "usd", "c$": "cad", "ca$": "cad", "a$": "aud", "au$": "aud", "nz$": "nzd",
    "hk$": "hkd", "s$": "sgd", "nt$": "twd", "r$": "brl", "€": "eur", "euro": "eur",
    "euros": "eur", "£": "gbp egp", "¥": "jpy cny rmb", "円": "jpy", "元": "cny rmb twd",
    "₹": "inr", "rs": "inr pkr lkr", "₩": "krw", "원": "krw", "₽": "rub", "руб": "rub",
    "₺": "try", "tl": "try", "₴": "uah", "₪": "ils", "฿": "thb", "₫": "vnd", "₱": "php",
    "₦": "ngn", "kr": "sek nok dkk isk", "zł": "pln", "kč": "czk", "ft": "huf", "lei": "ron",
    "лв": "bgn", "fr": "chf", "sfr": "chf", "r": "zar", "rp": "idr", "rm": "myr",
    "dh": "mad aed", "sr": "sar", "ksh": "kes", "kd": "kwd", "dt": "tnd", "din": "rsd",
}  # fmt: skip
_CURRENCIES = {sign: frozenset(codes.split()) for sign, codes in _SIGNS.items()}
_CURRENCIES |= {code: frozenset([code]) for codes in _SIGNS.values() for code in codes.split()}

_PARTS = re.compile(
    r"(\D*?)([.,]?[0-9](?:[0-9.,'’ ]*[0-9])?)(e[+-]?[0-9]{1,2})?(?:[.,]-+| ?/[-=])?(\D*)"
)


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    # Groups of two are the Indian way: 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}([{group}'’ ])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
    return re.compile(rf"(?:\d*|{grouped})(?:[{mark}]\d+)?")


_NUMBERS: dict[DecimalMark, re.Pattern[str]] = {
    ".": _number_pattern(".", ","),
    ",": _number_pattern(",", "."),
}

# Unrounded numbers are too many to read one by one, and their decimal mark is beyond doubt.
_UNROUNDED = r"-?\d{1,9}[.,]\d{4,}"
STAND_INS = ("0.0000", "0,0000")


class _Written(NamedTuple):
    readings: dict[DecimalMark, Decimal]
    currency: str


def is_unrounded_sql(text: str) -> str:
    """SQL that is true of a plain number with four decimals or more."""
    return f"CASE WHEN strlen({text}) > 6 THEN regexp_full_match({text}, '{_UNROUNDED}') END"


def amount_key_sql(text: str) -> str:
    """SQL for the amount as written, with one stand-in for all unrounded numbers."""
    stand_in = f"if(contains({text}, '.'), '{STAND_INS[0]}', '{STAND_INS[1]}')"
    return f"CASE WHEN {is_unrounded_sql(text)} THEN {stand_in} ELSE {text} END"


def is_amount(text: str) -> bool:
    """Whether this is an amount under either decimal mark."""
    return _parse(text) is not None


def currency_in(text: str) -> str | None:
    """The code or sign of a currency that an amount or a header names."""
    words = re.findall(r"[^\s\d.,()\[\]_/+-]+", plain(text))
    sign = next((word for word in words if word in _CURRENCIES), None)
    return sign and (next(iter(_CURRENCIES[sign])) if len(_CURRENCIES[sign]) == 1 else sign).upper()


def read_amounts(
    columns: Sequence[Mapping[str, int]],
    mark: DecimalMark | None,
    notes: list[str],
    separator: str | None = None,
) -> dict[str, Decimal | Unreadable | None]:
    """The meaning of every text in these columns, each of which maps texts to row counts."""
    rows: Counter[str] = sum(map(Counter, columns), Counter())
    written = {text: amount for text in rows if (amount := _parse(text))}
    chosen = mark or _decide(written, rows, separator)
    if chosen:
        notes.append(f"the decimal mark is a {_MARK_NAMES[chosen]}")
    currencies: Counter[str] = Counter()
    for text, amount in written.items():
        currencies[amount.currency] += rows[text]
    foreign = foreign_currencies(currencies, notes)

    def meaning(text: str) -> Decimal | Unreadable | None:
        if text not in written:
            return None if is_blank(text.strip(" $€£")) else _NOT_AN_AMOUNT
        readings, currency = written[text]
        if mark and mark not in readings:
            return Unreadable(f"is not an amount with a decimal {_MARK_NAMES[mark]}")
        value = readings[chosen] if chosen in readings else next(iter(readings.values()))
        if abs(value) >= _LARGEST:
            return Unreadable("is too large for an amount")
        return foreign.get(currency, value)

    return {text: meaning(text) for text in rows}


def foreign_currencies(rows: Mapping[str, int], notes: list[str]) -> dict[str, Unreadable]:
    """The signs and codes that cannot mean the currency of most rows."""
    named = sorted((sign for sign in rows if sign), key=lambda sign: -rows[sign])
    if not named:
        return {}
    main = named[0].upper()
    notes.append(f"amounts are in {shown(main)}")
    possible = _codes(named[0])
    foreign = {}
    for sign in named:
        if possible & _codes(sign):
            possible &= _codes(sign)
        else:
            foreign[sign] = Unreadable(f"is in another currency than the file's {shown(main)}")
    return foreign


def _codes(sign: str) -> frozenset[str]:
    return _CURRENCIES.get(sign, frozenset([sign]))


def _decide(
    written: Mapping[str, _Written], rows: Mapping[str, int], separator: str | None
) -> DecimalMark | None:
    """The mark under which to read the likes of 1.234. Other amounts speak for themselves."""
    marks: Counter[DecimalMark] = Counter()
    for text, amount in written.items():
        if len(amount.readings) == 1:
            marks[next(iter(amount.readings))] += rows[text]
    leader = max(marks, key=marks.__getitem__, default=None)
    doubtful = [text for text, amount in written.items() if len(set(amount.readings.values())) > 1]
    if not doubtful:
        return leader
    if leader:
        # One slip of the keyboard must not turn a column of thousands into three decimals.
        shrunk = sum(rows[text] for text in doubtful if _mark_if_whole(text) != leader)
        if marks[leader] >= 0.99 * marks.total() and marks[leader] >= 0.01 * shrunk:
            return leader
    elif len(whole := set(map(_mark_if_whole, doubtful))) == 1:
        # Hardly any currency has three decimals, and files with a decimal comma part their
        # fields with something else.
        codes = [_codes(written[text].currency) for text in doubtful]
        has_signs = not any(code & {"", "kwd", "tnd"} for code in codes)
        if has_signs or (separator == "," and whole == {"."}):
            return whole.pop()
    readings = written[doubtful[0]].readings
    raise AmbiguityError(
        f"the decimal mark is ambiguous: {shown(doubtful[0])} could be {readings['.']} or "
        f"{readings[',']}, and the file's other amounts do not settle it. "
        'Set extract.decimal_mark to "." or ",".',
        "decimal_mark",
        _mark_if_whole(doubtful[0]),
    )


def _mark_if_whole(text: str) -> DecimalMark:
    """The decimal mark of a file in which this amount, such as 1,234, is in the thousands."""
    return "." if re.search(r"\d,\d", plain(text)) else ","


def _parse(text: str) -> _Written | None:
    parts = _PARTS.fullmatch(re.sub("[−–]", "-", plain(text)))
    if not parts:
        return None
    before, digits, exponent, after = parts.groups("")
    if digits[0] == "." and before[-1:].isalpha():  # the point of an abbreviation: Rs.120
        digits = digits[1:]
    around = f"{before} {after}"
    signs = re.sub(r"[^-+()]", "", around)
    currency = re.findall(r"[^-+(). ]+", around)
    if signs not in ("", "+", "-", "()") or not all(word in _CURRENCIES for word in currency):
        return None
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if pattern.fullmatch(digits):
            value = Decimal(re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
            readings[mark] = -value if signs in ("-", "()") else value
    return _Written(readings, max(currency, key=len, default="")) if readings else None
