"""Warn of tickets that still count though their seat may have been given up."""

from datetime import date, timedelta

from rm_pipeline.common.wording import counted, shown
from rm_pipeline.storage.sql import Warehouse

_WARNINGS = {
    "sold_and_cancelled": (
        "One file holds both a sold and a cancelled row for {ids}, such as {example}, and nothing "
        "says which came last. They count as different passengers, so the sale stands. If they "
        "are versions of one ticket, export the column `updated_at`, or only each ticket's last "
        "version."
    ),
    "exchanged": (
        "Before its departure, a ticket was booked again on the same trip for another date under "
        "{ids}, such as {example}. Both bookings count. If these are exchanges, the first seat is "
        "free: export the first booking as cancelled, or keep its reservation_date on the new one."
    ),
}


def warnings_of_a_night(warehouse: Warehouse, night: date, horizon: int) -> list[str]:
    """For the departures on sale, by what was sold and cancelled before that night."""
    return _warnings(
        warehouse,
        f"arose_on < DATE '{night}' AND (cancelled_on < DATE '{night}') IS NOT TRUE "
        f"AND departure_date BETWEEN DATE '{night}' AND DATE '{night + timedelta(horizon - 1)}'",
    )


def warnings_of_versions(warehouse: Warehouse) -> list[str]:
    """For the tickets that one file has as sold and as cancelled, whenever they depart."""
    return _warnings(warehouse, "doubt = 'sold_and_cancelled' AND cancelled_on IS NULL")


def _warnings(warehouse: Warehouse, condition: str) -> list[str]:
    tickets = warehouse.query("doubtful_tickets").filter(condition)
    found = tickets.aggregate("doubt, count(DISTINCT reservation_id), min(reservation_id)")
    return [
        _WARNINGS[doubt].format(ids=counted(ids, "id"), example=shown(example))
        for doubt, ids, example in sorted(found.fetchall())
    ]
