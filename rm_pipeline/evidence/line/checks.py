"""What must be right of the seats and the fares paid before a night's offers can be trusted."""

import numpy as np

from rm_pipeline.common.arrays import Bools
from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import counted, listed
from rm_pipeline.errors import InputError
from rm_pipeline.evidence.line.compliance import Compliance
from rm_pipeline.inventory.inferred import SURELY_SOLD
from rm_pipeline.inventory.runs import SALES
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.panel import Panel

# So many oversold runs, and this share of all, are no accident.
_MANY_OVERSOLD, _SHARE_OVERSOLD = 5, 0.1
# Offers were not loaded if a week's fares paid give them a lower log-likelihood than this.
_NIGHTS_LOOKED_AT, _AGAINST = 7, -3


def oversold(panel: Panel) -> list[str]:
    """A warning for each run on sale that holds too many. If many do, the seats are wrong.

    A run that `line.capacity` has shortened is oversold on purpose, and so says nothing of that.
    """
    supply = panel.supply
    runs = panel.supply.runs.assign(held=panel.supply.highest_by_run(panel.on_hand))
    names = supply.inventory.names
    of_class = f" in {supply.fare_class}" * (len(supply.line.seats) > 1)
    dated = {(names.train(row.train), row.day) for row in supply.line.capacity}
    is_over = runs["held"] > runs["limit"]
    unexplained = runs[is_over & ~np.array([(run.train, run.day) in dated for run in supply.dated])]
    if len(unexplained) >= max(_MANY_OVERSOLD, _SHARE_OVERSOLD * len(runs)):
        raise InputError(
            f"{len(unexplained):,} recent departures were sold beyond their seats{of_class}: train "
            f"{listed(unexplained['number'].unique())} held up to {unexplained['held'].max():,.0f} "
            "on a leg. Mend line.seats or line.trains.NAME.seats, or set line.overbook_pct. If the "
            "seats are right, some cancellations are missing."
        )
    on_sale = np.isin(runs.index, supply.run[supply.day >= panel.cutoff])
    return [
        f"Train {run.number} of {as_date(run.day)} is sold beyond its seats{of_class}: "
        f"{run.held:,.0f} bookings on a leg, for {run.seats:,}. Trips over such legs are closed. "
        "If it has more seats, set line.trains.NAME.seats or line.capacity."
        for run in runs[is_over & on_sale].itertuples()
    ]


def without_sales(forecast: Forecast) -> Bools:
    """By run: whether it has no booking, though it would surely have sold something if it ran."""
    panel, due = forecast.panel, forecast.due_by_run.sum(axis=1)
    is_empty = panel.supply.highest_by_run(panel.on_hand) == 0
    return np.asarray(is_empty & (due >= SURELY_SOLD * forecast.model.dispersion))


def only_inferred(panel: Panel) -> Bools:
    """By run: whether nothing but its train's habit says that it runs."""
    supply = panel.supply
    stated = {
        supply.inventory.names.train(name)
        for name, train in supply.line.trains.items()
        if train.weekdays is not None
    }
    return np.array([run.source == SALES and run.train not in stated for run in supply.dated])


def not_loaded(compliance: Compliance) -> list[str]:
    """A warning if last week's offers were not charged."""
    supply = compliance.panel.supply
    charged = compliance.in_force[:, -_NIGHTS_LOOKED_AT:].any(axis=1)
    against = compliance.support[:, -_NIGHTS_LOOKED_AT:].sum(axis=1) < _AGAINST
    idle = sorted(set(supply.runs["number"][(against & ~charged)[supply.runs["service"]]]))
    if not idle:
        return []
    which = f"{counted(len(idle), 'train')} ({listed(idle, 8)})" if charged.any() else "any train"
    of_class = f" in {supply.fare_class}" * (len(supply.line.seats) > 1)
    return [
        f"The fares paid{of_class} are not those of the last offers, on {which}. Load offers.csv "
        "each morning: nothing is learnt or measured without it."
    ]
