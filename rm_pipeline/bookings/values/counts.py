"""Numbers of days and of passengers."""

import re

from rm_pipeline.bookings.values.text import Unreadable, is_blank, plain

LARGEST_PARTY = 2_000


def read_days(text: str) -> int | Unreadable | None:
    """A whole number of days."""
    if days := re.fullmatch(r"(-?\d{1,5})(?:[.,]0{1,2})?(?: days?)?", plain(text)):
        return int(days[1])
    return None if is_blank(text) else Unreadable("is not a whole number of days")


def read_passengers(text: str) -> int | Unreadable | None:
    """A whole number of passengers. A ledger may write those of a refund as negative."""
    count = re.fullmatch(r"([-+(]?)([0-9]{1,9})(?:[.,]0{1,2}|[.,]0{4,})?\)?", plain(text))
    if not count:
        return None if is_blank(text) else Unreadable("is not a whole number of passengers")
    if int(count[2]) > LARGEST_PARTY:
        return Unreadable(f"is more than the limit of {LARGEST_PARTY:,} for one row")
    return -int(count[2]) if count[1] in ("-", "(") else int(count[2])
