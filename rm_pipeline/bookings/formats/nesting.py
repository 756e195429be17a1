"""How the nested values of JSON and Parquet become columns.

A nested key is the header `outer.inner`. A list is passed through, so that a list of one reads as
its only item, and a list of objects has the column `outer.length` too.
"""

from collections.abc import Iterable, Sequence

LENGTH = "length"


def only_item_sql(texts: str) -> str:
    """SQL for a list's one filled text. Several stay a JSON list, which is no date or amount."""
    filled = f"list_filter({texts}, lambda item: item != '')"
    return f"if(len({filled}) > 1, to_json({filled})::VARCHAR, {filled}[1])"


def only_holds_others(name: str, header: Sequence[str], texts: Iterable[str]) -> bool:
    """Whether a column has nothing but objects, whose keys are columns of their own."""
    return any(other.startswith(f"{name}.") for other in header) and all(map(is_nested, texts))


def is_nested(text: str) -> bool:
    """Whether a cell holds an object or several values, and not one value."""
    return text.startswith(('{"', '["', "[{")) and text.endswith(("}", "]"))
