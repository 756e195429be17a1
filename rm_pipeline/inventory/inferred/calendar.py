"""The dates on which a service runs, from its sales beside those of the whole line.

A date far ahead has few bookings on any train, so no sale there says little. Each date is
therefore judged by the bookings that the service should have if it ran: its usual share of those
that the line has taken for that date so far.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.days import WEEK
from rm_pipeline.inventory.inferred import RECENT_DAYS, SURELY_SOLD

# A service with fewer dates is a relief train or a slip, unless it repeats a weekday.
_REGULAR_DATES = 4
# A date outside a service's week is a slip if it has this share of the bookings due, or less.
_SLIP_SHARE = 0.1
# With fewer bookings due than this, chance leaves a date empty more than once in twenty times.
_MAY_BE_EMPTY = 3


@dataclass(frozen=True, eq=False)
class Calendar:
    """One service. Arrays are by service date."""

    days: Ints
    """Without a gap."""
    cutoff: int
    sold: Floats
    """Its passengers."""
    due: Floats
    """Those that it would have if it ran."""
    inherited: Bools | None = None
    """By weekday: the week of the service that it replaces."""

    @classmethod
    def of(cls, days: Ints, cutoff: int, own: Floats, line: Floats, services: float) -> Self:
        """`own` and `line` have the passengers by date and days ahead.

        A service of very few dates is expected to take its part among the `services` of a date.
        """
        sold = own.sum(axis=1)
        own_early, line_early = (
            np.append(each[sold > 0].sum(axis=0)[::-1].cumsum()[::-1], 0) for each in (own, line)
        )
        # Some trains fill earlier than others, so the share is of what was booked as far ahead.
        ahead = np.clip(days - cutoff + 1, 0, own.shape[1])
        share = ratio(own_early, line_early)[ahead]
        is_regular = np.count_nonzero(sold) >= _REGULAR_DATES
        return cls(days, cutoff, sold, line.sum(axis=1) * (share if is_regular else 1 / services))

    @cached_property
    def first_day(self) -> int:
        """Its first date with a sale."""
        return int(self.days[self.sold > 0].min(initial=self.days[-1] + 1))

    @cached_property
    def last_day(self) -> int:
        """Its last date with a sale."""
        return int(self.days[self.sold > 0].max(initial=self.days[0] - 1))

    @cached_property
    def week(self) -> Bools:
        """By weekday: whether it lately sold on most of the dates on which it should have."""
        lately = self.days >= max(self.first_day, min(self.cutoff, self.last_day) - RECENT_DAYS)
        lately &= self.days <= self.last_day
        dates_sold, dates_due = (
            np.bincount(self.days[lately] % WEEK, each[lately], WEEK)
            for each in (self.sold > 0, np.maximum(-np.expm1(-self.due), self.sold > 0))
        )
        is_regular = np.count_nonzero(self.sold) >= _REGULAR_DATES
        runs = (dates_sold > dates_due / 2) & (is_regular | (dates_sold > 1))
        if self.inherited is None:
            return np.asarray(runs)
        return np.asarray(
            np.where((dates_sold > 0) | (dates_due < 1), self.inherited | runs, False)
        )

    @cached_property
    def ends(self) -> Floats:
        """By weekday: its last date, if it would surely have sold a later one. Else infinity."""
        on_weekday = self.days % WEEK == np.arange(WEEK)[:, None]
        last = np.where(on_weekday & (self.sold > 0), self.days, self.first_day - 1).max(axis=1)
        missed = (on_weekday & self.week[:, None] & (self.days > last[:, None])) * self.due
        has_ended = missed[:, self.days > self.last_day].sum() >= SURELY_SOLD
        weekday_has_ended = missed.sum(axis=1) >= SURELY_SOLD
        return np.select([weekday_has_ended, has_ended], [last, self.last_day], np.inf)

    @property
    def has_ended(self) -> bool:
        """Whether it no longer runs on any of its weekdays."""
        return bool(self.week.any() and np.isfinite(self.ends[self.week]).all())

    def replacing(self, other: "Calendar") -> Self:
        """The same, with the other's week wherever its own sales do not show one yet."""
        return replace(self, inherited=other.week)

    def runs(self) -> Bools:
        """By date. One that has passed needs a sale, unless chance may have left it empty."""
        weekday = self.days % WEEK
        in_week = self.week[weekday] & (self.days >= self.first_day)
        usually = in_week & (self.days <= self.ends[weekday])
        is_slip = ~in_week & (self.due >= SURELY_SOLD) & (self.sold <= _SLIP_SHARE * self.due)
        may_be_empty = (self.due > 0) & (self.due < _MAY_BE_EMPTY)
        return np.asarray(
            ((self.sold > 0) & ~is_slip) | (usually & ((self.days >= self.cutoff) | may_be_empty))
        )
