"""The rows of `offers.csv`: each trip's best point over its bid price, or the one a lot chose.

Arrays are by date on sale, service and trip, and some then by point.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK
from rm_pipeline.evidence.line.exploration import explore
from rm_pipeline.evidence.line.overrides import FREE, SHUT
from rm_pipeline.evidence.line.tables import FIXED
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.tables import HIGH, LOW, RECOMMENDED, USUAL
from rm_pipeline.fares.line.bid_prices import Valued
from rm_pipeline.models.line.forecast import Forecast
from rm_pipeline.models.line.panel import tightest
from rm_pipeline.models.line.response import Cells

# A lot is drawn only where the seats should outlast the day by this many standard deviations.
_SPARE = 3
# Once the doubt about the whole line's log elasticity is below this, exploration narrows with it.
_WIDE_DOUBT = 0.1


def offer_rows(
    forecast: Forecast,
    valued: Sequence[Valued],
    points: Ints,
    why: NDArray[np.str_],
    chance: Floats,
    design: LoopDesign,
) -> tuple[pd.DataFrame, float]:
    """`OFFERS`, and what today's exploration should cost. `points` are as overrides give them."""
    timetable, line = forecast.panel.timetable, forecast.panel.timetable.line
    days, on_sale = timetable.days[-line.horizon :], timetable.on_sale[-line.horizon :]
    sales = np.array([each.today for each in valued])
    fares = np.broadcast_to(np.nan_to_num(line.fares[timetable.direction]), sales.shape)
    cost = np.array([each.bid_prices for each in valued]) @ line.uses.T
    margins = sales * (fares - cost[..., None])
    best = np.where(points >= 0, points, margins.argmax(axis=3))

    room = forecast.panel.room[-line.horizon :, ..., :1]
    wanted = (_at(sales, best) @ line.uses)[..., None]
    spare = tightest(room - wanted - _SPARE * np.sqrt(wanted * forecast.dispersion), line)[..., 0]
    seats = tightest(room, line)[..., 0].clip(0).astype(int)
    is_open = on_sale & (seats > 0) & (points != SHUT) & ((points >= 0) | (_at(margins, best) > 0))
    free = is_open & (points == FREE) & (spare > 0)
    explored = explore(timetable, days, margins, sales, _doubt(forecast, best), free, design)

    drawn, priced = explored.other >= 0, is_open & (why == "")
    offered = np.where(drawn, explored.offered, best)
    other = np.where(drawn, explored.other, best)
    expected = np.sqrt(_at(sales, offered) * _at(sales, other)) * is_open
    move = np.log(np.where(drawn, _at(fares, offered), 1) / np.where(drawn, _at(fares, other), 1))
    against = forecast.neighbours.against(expected[..., None], move[..., None])[..., 0]
    arms = {USUAL: why != "", FIXED: points != FREE, RECOMMENDED: ~drawn, LOW: offered < other}
    columns = {
        "fare": np.where(priced, _at(fares, offered), np.nan),
        "arm": np.select(list(arms.values()), list(arms), HIGH),
        "why_usual": why,
        "seats_left": seats,
        "bid_price": cost.round(2),
        "best_fare": np.where(priced, _at(fares, best), np.nan),
        "other_fare": np.where(drawn, _at(fares, other), np.nan),
        "relative_move": (against / np.where(drawn, move, np.nan)).round(2) + 0.0,
        "expected_sales": expected.round(2),
        "control_pct": np.broadcast_to(100 * chance[..., None], best.shape).round(2),
    }
    ahead, service, trip = np.nonzero(on_sale)
    rows = timetable.names(service, trip, ahead - line.horizon)
    rows = rows.assign(**{name: values[on_sale] for name, values in columns.items()})
    return rows.replace({"why_usual": {"": None}}), explored.cost


def _at(values: Floats, points: Ints) -> Floats:
    return np.take_along_axis(values, points[..., None], 3)[..., 0]


def _doubt(forecast: Forecast, best: Ints) -> Floats:
    """About each offer's elasticity, as far as it is worth clearing."""
    timetable, response = forecast.panel.timetable, forecast.response
    ahead, service, trip = np.indices(best.shape).reshape(3, -1)
    direction, days = timetable.direction[service], timetable.days[-len(best) :]
    position = np.nan_to_num(timetable.line.positions[direction, trip, best.ravel()])
    cells = Cells(days[ahead] % WEEK, direction, service, trip, ahead)
    log, spread = response.log_elasticity(cells, position)
    narrowing = min(response.overall(forecast.demand)[1] / _WIDE_DOUBT, 1)
    return np.asarray((np.exp(log) * spread * narrowing).reshape(best.shape))
