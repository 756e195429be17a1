"""Guess which column says that a row is cancelled, and by which words."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from rm_pipeline.bookings.guessing.guess import Guess, Guesses
from rm_pipeline.bookings.guessing.sampled import FEW, Column
from rm_pipeline.bookings.values import statuses
from rm_pipeline.bookings.values.instants import day_of
from rm_pipeline.bookings.values.text import is_blank, is_error, tidy, words_of
from rm_pipeline.bookings.values.yes_no import read_yes_no
from rm_pipeline.common.wording import listed, with_counts

Pairs = Callable[[Column, Column | None], Mapping[tuple[str, str], int]]
"""Counts the whole file's rows by their text in one column, and their date in another."""


class _Status(NamedTuple):
    column: Column
    rows: Counter[str]
    dated: Counter[str]
    """Those of the rows that have a cancellation date."""

    @property
    def off(self) -> list[str]:
        """The words that mean cancelled, or whose rows have a cancellation date.

        A no-show has paid and kept the seat, so it is a sale.
        """
        by_date = [text for text, rows in self.rows.items() if 2 * self.dated[text] > rows]
        # A date that every row has, or that confirmed rows have, is that of something else.
        if len(by_date) == len(self.rows) or any(map(statuses.says_sold, by_date)):
            by_date = []
        return [
            text
            for text in self.rows
            if text in by_date or (statuses.is_off(text) and not statuses.says_no_show(text))
        ]

    @property
    def doubtful(self) -> list[str]:
        """The other words that are not known to mean a sale."""
        off = self.off
        return [text for text in self.rows if text not in off and not statuses.says_standing(text)]


def guess_cancellations(free: list[Column], dates: Column | None, pairs: Pairs) -> Guesses:
    """`cancelled`, or a ledger's `refund`. `dates` is the column of cancellation dates."""
    for column in free:
        if statuses.names_a_cancellation(column.header) and column.mostly(
            lambda text: isinstance(read_yes_no(text), bool)
        ):
            rows = _status(column, None, pairs).rows
            return {"cancelled": Guess(tidy(column.header), f"It holds {with_counts(rows)}.")}
    named = (column for column in free if statuses.may_be_a_status(column.header, column.values))
    found = [_status(column, dates, pairs) for column in named]
    found = [each for each in found if not statuses.is_the_trains(each.column.header, each.rows)]
    if with_words := [each for each in found if each.off]:
        return _guess(max(with_words, key=lambda each: sum(each.dated[t] for t in each.off)))
    # With no word for it, any dates alone say which rows are cancelled.
    for each in [] if any(each.dated.total() for each in found) else found:
        is_a_status = statuses.names_a_status(each.column.header)
        if each.doubtful and (is_a_status or any(map(statuses.says_no_show, each.rows))):
            return _guess(each)
    return {}


def _status(column: Column, dates: Column | None, pairs: Pairs) -> _Status:
    status, counted = _Status(column, Counter(), Counter()), pairs(column, dates)
    real_dates = set(filter(day_of, {day for _, day in counted}))
    for (text, day), rows in counted.items():
        if not (is_blank(text) or is_error(text)):
            status.rows[text] += rows
            status.dated[text] += rows * (day in real_dates)
    return status


def _guess(status: _Status) -> Guesses:
    header, off = tidy(status.column.header), status.off
    source: dict[str, object] = {"column": header, "values": off or ["Cancelled"]}
    if status.doubtful and len(status.rows) <= FEW:
        source["others"] = [text for text in status.rows if text not in off]
    # In a ledger, a sale and its refund are two rows.
    is_a_ledger = off and any(words_of(text) == "sale" for text in status.rows)
    name = "refund" if is_a_ledger else "cancelled"
    remarks = [
        f"{header!r} holds {with_counts(status.rows)}.",
        f"The `values` are those that mean {name}.",
    ]
    if by_date := [text for text in off if not statuses.is_off(text)]:
        remarks.append(f"The rows of {listed(by_date)} have a cancellation date.")
    return {name: Guess(source, "\n".join(remarks))}
