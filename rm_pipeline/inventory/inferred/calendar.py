"""The dates on which a service runs, from its sales beside those of the whole line.

A date far ahead has few bookings on any train, so no sale there says little. Each date is
therefore judged by the bookings that the service should have if it ran: its usual share of those
that the line has taken for that date so far.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio, sums_by
from rm_pipeline.common.days import WEEK
from rm_pipeline.inventory.inferred import RECENT_DAYS, SURELY_SOLD

# A service with fewer dates is a relief train or a slip, unless it repeats a weekday.
_REGULAR_DATES = 4
# A date outside a service's week is a slip if it has this share of the bookings due, or less.
_SLIP_SHARE = 0.1
# With fewer bookings due than this, chance leaves a date empty more than once in twenty times.
_MAY_BE_EMPTY = 3
# In log-likelihood: a train is taken to miss one date of its week in fifty, or to add one.
_EXCEPTION = float(np.log(50))


def share_so_far(own: Floats, whole: Floats, days_to_go: Ints) -> Floats:
    """The share of a date's bookings to expect of a part, with so many days to go.

    Both have passengers by date and days ahead. Some trains and stops sell earlier than others, so
    it is the share of what was booked as far ahead.
    """
    own_early, whole_early = (
        np.append(each.sum(axis=0)[::-1].cumsum()[::-1], 0) for each in (own, whole)
    )
    return ratio(own_early, whole_early)[np.clip(days_to_go + 1, 0, own.shape[1])]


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
        share = share_so_far(own[sold > 0], line[sold > 0], days - cutoff)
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
    def _last_sales(self) -> Ints:
        """By weekday: its last date with a sale, or the day before the service began."""
        last = np.full(WEEK, self.first_day - 1)
        np.maximum.at(last, self.days[self.sold > 0] % WEEK, self.days[self.sold > 0])
        return last

    @cached_property
    def week(self) -> Bools:
        """By weekday: whether its recent dates are likelier if it runs than if it does not."""
        lately = self.days >= max(self.first_day, min(self.cutoff, self.last_day) - RECENT_DAYS)
        # Whether a weekday goes on after its last sale is for `ends` to say.
        lately &= (
            self.days
            <= np.maximum(self._last_sales, min(self.cutoff - 1, self.last_day))[self.days % WEEK]
        )
        weekday, has_sold = self.days[lately] % WEEK, self.sold[lately] > 0
        dates_sold = np.bincount(weekday[has_sold], minlength=WEEK)
        # A Poisson count is zero with a log-likelihood of minus its mean.
        against = sums_by(weekday, np.minimum(self.due[lately], _EXCEPTION) * ~has_sold, WEEK)
        is_regular = np.count_nonzero(self.sold) >= _REGULAR_DATES
        runs = (_EXCEPTION * dates_sold > against) & (is_regular | (dates_sold > 1))
        if self.inherited is None:
            return np.asarray(runs)
        return np.asarray(runs | (self.inherited & ((dates_sold > 0) | (against < _MAY_BE_EMPTY))))

    @cached_property
    def ends(self) -> Floats:
        """By weekday: its last date, if it would surely have sold a later one. Else infinity."""
        on_weekday = self.days % WEEK == np.arange(WEEK)[:, None]
        last = self._last_sales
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
