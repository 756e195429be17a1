"""Users' texts and counts, as messages and files show them."""

import json
from collections.abc import Iterable, Mapping


def shown(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(texts: Iterable[str], most: int = 40) -> str:
    """Several of a user's texts, for a message."""
    items = list(texts)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(shown, items[:most])) + rest


def with_counts(rows: Mapping[str, int]) -> str:
    """The commonest of a column's values, each with its number of rows."""
    common = sorted(rows, key=lambda text: -rows[text])
    more = f" and {len(common) - 12:,} more" if len(common) > 12 else ""
    return ", ".join(f"{shown(text)} ({rows[text]:,})" for text in common[:12]) + more


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 row` or `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def toml_text(text: str) -> str:
    """A user's text as a string of a configuration file."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_list(texts: Iterable[str]) -> str:
    """Several of them."""
    return f"[{', '.join(map(toml_text, texts))}]"


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r'")) else text
