"""Amounts of money: decimal marks, thousands separators, signs and currencies."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from rm_pipeline.config.extract import DecimalMark
from rm_pipeline.errors import InputError
from rm_pipeline.extracts.words import Unreadable, is_blank, plain, shown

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

_PARTS = re.compile(r"(\D*?)([.,]?[0-9](?:[0-9.,'’ ]*[0-9])?)(e[+-]?[0-9]{1,2})?(?:[.,]-+)?(\D*)")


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


def read_amounts(
    columns: Sequence[Mapping[str, int]], mark: DecimalMark | None, notes: list[str]
) -> dict[str, Decimal | Unreadable | None]:
    """The meaning of every text in these columns, each of which maps texts to row counts."""
    rows: Counter[str] = sum(map(Counter, columns), Counter())
    written = {text: amount for text in rows if (amount := _parse(text))}
    shown_marks: Counter[DecimalMark] = Counter()
    currencies: Counter[str] = Counter()
    for text, amount in written.items():
        currencies[amount.currency] += rows[text]
        if len(amount.readings) == 1:
            shown_marks[next(iter(amount.readings))] += rows[text]
    doubtful = {text: a for text, a in written.items() if len(set(a.readings.values())) > 1}
    chosen = mark or _decide(shown_marks, doubtful)
    if mark or shown_marks or doubtful:
        notes.append(f"the decimal mark is a {_MARK_NAMES[chosen]}")
    foreign = foreign_currencies(currencies, notes)

    def meaning(text: str) -> Decimal | Unreadable | None:
        if text not in written:
            return None if is_blank(text.strip(" $€£")) else _NOT_AN_AMOUNT
        readings, currency = written[text]
        if mark and mark not in readings:
            return Unreadable(f"is not an amount with a decimal {_MARK_NAMES[mark]}")
        value = readings.get(chosen, next(iter(readings.values())))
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


def _decide(shown_marks: Counter[DecimalMark], doubtful: Mapping[str, _Written]) -> DecimalMark:
    """The mark under which to read the likes of 1.234. Other amounts speak for themselves."""
    ranked = shown_marks.most_common()
    if not doubtful or len(ranked) == 1 or (ranked and ranked[0][1] >= 100 * ranked[1][1]):
        return ranked[0][0] if ranked else "."
    if not ranked and (mark := _mark_of_whole_prices(doubtful.items())):
        return mark
    text, (readings, _) = next(iter(doubtful.items()))
    cause = "the file uses both marks" if ranked else "no amount in the file settles it"
    raise InputError(
        f"the decimal mark is ambiguous: {shown(text)} could be {readings['.']} or "
        f'{readings[","]}, and {cause}. Set extract.decimal_mark to "." or ",".'
    )


def _mark_of_whole_prices(amounts: Iterable[tuple[str, _Written]]) -> DecimalMark | None:
    """In $1,234 the comma parts thousands, since only dinars have three decimals."""
    marks: set[DecimalMark] = set()
    for text, amount in amounts:
        if not amount.currency or _codes(amount.currency) & {"kwd", "tnd"}:
            return None
        marks.add("." if re.search(r"\d,\d", text) else ",")
    return marks.pop() if len(marks) == 1 else None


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
