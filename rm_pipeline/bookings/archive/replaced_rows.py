"""Which of a stored file's rows a new export takes the place of.

An export's period is known only from its outermost rows. So a stored row just outside it was either
deleted, or left out by the export's window. It goes only if the second is hard to believe.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from rm_pipeline.bookings.archive import merging, verdict
from rm_pipeline.bookings.archive.overlap import Overlap
from rm_pipeline.bookings.archive.periods import Period
from rm_pipeline.bookings.archive.sources import Extract
from rm_pipeline.storage.sql import Warehouse, literal

_EDGE_ROWS, _EDGE_SHARE_OF_A_DAY = 2, 0.1
_LEAST_CHANCE = 0.001


class Reach(NamedTuple):
    """A period, and the routes within it. No routes means all."""

    period: Period
    routes: tuple[str, ...] | None


class _Cell(NamedTuple):
    departure: date
    reservation: date
    on_route: bool
    rows: int


def reach_of(
    warehouse: Warehouse,
    folder: Path,
    new: Extract,
    old: Extract,
    covered: Mapping[str, Overlap],
    every_route: bool,
) -> tuple[Reach, Counter[str]]:
    """What the new export covers, and how many stored rows that is in each `covered` month."""
    routes = None if every_route else _routes(warehouse, folder, new)
    listed = (
        f"list_contains([{', '.join(map(literal, routes))}], {merging.ROUTE})" if routes else "true"
    )
    stored = merging.extract_rows(folder, [old], {}, merging.departs_in(covered))
    query = (
        f"SELECT departure_date, reservation_date, {listed}, count(*) FROM ({stored}) GROUP BY ALL"
    )
    cells = [_Cell(*row) for row in warehouse.connection.sql(query).fetchall()]

    reach = Reach(new.period, routes)
    inside, on_route = _within(cells, reach).total(), sum(c.rows for c in cells if c.on_route)
    few = max(_EDGE_ROWS, _EDGE_SHARE_OF_A_DAY * on_route / len({cell.departure for cell in cells}))
    deleted = max(0, 1 - verdict.restated(Overlap.total(list(covered.values()))) / max(inside, 1))
    # A window that has moved on leaves rows behind. One that has only shrunk is the same export.
    same = old.period.holds(new.period) and (
        new.path.name == old.path.name or inside >= verdict.MOST * on_route
    )
    limit = Period.around([old.period, new.period])
    for widen in _WIDENINGS:
        wider = widen(reach, limit)
        extra = _within(cells, wider).total() - inside
        if extra <= few and (same or deleted**extra >= _LEAST_CHANCE):
            reach = wider
    return reach, _within(cells, reach)


def _one_side(axis: str, end: str) -> Callable[[Reach, Period], Reach]:
    def widen(reach: Reach, limit: Period) -> Reach:
        span = getattr(reach.period, axis)._replace(**{end: getattr(getattr(limit, axis), end)})
        return reach._replace(period=reach.period._replace(**{axis: span}))

    return widen


_WIDENINGS: list[Callable[[Reach, Period], Reach]] = [
    lambda reach, limit: reach._replace(period=limit),
    *(_one_side(axis, end) for axis in Period._fields for end in ("first", "last")),
    lambda reach, _: reach._replace(routes=None),
]


def _within(cells: Sequence[_Cell], reach: Reach) -> Counter[str]:
    (departures, reservations), rows = reach.period, Counter[str]()
    for cell in cells:
        if (
            (cell.on_route or reach.routes is None)
            and departures.first <= cell.departure <= departures.last
            and reservations.first <= cell.reservation <= reservations.last
        ):
            rows[cell.departure.isoformat()[:7]] += cell.rows
    return rows


def _routes(warehouse: Warehouse, folder: Path, extract: Extract) -> tuple[str, ...]:
    rows = merging.extract_rows(folder, [extract], {})
    found = warehouse.connection.sql(f"SELECT DISTINCT {merging.ROUTE} FROM ({rows})").fetchall()
    return tuple(sorted(route for (route,) in found))
