"""Guess which of a file's columns is which of ours, from its header and from what it holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from statistics import median

from rm_pipeline.bookings.formats.headers import Wanted
from rm_pipeline.bookings.formats.nesting import only_holds_others
from rm_pipeline.bookings.guessing.cancellations import Pairs, guess_cancellations
from rm_pipeline.bookings.guessing.guess import Guess, Guesses
from rm_pipeline.bookings.guessing.sampled import IDENTIFIER, STATION, Column
from rm_pipeline.bookings.reading.columns import COLUMNS, REQUIRED
from rm_pipeline.bookings.values import statuses
from rm_pipeline.bookings.values.instants import clock_and_zone, day_of
from rm_pipeline.bookings.values.parties import (
    Counts,
    are_usual_sizes,
    party_sizes,
    what_it_counts,
)
from rm_pipeline.bookings.values.text import is_blank, is_error, tidy

_SOLD = (
    r"reserv|book|purchas|sale|sold|issue|creat|order|transact|buch|kauf|achat|vente|compra|venta"
)
_LEAVES = r"depart|\bdep\b|travel|journey|trip|service|flight|abfahrt|reise|voyage|viaje|salida"
_ARRIVES = r"arriv|\barr\b|ankunft|llegada"
_NOT_A_FARE = r"^(?!.*(?:tax|fee|refund|discount|\b(?:of|id|number|no|count|code|class|type)\b)).*"
_NOT_A_CLOCK = r"^(?!.*(?:actual|duration|delay|elapsed|minutes)).*"
_PLACES = "origin", "destination"
# Where several headers fit, one with such a word comes last.
_SECOND_BEST = re.compile(
    r"\b(?:return|inbound|actual|original|previous|list|base|full|min|max|avg|average|mean|median"
    r"|lowest|highest|competitor|rival|air|fuel|customer|account|user|agent|city|desc\w*)\b"
)

# For each of our columns: what it holds, and the words of its header, the likeliest first.
_SIGNS = {
    "cancellation_date": ("date", r"cancel|cxl|canx|storn|annul|anulac", r"refund|void"),
    "reservation_date": ("date", rf"^(?!.*(?:status|updat|modif)).*(?:{_SOLD})"),
    "departure_date": ("date", r"depart|\bdep\b", _LEAVES, r"check ?in|arriv|start"),
    "departure_time": (
        "time",
        rf"{_NOT_A_CLOCK}(?:depart|\bdep\b|abfahrt|salida)",
        rf"(?!(?:travel|journey|trip|flight) time$){_NOT_A_CLOCK}(?:{_LEAVES})",
    ),
    "arrival_time": ("time", rf"{_NOT_A_CLOCK}(?:{_ARRIVES})"),
    "accommodation_charge": ("amount", r"accommodation|supplement"),
    "fare": (
        "amount",
        rf"{_NOT_A_FARE}(?:fare|price|preis|prix|precio|prezzo|tarif)",
        rf"{_NOT_A_FARE}(?:amount|paid|revenue|betrag|montant|importe|cost|total|\brate\b)",
    ),
    "train": ("any", rf"^(?:train|zug|tren)(?:nummer)?$|(?:train|zug|tren|service) {IDENTIFIER}"),
    "reservation_id": (
        "any",
        rf"(?:{_SOLD}|confirmation).*{IDENTIFIER}|pnr|locator|buchungsn",
        rf"ticket {IDENTIFIER}|^(?:id|ref|reference)$",
    ),
    "fare_class": ("few", r"class|cabin|klasse|clase"),
    "fare_plan": (
        "few",
        r"(?:fare|ticket|rate|tariff|price|deposit) (?:type|plan|basis|family|name)",
        r"^tarif|product|discount",
    ),
    "origin": (
        "place",
        r"\borig(?!inal)|\bfrom\b|board|\bvon\b|depart|\bdep\b|start|abfahrt|salida",
    ),
    "destination": ("place", rf"\bdest|\bto\b|alight|\bnach\b|ziel|{_ARRIVES}|\bend\b"),
}
_LEAD = r"lead|days (?:before|ahead|prior|to|out|in advance)|advance|vorlauf"
_ROUTE = r"route|\bo ?d\b|market|segment|pair|relation|strecke|trajet|trayecto|trip|journey"
_SEPARATORS = (" -> ", "->", " → ", "→", " to ", " - ", " – ", "–", "-", "/", ">", "_", "|")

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


def sampled_columns(header: list[str], sample: list[Counter[str]]) -> list[Column]:
    """The file's columns, with those of their first values that say something."""
    return [
        Column(name, Counter({t: n for t, n in seen.items() if not (is_blank(t) or is_error(t))}))
        for name, seen in zip(header, sample, strict=True)
    ]


