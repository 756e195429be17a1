"""The ways of writing yes and no."""

import re

from rm_pipeline.bookings.values.text import Unreadable, fold, is_blank, plain

_YES_NO = {
    **dict.fromkeys(["y", "yes", "t", "true", "x", "on", "j", "ja", "oui", "si", "sì"], True),
    **dict.fromkeys(["sí", "sim", "wahr", "vrai", "vero", "verdadero", "waar", "✓", "✔"], True),
    **dict.fromkeys(["n", "no", "f", "false", "off", "nein", "nee", "nej", "non", "não"], False),
    **dict.fromkeys(["nao", "falsch", "faux", "falso", "onwaar"], False),
}
_CANCELLED = {
    **dict.fromkeys(["cancelled", "canceled", "cancel", "cxl"], True),
    **dict.fromkeys(["notcancelled", "notcanceled", "active", "confirmed", "booked"], False),
}


def read_yes_no(text: str) -> bool | Unreadable | None:
    """Yes or no. Some databases write yes as -1."""
    word = plain(text).rstrip(".")
    if number := re.fullmatch(r"(-?1|0)(?:[.,]0+)?(?:e\+?0+)?", word):
        return number[1] != "0"
    return None if is_blank(text) else _YES_NO.get(word, Unreadable("is not yes or no"))


def read_cancelled(text: str) -> bool | Unreadable | None:
    """Yes or no, or a status word whose meaning is beyond doubt."""
    answer = _CANCELLED.get(fold(text), read_yes_no(text))
    if isinstance(answer, Unreadable):
        return Unreadable(
            "is not yes or no; name the statuses that mean cancelled in extract.columns.cancelled"
        )
    return answer
