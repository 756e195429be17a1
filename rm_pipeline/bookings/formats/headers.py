"""Find the header row, and each wanted column in it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from rm_pipeline.bookings.formats import limits
from rm_pipeline.bookings.values.text import fold, tidy
from rm_pipeline.common.wording import listed, shown
from rm_pipeline.errors import InputError


@dataclass(frozen=True)
class Wanted:
    """A column that is looked for under any of `names`, the first that is present winning."""

    names: tuple[str, ...]
    required: bool = True
    setting: str | None = None
    likely: bool = False
    """Whether it helps to find the header row, though it is not required."""

    @property
    def telling(self) -> bool:
        """Whether a row that names it is the likelier to be the header."""
        return self.required or self.likely

    def positions(self, header: Sequence[str]) -> list[int]:
        """Where the header has this column, whatever its case, spacing and unit."""
        for simplify in tidy, _simple, _without_unit:
            cells = [simplify(cell) for cell in header]
            for name in self.names:
                key = tidy(name) if simplify is tidy else _simple(name)
                if found := [at for at, cell in enumerate(cells) if cell == key]:
                    return found
        return []


def _simple(name: str) -> str:
    return fold(name) or tidy(name)


def _without_unit(name: str) -> str:
    return _simple(re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", name))


def names_found(wanted: Iterable[Wanted], cells: Sequence[str]) -> int:
    """How many of the required columns these cells name."""
    keys = {simplify(cell) for cell in cells for simplify in (_simple, _without_unit)}
    return sum(any(_simple(name) in keys for name in w.names) for w in wanted if w.telling)


def header_rank(wanted: Sequence[Wanted], cells: Sequence[str]) -> tuple[int, int]:
    """How well a row would serve as the header. The first row of the highest rank is taken."""
    cells = cells[: limits.COLUMNS]
    found = names_found(wanted, cells)
    filled = sum(bool(cell.strip()) for cell in cells)
    complete = found == sum(column.telling for column in wanted)
    # A lone cell that happens to name a column is a title, and `Date: ...` is a caption.
    return (found if filled > 1 else 0), (min(filled, 3) if complete else filled)


def check_header(wanted: Sequence[Wanted], header: Sequence[str]) -> None:
    """Refuse a header that is too wide, lacks a required column or has a wanted one twice."""
    if len(header) > limits.COLUMNS:
        raise InputError(f"it has {len(header):,} columns; the limit is {limits.COLUMNS:,}.")
    found = {column: column.positions(header) for column in wanted}
    taken = {at for positions in found.values() for at in positions}
    spare = [tidy(cell) for at, cell in enumerate(header) if at not in taken]
    if missing := [column for column in wanted if column.required and not found[column]]:
        names = listed(dict.fromkeys(column.names[0] for column in missing))
        present = listed(tidy(cell) for cell in header if cell.strip())
        hint = "" if len(header) > 1 else " If those are several, set extract.separator."
        raise InputError(
            f"it has no column {names}. Its columns are {present}.{hint}{_remedy(missing, spare)}"
        )
    for positions in (found[column] for column in wanted if found[column] and not column.likely):
        twins = [at for at, c in enumerate(header) if _simple(c) == _simple(header[positions[0]])]
        if len(twins := sorted({*twins, *positions})) > 1:
            numbers = " and ".join(str(at + 1) for at in twins)
            raise InputError(
                f"columns {numbers} are both named {shown(tidy(header[twins[0]]))}. "
                "Remove or rename the one that is not meant."
            )


def _remedy(missing: Sequence[Wanted], spare: Sequence[str]) -> str:
    by_key = {fold(name): name for name in spare}
    lines = {}
    for column in missing:
        if column.setting:
            close = get_close_matches(fold(column.names[0]), by_key, n=1)
            lines[column.setting] = f'{column.setting} = "{by_key[close[0]] if close else "..."}"'
    if not lines:
        return ""
    return "\n  ".join(
        [" Name the headers in the configuration:", "[extract.columns]", *lines.values()]
    )