def guess_columns(columns: list[Column], pairs: Pairs) -> Guesses:
    """`[extract.columns]`."""
    header = [column.header for column in columns]
    free = [
        c for c in columns if tidy(c.header) and not only_holds_others(c.header, header, c.values)
    ]
    found, taken = Guesses(), dict[str, Column]()

    def take(name: str, column: Column, value: object = None, sure: bool = False) -> None:
        example = next(iter(column.values), "")
        remark = "" if sure else f"Such as {example[:40]!r}."
        found[name] = Guess(tidy(column.header) if value is None else value, remark, sure)
        taken[name] = column
        free.remove(column)

    for name in COLUMNS:
        for column in (columns[at] for at in Wanted((name,)).positions(header)[:1]):
            if column in free and not _is_misnamed(name, column, free):
                take(name, column, sure=True)
    if "service_date" in found and "departure_date" not in found and not _has_a_departure(free):
        found["departure_date"] = Guess(
            found.pop("service_date").value, "No other column holds it."
        )
        taken["departure_date"] = taken.pop("service_date")
    if "departure_date" not in found and (parts := _date_parts(free)):
        found["departure_date"] = Guess({name: column.header for name, column in parts.items()})
        free = [column for column in free if column not in parts.values()]
    for name in _SIGNS:
        if name not in found and (fitting := _fitting(name, free)):
            is_a_place = name in _PLACES
            take(name, _likeliest_place(name, fitting, free, taken) if is_a_place else fitting[0])
    if "passengers" not in found and (counts := _party_columns(free)):
        summed = {"sum": [tidy(column.header) for column in counts]} if counts[1:] else None
        take("passengers", counts[0], summed)
        free = [column for column in free if column not in counts]
    # What is left has no telling header, or is not a column of its own.
    for name, column, value in _by_form(free, found):
        take(name, column, value)
    leaves = taken.get("departure_date")
    if leaves and "departure_time" not in found and leaves.mostly(_has_a_time):
        found["departure_time"] = Guess(tidy(leaves.header), "The departure's date has its time.")
    if "cancelled" not in found:
        found |= guess_cancellations(free, taken.get("cancellation_date"), pairs)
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


def _fitting(name: str, columns: list[Column]) -> list[Column]:
    """Those whose header and values both fit one of our columns, the likeliest first."""
    kind, *patterns = _SIGNS[name]
    named = dict.fromkeys(c for pattern in patterns for c in columns if re.search(pattern, c.words))
    fitting = [column for column in named if column.holds(kind)]
    if name == "cancellation_date":
        fitting = [c for c in fitting if statuses.names_a_cancellation_date(c.header)]

    def doubts(column: Column) -> tuple[bool, bool]:
        is_odd = column.is_a_flag or (kind == "amount" and _is_unlike_money(column))
        return is_odd, bool(_SECOND_BEST.search(column.words))

    return sorted(fitting, key=doubts)


def _has_a_departure(columns: list[Column]) -> bool:
    """Whether one of them is named as the date of travel."""
    return any(re.search(_LEAVES, column.words) and column.holds("date") for column in columns)


