"""Whether a month's sales had ended when its extracts were taken.

Only a month that has closed gets a file to load. The bookings alone decide that, and no clock, so a
replayed year reads as a real one. No later month is read.
"""

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.settings import Settings

CLOSING = ("horizon", "operations.max_missing_dates")
"""The settings that these functions read."""

# A booking office may be shut over a long weekend at the month's end.
_QUIET_DAYS = 3
# Where this many bookings were to be expected, chance leaves none once in 20,000 months.
_TELLING_BOOKINGS = 10
# A shorter horizon does not make passengers book later.
_LEAST_SALE_DAYS = 31


def still_on_sale(catalog: Catalog, month: str, settings: Settings) -> bool:
    """Whether the month's bookings stop too early for all of its departures to have left."""
    if month not in catalog.months:
        return False
    record, before = catalog.months[month], catalog.months.get(shift(month, -1))
    dates = dates_of(month)
    if record.last_reservation < dates[0]:
        return True
    # With no month before it, an extract may be a sample of some dates that did all leave.
    last_departure = dates[-1] if before else record.departure_dates[-1]
    months = [record, before] if before else [record]
    last_days_ahead = min(each.least_days_ahead for each in months)
    quiet_days = (last_departure - record.last_reservation).days - last_days_ahead
    if quiet_days <= max(_QUIET_DAYS, settings.operations.max_missing_dates):
        return False
    # Had sales gone on, evenly over each departure's sale, the quiet days would hold these.
    bookings = max(sum(each.from_origin.values()) for each in months)
    per_day_of_sale = bookings / len(dates) / max(settings.horizon, _LEAST_SALE_DAYS)
    unsold_days_of_sale = quiet_days * (quiet_days + 1) / 2
    return per_day_of_sale * unsold_days_of_sale >= _TELLING_BOOKINGS


def last_closed(catalog: Catalog, month: str, settings: Settings) -> str | None:
    """The latest month before this one that has sales from the origin, and has closed."""
    earlier = (each for each in catalog.months if each < month and catalog.served(each))
    return max(
        (each for each in earlier if not still_on_sale(catalog, each, settings)), default=None
    )
