"""Names and keywords without their padding, and the ways of writing nothing."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from rm_pipeline.storage.sql import literal


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that cannot be read. `why` follows the column and the value."""

    why: str


# What databases and spreadsheets write for a missing name. NA, NAN and None can be real names.
_NO_NAME = ("NULL", "null", r"\N", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>")
_NO_VALUE = {"", "null", "na", "nan", "nat", "none", "nil"}

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose result the workbook does not hold."""

# These patterns are read by both Python and DuckDB.
ERROR = r"#(?:[A-ZÄÖÜ¡¿][A-ZÄÖÜ0-9/_]*[!?]|N/[ABD]|NV|GETTING_DATA|##+)|Err:[0-9]{3}"
_INVISIBLE = "\\x1b\\[[0-9;]*m|[\\x00-\\x08\\x0e-\\x1f\\x7f\u200b\ufeff]"
_SPACE = "[\\s\xa0\u2000-\u200a\u202f\u3000]+"
_PADDING = f"^{_SPACE}|{_SPACE}$"
_TEXT_FORMULA = '^="([^"]*)"$'  # how exports stop a spreadsheet from turning 007 into 7


def tidy(text: str) -> str:
    """The text without padding or invisible characters, with accents composed."""
    trimmed = re.sub(_PADDING, "", re.sub(_INVISIBLE, "", text))
    return unicodedata.normalize("NFC", re.sub(_TEXT_FORMULA, r"\1", trimmed))


def plain(text: str) -> str:
    """Tidy text in lower case, with full-width signs and odd spaces made ordinary."""
    if text.isascii() and text.isprintable() and "=" not in text:
        return text.strip().lower()
    return unicodedata.normalize("NFKC", tidy(text)).lower()


def fold(text: str) -> str:
    """Only the letters and digits, so that case, spacing and punctuation make no difference."""
    return re.sub(r"[\W_]+", "", plain(text))


def words_of(text: str) -> str:
    """Its words in lower case and without accents, however they were joined."""
    spaced = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)))


def is_blank(text: str) -> bool:
    """Whether this stands for no value in a column of dates, times, numbers or yes and no."""
    word = plain(text)
    return word == r"\n" or re.sub(r"[\s#/<>().\-–—]", "", word) in _NO_VALUE


def is_error(text: str) -> bool:
    """Whether a spreadsheet wrote this in place of a value, as #REF! or #N/A."""
    return bool(re.fullmatch(ERROR, text.strip()))


def read_name(text: str, keywords: Sequence[str] = ()) -> str | None:
    """A name as written, or a keyword if only a full stop, width or odd spaces set it apart."""
    name = tidy(text)
    if all(name.lower() != keyword.lower() for keyword in keywords):
        name = next((keyword for keyword in keywords if _bare(name) == _bare(keyword)), name)
    return name if name in keywords or (name and name not in _NO_NAME) else None


def _bare(name: str) -> str:
    return "".join(plain(name).split()).removesuffix(".")


def name_sql(text: str) -> str:
    """`read_name` as SQL, for ids, which are too many to read one by one."""
    visible = f"regexp_replace({text}, {literal(_INVISIBLE)}, '', 'g')"
    trimmed = f"regexp_replace({visible}, {literal(_PADDING)}, '', 'g')"
    name = f"nfc_normalize(regexp_replace({trimmed}, {literal(_TEXT_FORMULA)}, '\\1'))"
    missing = f"[{', '.join(map(literal, ('', *_NO_NAME)))}]"
    return (
        f"CASE WHEN regexp_full_match({text}, '[A-Za-z_-]*[0-9][0-9A-Za-z_-]*') THEN {text} "
        f"WHEN NOT list_contains({missing}, {name}) THEN {name} END"
    )
