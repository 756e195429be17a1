"""Decide from two files' overlap whether the new one is another export of the same bookings.

A wrong "replaces" loses bookings and a wrong "adds" counts them twice. So each needs evidence, and
the rest is left to the operator. docs/archive.md gives these rules in words.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from rm_pipeline.bookings.archive.overlap import Overlap

MOST, _HALF, _FEW = 0.8, 0.5, 0.1
"""Shares of a file's rows."""
_MANY_ROWS = 20
_ENOUGH_CELLS = 10
# Two independent sets of passengers give a chi-squared of at least 1 a cell. A file beside itself
# gives 0, and beside a random half of itself a third.
_ALIKE_PER_CELL = 0.5


class Verdict(Enum):
    """What a new file does to a stored one."""

    ADDS = auto()
    """Its rows are other bookings, or corrections by id."""
    REPLACES = auto()
    UNCLEAR = auto()


@dataclass(frozen=True)
class Circumstances:
    """What is known of the two files beside their rows."""

    same_name: bool
    same_path: bool
    adjoining: bool
    """Whether their periods share only the date on which one ends and the other begins."""
    stored_is_a_correction: bool


def covered(months: Mapping[str, Overlap]) -> list[str]:
    """The months in which the periods meet, less those where the new file has only stray rows."""
    met = {month: o for month, o in months.items() if o.stored_inside and o.new_inside}
    dense = [
        m for m, o in met.items() if o.new_inside >= _FEW * (o.stored_shared or o.stored_inside)
    ]
    return dense or list(met)


def judge(months: Mapping[str, Overlap], known: Circumstances) -> Verdict:
    """The verdict on the `covered` months."""
    main = covered(months)
    if not main:
        return Verdict.ADDS
    strays = [o for month, o in months.items() if month not in main and o.new_shared]
    if strays and not known.adjoining and _repeats_without_ids(Overlap.total(strays)):
        return Verdict.UNCLEAR
    overlap = Overlap.total([months[month] for month in main])
    if not overlap.stored_shared or not overlap.new_shared:
        return Verdict.UNCLEAR if _may_be_recoded(overlap, known) else Verdict.ADDS
    if _restates(overlap, known):
        return Verdict.REPLACES
    if known.adjoining and not _alike(overlap):
        return Verdict.ADDS
    if _rewrites(overlap, known):
        return Verdict.REPLACES
    return Verdict.UNCLEAR if _doubtful(overlap, known) else Verdict.ADDS


def restated(o: Overlap) -> int:
    """The stored rows that the new file holds again, by their ids or else by their cells."""
    by_cell = _alike(o) and (not has_ids(o) or o.twins >= MOST * o.same_cell)
    return max(o.same_booking, o.same_cell if by_cell else 0)


def has_ids(o: Overlap) -> bool:
    """Whether most rows of both files have an id."""
    return o.stored_with_id >= _HALF * o.stored and o.new_with_id >= _HALF * o.new


def _alike(o: Overlap) -> bool:
    """Whether the counts agree better than those of two sets of passengers would."""
    if o.cells < _ENOUGH_CELLS:
        return not has_ids(o) and o.twins >= MOST * min(o.stored_shared, o.new_shared)
    return o.chi_squared <= _ALIKE_PER_CELL * o.cells


def _mostly_restated(o: Overlap) -> bool:
    """Whether the new file is mostly the stored one's rows, as a whole month is not of a fix."""
    return restated(o) >= _HALF * o.new_shared


def _mostly_unchanged(o: Overlap) -> bool:
    return (o.same_row if o.same_booking >= restated(o) else o.twins) >= _HALF * restated(o)


def _same_period(o: Overlap) -> bool:
    return o.stored_inside >= _HALF * o.stored and o.new_inside >= _FEW * o.stored


def _restates(o: Overlap, known: Circumstances) -> bool:
    """A few corrections also fill their own small period, so it takes two signs of an export."""
    rows = restated(o)
    signs = [rows >= _MANY_ROWS, rows >= MOST * o.stored, _mostly_unchanged(o), known.same_name]
    return rows >= MOST * o.stored_shared and _mostly_restated(o) and sum(signs) >= 2


def _rewrites(o: Overlap, known: Circumstances) -> bool:
    """A file of each day's changes keeps its name too, but lies mostly beyond the last one."""
    if (
        known.same_name
        and _mostly_restated(o)
        and o.new_inside >= max(MOST * o.new, _FEW * o.stored)
    ):
        return True
    stays_within = not has_ids(o) or o.new_inside >= _HALF * o.new
    return known.same_path and _same_period(o) and stays_within and not known.stored_is_a_correction


def _doubtful(o: Overlap, known: Circumstances) -> bool:
    if not has_ids(o):
        sizeable = o.stored >= min(_MANY_ROWS, _FEW * o.new)
        return _repeats_without_ids(o) or _alike(o) or (_same_period(o) and sizeable)
    smaller = min(o.stored_shared, o.new_shared)
    renumbered = o.same_id - o.same_booking > (1 - MOST) * smaller or (
        _alike(o) and o.same_booking < _HALF * smaller
    )
    rewritten = known.same_name and o.new_inside >= MOST * o.new
    thinned = (
        o.same_booking >= max(_MANY_ROWS, 0 if rewritten else _HALF * o.stored_shared)
        and _mostly_restated(o)
        and _mostly_unchanged(o)
    )
    return thinned or (renumbered and _same_period(o))


def _repeats_without_ids(o: Overlap) -> bool:
    return not has_ids(o) and o.twins >= max(1, _HALF * min(o.stored_shared, o.new_shared))


def _may_be_recoded(o: Overlap, known: Circumstances) -> bool:
    """Other routes are other bookings, unless these are the same rows under new station codes."""
    alike = o.date_cells >= _ENOUGH_CELLS and o.date_chi_squared <= _ALIKE_PER_CELL * o.date_cells
    other_ids = has_ids(o) and o.same_id < _HALF * o.stored_inside
    return _same_period(o) and (known.same_path or (alike and not other_ids))
