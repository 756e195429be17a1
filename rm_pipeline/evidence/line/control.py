"""The dates and directions that keep the operator's own rule: by lot, or after a loss."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.evidence.loop.control import Lots
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.realised import control_chance
from rm_pipeline.evidence.loop.tables import HIGH, LOW, RECOMMENDED
from rm_pipeline.evidence.price_test.assignment import control_lots
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.supply import Supply

# A line has only two units a date, so the wanted precision could take much of its gain.
_MOST_CONTROL = 0.1


class KeptUsual(NamedTuple):
    """By direction and service date, for all classes alike."""

    chance: Floats
    """Of the control group. NaN where a loss has stopped the offers."""
    why: NDArray[np.str_]
    """`control`, `stopped`, or blank."""

    def by_itinerary(
        self, supply: Supply, standing: pd.DataFrame | None
    ) -> tuple[Floats, Bools, Bools]:
        """The chance of the control group, whether it is in it, and whether a loss has stopped it.

        `standing` has the last offers, by itinerary. One that boards after midnight keeps its own
        group, which is not its run's if a file of format 2 drew it.
        """
        unit = supply.of_run("direction"), supply.of_run("day") - supply.inventory.days.start
        is_control, is_stopped = (self.why == "control")[unit], (self.why == "stopped")[unit]
        if standing is not None:
            is_late = (supply.day != supply.of_run("day"))[standing.index]
            was_control = standing["why_usual"] == "control"
            shows_its_group = was_control | standing["arm"].isin([RECOMMENDED, LOW, HIGH])
            kept = is_late & shows_its_group.to_numpy()
            is_control[standing.index[kept]] = was_control[kept]
        return self.chance[unit], is_control, is_stopped


def kept_usual(
    inventory: Inventory,
    sums: pd.DataFrame,
    gain: pd.DataFrame,
    drawn: Iterable[Lots],
    design: LoopDesign,
) -> KeptUsual:
    """`sums` and `gain` are the last month's. `drawn` has the lots of the offers that stand."""
    names = inventory.line.geography.directions
    days = np.array(inventory.days)
    chance = np.full((2, len(days)), control_chance(sums, design, _MOST_CONTROL))
    is_control = control_lots(design.seed, names, days) < chance
    if drawn := list(drawn):
        # A sale that is open keeps its lot, whatever the chance has since become.
        earlier_chance, was_control = np.max(drawn, axis=0)
        is_open = earlier_chance > 0
        chance[is_open], is_control[is_open] = earlier_chance[is_open], was_control[is_open]
    latest = gain[gain["through"] == sums["month"].max()]
    stopped = np.isin(names, latest.loc[latest["stopped"], "direction"])[:, None]
    why = np.select([stopped, is_control], ["stopped", "control"], "")
    return KeptUsual(np.where(stopped, np.nan, chance), why)