def _is_misnamed(name: str, column: Column, columns: list[Column]) -> bool:
    """Whether a column with our own header holds something else, and another one fits."""
    if name not in REQUIRED or not column.values or column.holds(_SIGNS[name][0]):
        return False
    return bool(_fitting(name, [other for other in columns if tidy(other.header) not in COLUMNS]))


def _likeliest_place(
    name: str, fitting: list[Column], free: list[Column], taken: dict[str, Column]
) -> Column:
    """A station is named as one, in words sooner than numbers, and as the trip's other end is."""
    (other_end,) = set(_PLACES) - {name}
    partners = [taken[other_end]] if other_end in taken else _fitting(other_end, free)

    def signs(column: Column) -> tuple[bool, ...]:
        others = (partner for partner in partners if partner is not column)
        return (
            not _SECOND_BEST.search(column.words),
            bool(re.search(STATION, column.words)) or " " not in column.words,
            not column.is_whole_numbers,
            any(column.values.keys() & partner.values.keys() for partner in others),
            bool(re.search(r"\borig|\bdest", column.words)),
        )

    return max(fitting, key=signs)


def _party_columns(free: list[Column]) -> list[Column]:
    """The column that counts a row's passengers, or else those that count them by age."""
    sized = {column: party_sizes(column.values) for column in free}
    counts = {
        column: counted
        for column, sizes in sized.items()
        if (counted := what_it_counts(column.header)) and are_usual_sizes(sizes)
    }
    by_age = [column for column in counts if counts[column] is Counts.AN_AGE_GROUP]
    # A flag such as `has_seat` has zeros, and no party has.
    whole = [c for c in counts if c not in by_age and sized[c].get(0, 0) < 0.1 * c.values.total()]
    if whole:
        return [max(whole, key=lambda column: (max(sized[column]) > 1, counts[column]))]
    return by_age if any(max(sized[column]) > 1 for column in by_age) or by_age[1:] else []


def _has_a_time(text: str) -> bool:
    """Whether a date has one, other than midnight."""
    clock, _ = clock_and_zone(text)
    return bool(re.fullmatch(r"\d\d?[:.]\d\d.*", clock) and re.search("[1-9]", clock))


def _is_unlike_money(column: Column) -> bool:
    return column.holds_coordinates or column.mostly(re.compile(r"\d").fullmatch)


def _by_form(free: list[Column], found: Guesses) -> Iterator[tuple[str, Column, object]]:
    """Each is taken from `free`, and enters `found`, before the next is looked for."""

    def first(pattern: str, test: Callable[[Column], object]) -> Column | None:
        return next((c for c in free if re.search(pattern, c.words) and test(c)), None)

    def whole(column: Column) -> bool:
        return column.mostly(str.isdigit)

    if "reservation_date" not in found and (lead := first(_LEAD, whole)):
        yield "reservation_date", lead, {"days_before_departure": lead.header}
    dated = sorted(
        (c for c in free if c.holds("date") and c.mostly(day_of) and "birth" not in c.words),
        key=lambda c: median(filter(None, map(day_of, c.values))),
    )
    for name, end in ("departure_date", -1), ("reservation_date", 0):
        if name not in found and dated:
            yield name, dated.pop(end), None
    amounts = [
        c
        for c in free
        if c.holds("amount")
        and not (c.mostly(day_of) or _is_unlike_money(c))
        and not re.search(IDENTIFIER, c.words)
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


def _date_parts(free: list[Column]) -> dict[str, Column]:
    """A year, month and day, unless the departure has a whole date too."""
    if _has_a_departure(free):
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


def _could_be_places(column: Column) -> bool:
    is_status = statuses.may_be_a_status(column.header, column.values)
    return (
        column.holds("few") and column.holds("place") and not (is_status or column.is_whole_numbers)
    )


def _separator(column: Column) -> str | None:
    def halves(sign: str) -> bool:
        return column.mostly(lambda text: text.count(sign) == 1)

    return next(filter(halves, _SEPARATORS), None)
