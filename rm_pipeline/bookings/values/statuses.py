"""What the words of a status column are likely to mean. Only the settings decide what they do."""

import re
from collections.abc import Iterable

from rm_pipeline.bookings.values.text import fold, is_blank, words_of

MOST_STATUSES = 50
"""A column with more different values is no status, unless it is named as one."""

_CANCELLED = re.compile(
    r"\b(?:cancell?(?:ed|ation|ad[oa]|at[oa])?|cancl?d?|canx|cxl?d|cxl|cnl|cncl|cxx|xxl|xx"
    r"|void(?:ed)?|storn(?:o|iert|ierung)|annul+(?:ee?|at[oa]|ed|ation|iert)|anulad[oa]"
    r"|geannuleerd|avbokad|anulowan[aey]|отмен\w*)\b|取消|キャンセル"
)
_PERHAPS = re.compile(
    r"\b(?:refund(?:ed)?|rfnd|no ?show|expired|deleted|failed|declined|rejected|revers(?:ed|al)"
    r"|chargeback|erstattet|rembourse|reembolsado)\b"
)
_QUALIFIED = re.compile(
    r"\b(?:not|non|no(?! ?show)|nicht|free|partial(?:ly)?|part|fee|request(?:ed)?)\b"
)
_STANDING = re.compile(
    r"(?:re)?(?:confirm|book|ticket|issu|complet|travell?|board|reserv|chang|exchang|amend|modifi)"
    r"(?:e|ed)?|ok|hk|cnf|conf|active|valid|paid|sold|sale|used|flown|open|new|live|normal"
    r"|check(?:ed)?(?:in|out)|notcancell?ed|bestatigt|gebucht|confirmad[oa]|confermat[oa]"
)
_NO_SHOW = re.compile(r"\b(?:no ?show|nosh|did not (?:travel|show|board))")
_CHANGED = re.compile(r"^re(?!serv)|chang|amend|modifi")
_RUNNING = {"ontime", "delayed", "late", "early", "diverted"}
_STATUS_HEADER = re.compile(r"status|\bstate\b|estado|statut|stato\b|\betat\b")
_TRAIN_HEADER = re.compile(r"\b(?:journey|train|service|flight|running|operat\w+)\b")
_FLAG_HEADER = re.compile(
    r"(?:is|was|booking|ticket|reservation)?"
    r"(?:cancell?(?:ed|ation)?|cxl|canx|void(?:ed)?|refunded|storno|storniert|annule|anulad[oa])"
    r"(?:flag|flg|ind|indicator|yn)?"
)
_DATE_HEADER = re.compile(r"cancel|\b(?:cxl|canx)|refund|void|storn|annul|anulac")
_REASON_HEADER = re.compile(r"cancel\w* ?(?:reason|code|id)$|cancell?ed ?by$|stornogrund")
_DEADLINE = re.compile(
    r"deadline|\b(?:until|till|by|before|free|bis|last|latest|due)\b|able\b|limit|expir|polic|frist"
    r"|cut ?off|request"
)


def says_cancelled(text: str) -> bool:
    """Whether a status can hardly mean anything else."""
    words = words_of(text)
    return len(words) <= 40 and bool(_CANCELLED.search(words)) and not _QUALIFIED.search(words)


def may_be_cancelled(text: str) -> bool:
    """Whether it is one that some operators count as cancelled, such as refunded or no-show."""
    words = words_of(text)
    return len(words) <= 40 and bool(_PERHAPS.search(words)) and not _QUALIFIED.search(words)


def says_no_show(text: str) -> bool:
    """Whether it says only that the passenger did not come."""
    words = words_of(text)
    return bool(_NO_SHOW.search(words)) and not is_off(_NO_SHOW.sub("", words))


def is_off(text: str) -> bool:
    """Whether it is one that is, or may be, cancelled."""
    return says_cancelled(text) or may_be_cancelled(text)


def says_standing(text: str) -> bool:
    """Whether it says that the booking stands, or says nothing."""
    word = words_of(text).replace(" ", "")
    return is_blank(text) or word in _RUNNING or bool(_STANDING.fullmatch(word))


def says_sold(text: str) -> bool:
    """Whether it says so of this very row. An exchanged ticket may live on in another."""
    return says_standing(text) and not _CHANGED.search(words_of(text))


def names_a_status(header: str) -> bool:
    """Whether a column is named as a status."""
    return bool(_STATUS_HEADER.search(words_of(header)))


def names_a_cancellation(header: str) -> bool:
    """Whether a yes in a column of this name would mean cancelled."""
    keys = header.split(".")
    endings = (words_of(" ".join(keys[at:])).replace(" ", "") for at in range(len(keys)))
    return any(map(_FLAG_HEADER.fullmatch, endings))


def names_a_cancellation_date(header: str) -> bool:
    """Whether a date in a column of this name would be that of a cancellation, and no deadline."""
    words = words_of(header)
    return bool(_DATE_HEADER.search(words)) and not _DEADLINE.search(words)


def names_a_cancellations_reason(header: str) -> bool:
    """Whether only a cancelled row would have something in a column of this name."""
    return bool(_REASON_HEADER.search(words_of(header)))


def may_be_a_status(header: str, values: Iterable[str]) -> bool:
    """Whether a column's name, or some of its values, suggest that it says what became of a row."""
    if names_a_status(header) or names_a_cancellation(header):
        return True
    filled = [text for text in values if not is_blank(text)]
    return len(filled) <= MOST_STATUSES and any(is_off(t) or says_standing(t) for t in filled)


def is_the_trains(header: str, values: Iterable[str]) -> bool:
    """Whether a status says how the train ran, and not what became of the booking."""
    seen = [text for text in values if not is_blank(text)]
    if any(fold(text) in _RUNNING for text in seen):
        return True
    return bool(_TRAIN_HEADER.search(words_of(header))) and not any(map(says_standing, seen))
