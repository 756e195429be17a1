"""The columns of a set of JSON objects: every key that any of them has, at any depth."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.formats.nesting import LENGTH, only_item_sql
from rm_pipeline.errors import InputError
from rm_pipeline.storage.sql import literal


class Leaf(NamedTuple):
    """The way to a value. A step is a key, or None for each item of a list."""

    steps: tuple[str | None, ...]
    is_length: bool = False
    """Whether the value is the length of the list that the steps lead to."""

    @property
    def keys(self) -> tuple[str, ...]:
        """The parts of its header."""
        return (*(step for step in self.steps if step is not None), *[LENGTH] * self.is_length)

    @property
    def json_path(self) -> str:
        """As DuckDB takes it: a JSON pointer, or a JSONPath where it goes through a list."""
        if None not in self.steps:
            escaped = (str(key).replace("~", "~0").replace("/", "~1") for key in self.steps)
            return "".join(f"/{key}" for key in escaped).replace("\0", "")
        quoted = ("[*]" if key is None else f".{_quoted(key)}" for key in self.steps)
        return "$" + "".join(quoted).replace("\0", "")


Columns = dict[tuple[str, ...], list[Leaf]]
"""By the parts of a header. A key may hold one value in one row, and a list in another."""


def shape_sql(structure: str) -> str:
    """SQL for the result of `json_structure` without its types, which vary with every null."""
    return f"""regexp_replace({structure}, '([:\\[])"[A-Z]+"([,}}\\]])', '\\10\\2', 'g')"""


def columns_of(shapes: Iterable[str]) -> Columns:
    """In the order of their first use."""
    try:
        objects = [json.loads(shape) for shape in shapes]
    except (RecursionError, ValueError):
        raise InputError(
            "it has an object that is nested too deep, or is not strict JSON."
        ) from None
    columns = Columns()
    for leaf in dict.fromkeys(leaf for each in objects for leaf in _leaves(each, ())):
        columns.setdefault(leaf.keys, []).append(leaf)
    return columns


def cells_sql(objects: str, columns: Columns) -> str:
    """A SELECT of the columns as text, from a relation whose `c0` is an object."""
    single = [
        leaf
        for leaves in columns.values()
        for leaf in leaves
        if None not in leaf.steps and not leaf.is_length
    ]

    def text(leaf: Leaf) -> str:
        path = literal(leaf.json_path)
        if leaf.is_length:
            lengths = f"json_array_length(object, {path})"
            return (
                f"nullif({f'list_sum({lengths})' if None in leaf.steps else lengths}, 0)::VARCHAR"
            )
        if None in leaf.steps:
            item = _unmistakable("(json ->> '$')", "json_type(json)")
            return only_item_sql(
                f"list_transform(json_extract(object, {path}), lambda json: {item})"
            )
        cell = f"nullif(nullif(cells[{single.index(leaf) + 1}], '[]'), '{{}}')"
        return _unmistakable(cell, f"json_type(object, {path})")

    cells = []
    for at, leaves in enumerate(columns.values()):
        through_lists_first = sorted(leaves, key=lambda leaf: -len(leaf.steps))
        cells.append(f"coalesce({', '.join(map(text, through_lists_first))}) AS c{at}")
    paths = ", ".join(literal(leaf.json_path) for leaf in single) or "'/'"
    values = f"SELECT c0 AS object, json_extract_string(c0, [{paths}]) AS cells"
    return f"SELECT {', '.join(cells)} FROM ({values} FROM {objects})"


def _leaves(value: object, steps: tuple[str | None, ...]) -> Iterator[Leaf]:
    if len(steps) >= limits.NESTED_KEYS:
        yield Leaf(steps)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*steps, key))
    elif isinstance(value, list) and value:
        # A JSONPath cannot name an empty key or a star.
        inner = _leaves(value[0], (*steps, None))
        yield from (leaf for leaf in inner if not {"", "*"} & set(leaf.steps))
        if isinstance(value[0], dict):
            yield Leaf(steps, is_length=True)
    elif steps:
        yield Leaf(steps)


def _quoted(key: str) -> str:
    return '"' + key.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _unmistakable(text: str, kind: str) -> str:
    """A fourth decimal tells the number 1.234 from the text "1.234", which may be in thousands."""
    return f"if({text} LIKE '%.___' AND {kind} = 'DOUBLE', {text} || '0', nullif({text}, ''))"
