"""The rows of `offers.csv`: each itinerary's best point over its bid price, or a lot's."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.evidence.line.exploration import Choices, at_point, explore
from rm_pipeline.evidence.line.tables import FIXED, OFFERS
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.tables import HIGH, LOW, RECOMMENDED, USUAL
from rm_pipeline.fares.line.overrides import FREE, SHUT
from rm_pipeline.fares.line.seat_values import SeatValues
from rm_pipeline.models.line.forecast import Forecast

WHY_USUAL = ("control", "excluded", "stopped", "not_running")
"""The reasons to leave an itinerary to the operator's rule."""
# A lot is drawn only where the seats should outlast the day by this many standard deviations.
_SPARE = 3
# Once the doubt about the whole line's log elasticity is below this, exploration narrows with it.
_WIDE_DOUBT = 0.1


def offer_rows(
    forecast: Forecast,
    values: SeatValues,
    choice: Ints,
    why: NDArray[np.int8],
    chance: Floats,
    design: LoopDesign,
) -> tuple[pd.DataFrame, float]:
    """`OFFERS` with the itineraries as their index, and what today's exploration should cost.

    The arrays are by itinerary: `choice` as overrides give it, a place in `WHY_USUAL` or -1, and
    the `chance` of the control group.
    """
    panel, supply = forecast.panel, forecast.panel.supply
    rows = np.flatnonzero(supply.on_sale(panel.cutoff))
    choice, why = choice[rows], why[rows]
    fares = np.nan_to_num(supply.points.on(panel.cutoff))[supply.market[rows]]
    sales = values.today[rows]
    cost = (supply.uses @ values.bid_prices)[rows]
    margins = sales * (fares - cost[:, None])
    # Where every point loses, the padding of a short ladder would come out best.
    best = np.where(choice >= 0, choice, np.where(fares > 0, margins, -np.inf).argmax(axis=1))

    wanted = supply.uses.T @ _on_all(at_point(sales, best), rows, forecast)
    spare = supply.tightest(
        panel.room - wanted - _SPARE * np.sqrt(wanted * forecast.model.dispersion)
    )
    seats = supply.tightest(panel.room)[rows].clip(0).astype(int)
    is_open = (seats > 0) & (choice != SHUT) & ((choice >= 0) | (at_point(margins, best) > 0))
    free = is_open & (choice == FREE) & (spare[rows] > 0)
    doubt = _doubt(forecast, rows, at_point(fares, best))
    explored = explore(supply, Choices(rows, fares, sales, margins), doubt, free, design)

    drawn, priced = explored.other >= 0, is_open & (why < 0)
    offered, other = (np.where(drawn, each, best) for each in (explored.offered, explored.other))
    fare, other_fare = at_point(fares, offered), at_point(fares, other)
    expected = np.sqrt(at_point(sales, offered) * at_point(sales, other)) * is_open
    arms = {USUAL: why >= 0, FIXED: choice != FREE, RECOMMENDED: ~drawn, LOW: offered < other}
    arm = np.select(list(arms.values()), range(len(arms)), len(arms))
    table = supply.names(rows).assign(
        fare=np.where(priced, fare, np.nan),
        arm=pd.Index([*arms, HIGH], dtype=str).take(arm),
        why_usual=pd.array(WHY_USUAL, dtype=str).take(why.astype(np.int64), allow_fill=True),
        seats_left=seats,
        bid_price=cost.round(2),
        best_fare=np.where(priced, at_point(fares, best), np.nan),
        other_fare=np.where(drawn, other_fare, np.nan),
        relative_move=_relative_moves(forecast, rows, expected, np.log(fare / other_fare)),
        expected_sales=expected.round(2),
        control_pct=(100 * chance[rows]).round(2),
        sold_as=supply.numbers_at_boarding(rows),
    )
    return table[OFFERS.names].set_axis(rows), explored.cost


def _on_all(values: Floats, rows: Ints, forecast: Forecast) -> Floats:
    """Values of the itineraries on sale, with zeros for the supply's others."""
    return np.asarray(np.bincount(rows, values, len(forecast.demand)), float)


def _relative_moves(forecast: Forecast, rows: Ints, expected: Floats, move: Floats) -> Floats:
    """How far each lot moved its fare against the trains near it, in whole moves, or NaN."""
    size, change = (_on_all(each, rows, forecast) for each in (expected, move))
    against = forecast.neighbours(slice(None)).against(size, change)[rows]
    return (against / np.where(move == 0, np.nan, move)).round(2) + 0.0


def _doubt(forecast: Forecast, rows: Ints, fares: Floats) -> Floats:
    """The standard error of each offer's elasticity, as far as it is worth clearing."""
    panel, response = forecast.panel, forecast.response
    position = np.log(fares) - panel.middle[panel.supply.market[rows]]
    ahead = panel.supply.day[rows] - panel.cutoff
    log, error = response.log_elasticity(response.traits(rows), ahead, position)
    narrowing = min(forecast.elasticity[1] / _WIDE_DOUBT, 1)
    return np.asarray(np.exp(log) * error * narrowing)
