"""What must be right of the sales before a night's offers can be trusted."""

from collections.abc import Collection
from datetime import date

import numpy as np

from rm_pipeline.common.arrays import Bools
from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.standing import Standing
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.panel import Panel

# A day with under this share of its usual sales is missing, if it should have had this many.
_LEAST_SHARE, _LEAST_SALES = 0.2, 25
# So many oversold departures, and this share of all, are no accident.
_MANY_OVERSOLD, _SHARE_OVERSOLD = 5, 0.1
# A departure with no sale is taken not to run once it should have had this many.
_SURELY_SOLD = 12
# Offers were not loaded if a week's fares paid give them a lower log-likelihood than this.
_NIGHTS_LOOKED_AT, _AGAINST = 7, -3


def require_trains(panel: Panel) -> None:
    """Something must be on sale."""
    if not panel.timetable.runs[panel.timetable.days >= panel.cutoff].any():
        raise InputError(
            f"No train is known to run from {as_date(panel.cutoff)} on. Land the recent sales, or "
            "give the timetable in line.trains."
        )


def require_every_night(forecast: Forecast, excused: Collection[date]) -> None:
    """The departures on sale must have bookings from each day on which they were."""
    panel, timetable = forecast.panel, forecast.panel.timetable
    coming = (timetable.days >= panel.cutoff)[:, None] & (timetable.sale_days < panel.cutoff)
    night = (panel.cutoff - 1 - timetable.sale_days)[coming]
    sold, due = (
        np.bincount(night, v.sum(axis=(1, 2))[coming]) for v in (panel.sold, forecast.usual)
    )
    short = (sold < _LEAST_SHARE * due) & (due >= _LEAST_SALES * forecast.dispersion)
    missing = sorted(
        {as_date(panel.cutoff - 1 - int(n)) for n in np.flatnonzero(short)} - set(excused)
    )
    if missing:
        raise InputError(
            f"The sales made on {', '.join(map(str, missing[-10:]))}"
            f"{f' and {len(missing) - 10} earlier days' if missing[10:] else ''} are missing or "
            "partial, so trains would look emptier than they are. Land those extracts, with the "
            "departures that have not left. If so little was really sold, add the dates to "
            "line.days_without_sales."
        )


def oversold(panel: Panel) -> list[str]:
    """A warning for each train on sale that holds too many. If many do, the seats are wrong."""
    timetable = panel.timetable
    held = panel.load[..., 0].max(axis=2)
    over = held > timetable.limit
    if over.sum() >= max(_MANY_OVERSOLD, _SHARE_OVERSOLD * timetable.runs.sum()):
        most = {
            str(timetable.trains[s]): held[:, s].max() for s in np.flatnonzero(over.any(axis=0))
        }
        raise InputError(
            f"{over.sum():,} recent departures were sold beyond their seats: train {listed(most)} "
            f"held up to {max(most.values()):,.0f} on a leg. Mend line.seats or "
            "line.trains.NAME.seats, or set line.overbook_pct. If the seats are right, some "
            "cancellations are missing."
        )
    return [
        f"Train {timetable.trains[s]} of {as_date(timetable.days[d])} is sold beyond its seats: "
        f"{held[d, s]:,.0f} bookings on a leg, for {timetable.seats[s]:,}. Trips over such legs "
        "are closed. If it has more seats, set line.trains.NAME.seats."
        for d, s in np.argwhere(over & (timetable.days >= panel.cutoff)[:, None])
    ]


def not_running(forecast: Forecast) -> Bools:
    """(dates, services): those in the timetable that would have sold something if they ran."""
    panel = forecast.panel
    due = (forecast.usual.sum(axis=2) * panel.seen[:, None]).sum(axis=2)
    return np.asarray(~panel.load[..., 0].any(axis=2) & (due >= _SURELY_SOLD * forecast.dispersion))


def not_loaded(standing: Standing, panel: Panel) -> list[str]:
    """A warning if last week's offers were not charged."""
    end = panel.cutoff - panel.timetable.sale_days.min()
    week = slice(max(end - _NIGHTS_LOOKED_AT, 0), end)
    charged, against = standing.in_force[:, week], standing.support[:, week].sum(axis=1) < _AGAINST
    idle = sorted(set(panel.timetable.trains[against & ~charged.any(axis=1)]))
    if not idle:
        return []
    which = f"{counted(len(idle), 'train')} ({listed(idle, 8)})" if charged.any() else "any train"
    return [
        f"The fares paid are not those of the last offers, on {which}. Load offers.csv each "
        "morning: nothing is learnt or measured without it."
    ]
