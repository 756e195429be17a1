"""Guess which of a file's columns is which of ours, from its header and from what it holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from statistics import median

from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.guessing.guess import Guess, Guesses
from rm_pipeline.bookings.reading.columns import COLUMNS, PARTY_HEADERS, REQUIRED
from rm_pipeline.bookings.values import statuses
from rm_pipeline.bookings.values.amounts import is_amount
from rm_pipeline.bookings.values.dates import Doubtful, is_placeholder, read_date
from rm_pipeline.bookings.values.instants import unix_seconds
from rm_pipeline.bookings.values.text import is_blank, is_error, tidy, words_of
from rm_pipeline.bookings.values.yes_no import read_yes_no
from rm_pipeline.common.wording import with_counts

_SOLD = (
    r"reserv|book|purchas|sale|sold|issue|creat|order|transact|buch|kauf|achat|vente|compra|venta"
)
_LEAVES = r"depart|\bdep\b|travel|journey|trip|service|flight|abfahrt|reise|voyage|viaje|salida"
_NUMBER = r"\b(?:id|ref|reference|number|no|nr|num|code)\b"
_ARRIVES = r"arriv|\barr\b|ankunft|llegada"
_NOT_A_FARE = r"^(?!.*(?:tax|fee|refund|discount|\b(?:of|id|number|no|count|code|class|type)\b)).*"

# For each of our columns: what it holds, and the words of its header, the likeliest first.
_SIGNS = {
    "cancellation_date": ("date", r"cancel|refund|void|storn|annul"),
    "reservation_date": ("date", rf"^(?!.*(?:status|updat|modif)).*(?:{_SOLD})"),
    "departure_date": ("date", _LEAVES, r"check ?in|arriv|start"),
    "departure_time": ("time", rf"^(?!.*actual).*(?:{_LEAVES})"),
    "arrival_time": ("time", rf"^(?!.*actual).*(?:{_ARRIVES})"),
    "accommodation_charge": ("amount", r"accommodation|supplement"),
    "fare": (
        "amount",
        rf"{_NOT_A_FARE}(?:fare|price|preis|prix|precio|prezzo|tarif)",
        rf"{_NOT_A_FARE}(?:amount|paid|revenue|betrag|montant|importe|cost|total|\brate\b)",
    ),
    "train": ("any", rf"^(?:train|zug|tren)(?:nummer)?$|(?:train|zug|tren|service) {_NUMBER}"),
    "reservation_id": (
        "any",
        rf"(?:{_SOLD}|confirmation).*{_NUMBER}|pnr|locator|buchungsn",
        rf"ticket {_NUMBER}|^(?:id|ref|reference)$",
    ),
    "fare_class": ("few", r"class|cabin|klasse|clase"),
    "fare_plan": (
        "few",
        r"(?:fare|ticket|rate|tariff|price|deposit) (?:type|plan|basis|family|name)",
        r"^tarif|product|discount",
    ),
    "origin": ("name", r"\borig|\bfrom\b|board|\bvon\b", r"depart|\bdep\b|start|abfahrt|salida"),
    "destination": ("name", r"\bdest|\bto\b|alight|\bnach\b|ziel", rf"{_ARRIVES}|\bend\b"),
}
_LEAD = r"lead|days (?:before|ahead|prior|to|out|in advance)|advance|vorlauf"
_ROUTE = r"route|\bo ?d\b|market|segment|pair|relation|strecke|trajet|trayecto|trip|journey"
_SEPARATORS = (" -> ", "->", " → ", "→", " to ", " - ", " – ", "–", "-", "/", ">", "_", "|")
_FEW = 200

LIKELY_HEADERS = [
    Wanted((name, *others.split()), required=False, likely=True)
    for name, others in {
        "origin": "from departure_station von", "destination": "to arrival_station nach",
        "fare_class": "class cabin klasse", "fare": "price amount preis prix",
        "reservation_date": "booking_date purchase_date sale_date",
        "departure_date": "travel_date journey_date",
    }.items()
]  # fmt: skip
"""They tell the header from a title above it."""


@dataclass(frozen=True)
class _Column:
    header: str
    values: Counter[str]

    @property
    def words(self) -> str:
        return words_of(self.header)

    def mostly(self, test: Callable[[str], object]) -> bool:
        common = self.values.most_common(300)
        return sum(n for text, n in common if test(text)) > 0.8 * sum(n for _, n in common)

    def holds(self, kind: str) -> bool:
        match kind:
            case "date":
                dated = any(map(_day, list(self.values)[:300]))
                return dated and self.mostly(lambda text: _day(text) or is_placeholder(text))
            case "time":
                pattern = r"\d[:h]\d\d" + r"|^\d{3,4}$" * ("time" in self.words)
                return self.mostly(re.compile(pattern).search)
            case "amount":
                return self.mostly(is_amount)
            case "name":
                if re.search(r"\b(?:date|time|year|month|week|day)\b", self.words):
                    return False
                return bool(self.values) and not (
                    self.holds("date") or self.mostly(re.compile(r"\d:\d\d").search)
                )
            case "few":
                return 0 < len(self.values) <= _FEW
        return bool(self.values)


def guess_columns(
    header: list[str], sample: list[Counter[str]], count: Callable[[int], Mapping[str, int]]
) -> Guesses:
    """`[extract.columns]`. `count` gives the values of a column over the whole file."""
    columns = [
        _Column(name, Counter({t: n for t, n in seen.items() if not (is_blank(t) or is_error(t))}))
        for name, seen in zip(header, sample, strict=True)
    ]
    free, found = [column for column in columns if tidy(column.header)], Guesses()

    def take(name: str, column: _Column, value: object = None, sure: bool = False) -> None:
        example = next(iter(column.values), "")
        remark = "" if sure else f"Such as {example[:40]!r}."
        found[name] = Guess(tidy(column.header) if value is None else value, remark, sure)
        free.remove(column)

    for name in COLUMNS:
        for at in Wanted((name,)).positions(header)[:1]:
            take(name, columns[at], sure=True)
    if "departure_date" not in found and (parts := _date_parts(free)):
        found["departure_date"] = Guess({name: column.header for name, column in parts.items()})
        free = [column for column in free if column not in parts.values()]
    for name, (kind, *patterns) in _SIGNS.items():
        fitting = (c for p in patterns for c in free if re.search(p, c.words) and c.holds(kind))
        if name not in found and (column := next(fitting, None)):
            take(name, column)
    for at in [] if "passengers" in found else PARTY_HEADERS.positions(header)[:1]:
        if columns[at] in free and columns[at].mostly(str.isdigit):
            take("passengers", columns[at])
    # What is left has no telling header, or is not a column of its own.
    for name, column, value in _by_form(free, found):
        take(name, column, value)
    leaves = next(
        (c for c in columns if tidy(c.header) == found.get("departure_date", Guess(None)).value),
        None,
    )
    if (
        leaves
        and "departure_time" not in found
        and leaves.mostly(lambda t: re.search(r"[1-9]\d?:\d\d|:[1-9]0", t))
    ):
        found["departure_time"] = Guess(tidy(leaves.header), "The departure's date has its time.")
    found |= _cancellations(free, found, lambda column: count(columns.index(column)))
    stamped = [column for column in free if "status" in column.words and column.holds("date")]
    if stamped and "cancelled" in found and "cancellation_date" not in found:
        take("cancellation_date", stamped[0])
    for name in "origin", "destination", "fare_class":
        found.setdefault(
            name, Guess({"value": "all"}, "No column seems to hold it, so all rows get one.")
        )
    for name in REQUIRED:
        found.setdefault(name, Guess("", "No column seems to hold it. Name its header."))
    return {name: found[name] for name in (*COLUMNS, "refund") if name in found}


def _by_form(free: list[_Column], found: Guesses) -> Iterator[tuple[str, _Column, object]]:
    """Each is taken from `free`, and enters `found`, before the next is looked for."""

    def first(pattern: str, test: Callable[[_Column], object]) -> _Column | None:
        return next((c for c in free if re.search(pattern, c.words) and test(c)), None)

    def whole(column: _Column) -> bool:
        return column.mostly(str.isdigit)

    if "reservation_date" not in found and (lead := first(_LEAD, whole)):
        yield "reservation_date", lead, {"days_before_departure": lead.header}
    dated = sorted(
        (c for c in free if c.mostly(_day)), key=lambda c: median(filter(None, map(_day, c.values)))
    )
    for name, end in ("departure_date", -1), ("reservation_date", 0):
        if name not in found and dated:
            yield name, dated.pop(end), None
    amounts = [
        c
        for c in free
        if c.holds("amount") and not c.mostly(_day) and not re.search(_NUMBER, c.words)
    ]
    if "fare" not in found and amounts:
        yield (
            "fare",
            max(amounts, key=lambda c: (sum(not t.isdigit() for t in c.values), len(c.values))),
            None,
        )
    if not found.keys() & {"origin", "destination"} and (route := first(_ROUTE, _separator)):
        ends = [
            {"column": route.header, "split": _separator(route), "part": part} for part in (1, 2)
        ]
        found["origin"] = Guess(ends[0])
        yield "destination", route, ends[1]
    if "destination" not in found and (place := first("", _could_be_places)):
        yield "destination", place, None


def _date_parts(free: list[_Column]) -> dict[str, _Column]:
    """A year, month and day, unless the departure has a whole date too."""
    if any(re.search(_LEAVES, column.words) and column.holds("date") for column in free):
        return {}
    endings = {
        "year": r"\b(?:year|yr)$",
        "month": r"(?<!of )\bmonth$",
        "day": r"\bday(?: of month)?$",
    }
    others = [column for column in free if not re.search(_SOLD, column.words)]
    parts = {
        name: column
        for name, ending in endings.items()
        for column in reversed(others)
        if re.search(ending, column.words)
    }
    return parts if len(parts) == len(endings) else {}


def _could_be_places(column: _Column) -> bool:
    is_status = statuses.names_a_status(column.header) or column.mostly(
        lambda t: isinstance(read_yes_no(t), bool)
    )
    return (
        column.holds("few") and column.holds("name") and not (is_status or column.holds("amount"))
    )


def _separator(column: _Column) -> str | None:
    def halves(sign: str) -> bool:
        return column.mostly(lambda text: text.count(sign) == 1)

    return next(filter(halves, _SEPARATORS), None)


def _day(text: str) -> int | None:
    """A date's ordinal, in any order that reads it. Numbers of 6 or 7 digits are too common."""
    if seconds := unix_seconds(text):
        return date(1970, 1, 1).toordinal() + seconds // 86400
    day = None if re.fullmatch(r"\d{6,7}(?:[.,]\d+)?", text) else read_date(text)
    day = next(iter(day.readings.values())) if isinstance(day, Doubtful) else day
    return day.toordinal() if isinstance(day, date) else None


