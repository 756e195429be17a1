"""The dates and directions that keep the operator's own rule: by lot, or after a loss."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.days import day_numbers
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.realised import control_chance
from rm_pipeline.evidence.price_test.assignment import control_lots
from rm_pipeline.models.line.timetable import Timetable

# A line has only two units a date, so the wanted precision could take much of its gain.
_MOST_CONTROL = 0.1


def kept_usual(
    timetable: Timetable,
    sums: pd.DataFrame,
    gain: pd.DataFrame,
    previous: pd.DataFrame | None,
    design: LoopDesign,
) -> tuple[Floats, NDArray[np.str_]]:
    """By date on sale and service: the chance of the control group, and `why_usual` or nothing.

    `sums` and `gain` are the last month's, and `previous` is the `offers.csv` that stands.
    """
    names, days = timetable.line.directions, timetable.days[-timetable.line.horizon :]
    chance = np.full((2, len(days)), control_chance(sums, design, _MOST_CONTROL))
    is_control = control_lots(design.seed, names, days) < chance
    if previous is not None:
        # A sale that is open keeps its lot, whatever the chance has since become.
        drawn = previous[previous["control_pct"].notna()]
        direction, trip = timetable.line.locate(drawn["origin"], drawn["destination"])
        ahead = day_numbers(drawn["departure_date"]) - days[0]
        on_sale = (trip >= 0) & (ahead >= 0) & (ahead < len(days))
        chance[direction[on_sale], ahead[on_sale]] = drawn["control_pct"][on_sale] / 100
        is_control[direction[on_sale], ahead[on_sale]] = False
        on_sale &= (drawn["why_usual"] == "control").to_numpy()
        is_control[direction[on_sale], ahead[on_sale]] = True
    latest = gain[gain["through"] == sums["month"].max()]
    stopped = np.isin(names, latest.loc[latest["stopped"], "direction"])[:, None]
    why = np.select([stopped, is_control], ["stopped", "control"], "")
    chance = np.where(stopped, np.nan, chance)
    return chance[timetable.direction].T, why[timetable.direction].T
