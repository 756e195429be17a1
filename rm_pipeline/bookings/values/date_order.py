"""Decide the order of day, month and year from all of a file's dates.

Dates with the same separator share one order. An order is ruled out first by dates that it cannot
read, and then by bookings that it would put after their departure or years before it.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

from rm_pipeline.bookings.values.dates import ORDER_NAMES, Doubtful, read_date
from rm_pipeline.bookings.values.text import Unreadable, is_blank
from rm_pipeline.common.wording import counted, shown
from rm_pipeline.errors import AmbiguityError, InputError
from rm_pipeline.settings.extract import DateOrder

Trips = Callable[[], Iterable[tuple[str, str, int]]]
"""Gives each pair of reservation and departure date as written, with its number of rows."""

_USUAL_LEAD_DAYS = 731
_THIN_SHARE = 0.01  # evidence on fewer rows than this could be a slip of the keyboard
_STRAY = Unreadable("has no clear order of day and month; extract.date_order would settle it")
_REMEDY = 'Set extract.date_order to "dmy", "mdy" or "ymd", or export dates as YYYY-MM-DD.'


class _Clue(NamedTuple):
    text: str
    rows: int
    allows: frozenset[DateOrder]


def read_dates(
    columns: Sequence[Mapping[str, int]],
    order: DateOrder | None,
    notes: list[str],
    trips: Trips = tuple,
    serial_days: int = 0,
) -> dict[str, date | Unreadable | None]:
    """The meaning of every text in these columns, each of which maps texts to row counts."""
    rows: Counter[str] = sum(map(Counter, columns), Counter())
    read = {text: read_date(text, order, serial_days) for text in rows}
    meanings = {text: day for text, day in read.items() if not isinstance(day, Doubtful)}
    certain = {text: day for text, day in meanings.items() if isinstance(day, date)}
    spellings: dict[str, dict[str, Doubtful]] = {}
    for text, day in read.items():
        if isinstance(day, Doubtful):
            spellings.setdefault(day.separator, {})[text] = day
    trips = cache(trips)
    for texts in sorted(spellings.values(), key=len, reverse=True):
        try:
            chosen = order or _decide(texts, rows, meanings, trips)
        except InputError:
            if not all(_are_strays(texts, column) for column in columns):
                raise
            meanings |= dict.fromkeys(texts, _STRAY)
            continue
        wrong = Unreadable(f"is not a date when read {ORDER_NAMES[chosen]}")
        meanings |= {text: day.readings.get(chosen, wrong) for text, day in texts.items()}
        example = max(texts, key=lambda text: (chosen in texts[text].readings, rows[text]))
        ground = "as extract.date_order says" if order else "as the file's dates show"
        notes.append(f"dates such as {shown(example)} are read {ORDER_NAMES[chosen]}, {ground}")
    for column in columns:
        _refuse_half_converted(column, certain, meanings)
    if certain:
        example = max(certain, key=rows.__getitem__)
        notes.append(f"dates such as {shown(example)} are read as {certain[example]}")
    return meanings


def _are_strays(texts: Iterable[str], column: Mapping[str, int]) -> bool:
    """Whether these are a few odd dates in a column that is spelled another way."""
    rows = sum(column.get(text, 0) for text in texts)
    return rows <= 0.1 * sum(count for text, count in column.items() if not is_blank(text))


def _decide(
    texts: Mapping[str, Doubtful],
    rows: Mapping[str, int],
    known: Mapping[str, object],
    trips: Trips,
) -> DateOrder:
    clues = [_Clue(shown(text), rows[text], frozenset(day.readings)) for text, day in texts.items()]
    orders = _survivors(list(ORDER_NAMES), clues, texts)
    if _disagreement(texts, orders):
        orders = _survivors(orders, _trip_clues(texts, known, trips), texts)
    if example := _disagreement(texts, orders):
        readings = " or ".join(
            f"{day.day} {day:%B %Y} ({order})"
            for order, day in texts[example].readings.items()
            if order in orders
        )
        spans = {o: _span(d.readings[o] for d in texts.values() if o in d.readings) for o in orders}
        raise AmbiguityError(
            f"the date order is ambiguous: {shown(example)} could be {readings}, "
            f"and no date in the file settles it. {_REMEDY}",
            "date_order",
            min(orders, key=spans.__getitem__),
        )
    return orders[0]


def _disagreement(texts: Mapping[str, Doubtful], orders: Sequence[DateOrder]) -> str | None:
    """A text that these orders read differently."""
    for text, day in texts.items():
        if len({day.readings[order] for order in orders if order in day.readings}) > 1:
            return text
    return None


def _trip_clues(
    texts: Mapping[str, Doubtful], known: Mapping[str, object], trips: Trips
) -> list[_Clue]:
    def possible(order: DateOrder, *trip: str) -> bool:
        booked, leaves = (
            texts[t].readings.get(order) if t in texts else known.get(t) for t in trip
        )
        if isinstance(booked, date) and isinstance(leaves, date):
            return 0 <= (leaves - booked).days <= _USUAL_LEAD_DAYS
        return False

    return [
        _Clue(
            f"the booking on {shown(booked)} for {shown(leaves)}",
            rows,
            frozenset(order for order in ORDER_NAMES if possible(order, booked, leaves)),
        )
        for booked, leaves, rows in trips()
        if booked in texts or leaves in texts
    ]


def _survivors(
    orders: Sequence[DateOrder], clues: Sequence[_Clue], texts: Mapping[str, Doubtful]
) -> list[DateOrder]:
    """The order that fits the most rows, and the others that the clues do not rule out."""
    best = max(orders, key=lambda order: _rows(clue for clue in clues if order in clue.allows))
    survivors = [best]
    for rival in (order for order in orders if order != best):
        only_best = [clue for clue in clues if clue.allows & {best, rival} == {best}]
        only_rival = [clue for clue in clues if clue.allows & {best, rival} == {rival}]
        if not only_best:
            survivors.append(rival)
        elif only_rival and not _are_slips(only_rival, only_best):
            raise InputError(
                f"the date order is mixed: {only_best[0].text} must be {ORDER_NAMES[best]}, "
                f"but {only_rival[0].text} must be {ORDER_NAMES[rival]}. Export the dates in one "
                "order, or set extract.date_order to reject those that do not fit."
            )
        elif _rows(only_best) < _THIN_SHARE * _rows(clues) and _scatters(texts, best, rival):
            raise AmbiguityError(
                f"the date order is ambiguous: {only_best[0].text} must be {ORDER_NAMES[best]}, "
                f"but the other dates lie close together only when read {ORDER_NAMES[rival]}. "
                f"{_REMEDY}",
                "date_order",
                rival,
            )
    return survivors


def _rows(clues: Iterable[_Clue]) -> int:
    return sum(clue.rows for clue in clues)


def _are_slips(few: Sequence[_Clue], many: Sequence[_Clue]) -> bool:
    """Whether the contrary clues are typing errors, and not a batch in another order."""
    return _rows(few) * (5 if _rows(few) <= 3 else 500) <= _rows(many)


def _scatters(texts: Mapping[str, Doubtful], order: DateOrder, rival: DateOrder) -> bool:
    """Whether `order` spreads over months what `rival` reads as a run of days."""
    both = [day.readings for day in texts.values() if {order, rival} <= day.readings.keys()]
    return len(both) >= 5 and _span(r[order] for r in both) > 3 * _span(r[rival] for r in both)


def _span(days: Iterable[date]) -> int:
    ordered = sorted(days)
    return (ordered[-1] - ordered[0]).days if ordered else 0


def _refuse_half_converted(
    column: Mapping[str, int], certain: Mapping[str, date], meanings: Mapping[str, object]
) -> None:
    """A spreadsheet of the other order swaps the dates that it can and leaves the rest as text."""
    converted = [certain[text] for text in column if text in certain]
    left = [
        day for text in column if text not in certain and isinstance(day := meanings[text], date)
    ]
    if not converted or not left:
        return
    if all(day.day <= 12 for day in converted) and all(day.day > 12 for day in left):
        swapped = [date(day.year, day.day, day.month) for day in converted]
        if _span(swapped + left) < _span(converted + left):
            raise InputError(
                "the date order is mixed: a spreadsheet seems to have swapped day and month in "
                f"{counted(len(converted), 'date')} and left those after the 12th as text. "
                "Export the file again, without opening it in a spreadsheet."
            )
