"""What must be right of the seats and the fares paid before a night's offers can be trusted."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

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


def without_the_class(panel: Panel, classes: Sequence[Panel]) -> Bools:
    """By run: whether its train has sold none of this class, though it surely would have.

    A train whose seats in the class are stated has it, whatever it sold.
    """
    supply, names = panel.supply, panel.supply.inventory.names

    def sold_by_train(each: Panel) -> pd.Series:
        trains = each.supply.trains.take(each.supply.runs["train"])
        return pd.Series(each.sold_by_run().sum(axis=1)).groupby(trains).sum()

    own = sold_by_train(panel)
    in_all = pd.concat(map(sold_by_train, classes)).groupby(level=0).sum().reindex(own.index)
    stated = {
        names.train(name)
        for name, train in supply.line.trains.items()
        if isinstance(train.seats, Mapping)
        and supply.fare_class in map(supply.line.class_named, train.seats)
    }
    due = in_all * own.sum() / max(in_all.sum(), 1)
    lacking = own.index[(own == 0) & (due >= SURELY_SOLD)].difference(list(stated))
    return np.asarray(supply.trains.isin(lacking)[supply.runs["train"]])


def class_not_sold(panel: Panel, lacks_it: Bools) -> list[str]:
    """A warning of the runs that `without_the_class` found."""
    numbers, name = panel.supply.runs["number"][lacks_it].unique(), panel.supply.fare_class
    note = (
        f"Train {listed(numbers, 8)} has sold nothing in {name}, which is left to your own rule "
        f"there. Give its seats in line.trains, with {name} = 0 if it has none."
    )
    return [note] if len(numbers) else []


def priced_only_later(panel: Panel) -> list[str]:
    """A warning of the trips that are selling, though all of their price points begin later."""
    supply = panel.supply
    sold = panel.sales["itinerary"][supply.day[panel.sales["itinerary"]] >= panel.cutoff]
    markets = np.unique(supply.market[sold])
    names = supply.market_names(markets[np.isnan(supply.points.on(panel.cutoff)[markets, 0])])
    note = (
        f"{listed(names['origin'] + ' to ' + names['destination'], 8)} is selling in "
        f"{supply.fare_class}, and gets no offers until its first valid_from in line.buckets. Add "
        "the price points that stand today."
    )
    return [note] if len(names["origin"]) else []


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