def _cancellations(
    free: list[_Column], found: Guesses, count: Callable[[_Column], Mapping[str, int]]
) -> Guesses:
    if "cancelled" in found:
        return {}
    for column in free:
        if statuses.names_a_cancellation(column.header) and column.mostly(
            lambda t: isinstance(read_yes_no(t), bool)
        ):
            return {
                "cancelled": Guess(tidy(column.header), f"It holds {with_counts(count(column))}.")
            }
    guesses = Guesses()
    for column in (c for c in free if statuses.may_be_a_status(c.header, c.values)):
        rows = {
            text: n for text, n in count(column).items() if not (is_blank(text) or is_error(text))
        }
        off, remark = (
            list(filter(statuses.is_off, rows)),
            f"{tidy(column.header)!r} holds {with_counts(rows)}.",
        )
        unknown = [text for text in rows if text not in off and not statuses.says_standing(text)]
        if statuses.is_the_trains(column.header, rows) or not (
            off or (unknown and statuses.names_a_status(column.header))
        ):
            continue
        status = {"column": tidy(column.header), "values": off or ["Cancelled"]}
        status |= (
            {"others": [text for text in rows if text not in off]}
            if unknown and len(rows) <= _FEW
            else {}
        )
        # In a ledger, a sale and its refund are two rows.
        name = "refund" if off and any(words_of(text) == "sale" for text in rows) else "cancelled"
        if off or name not in guesses:
            guesses[name] = Guess(status, f"{remark}\nThe `values` are those that mean {name}.")
        if off:
            break
    return guesses
