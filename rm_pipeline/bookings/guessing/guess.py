"""One line of a configuration file, and how sure it is."""

import re
from textwrap import wrap
from typing import NamedTuple

from rm_pipeline.common.wording import toml_text


class Guess(NamedTuple):
    """A setting's value, with a remark to print above it."""

    value: object
    remark: str = ""
    sure: bool = False


Guesses = dict[str, Guess]


def as_toml(tables: dict[str, Guesses]) -> str:
    """The settings by table. The top level has the name ""."""
    lines = []
    for table, guesses in tables.items():
        lines += ["", f"[{table}]"] if table and guesses else []
        for name, (value, remark, sure) in guesses.items():
            lines += [f"# {line}" for part in remark.splitlines() for line in wrap(part, 98)]
            lines.append(f"{name} = {_value(value)}{'' if sure else '  # GUESS'}")
    return "\n".join(lines) + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_text(name)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{_key(key)} = {_value(inner)}' for key, inner in value.items())} }}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return toml_text(value) if isinstance(value, str) else str(value)
