"""Value the seats of every date on sale, and forecast how full each leg will be."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.spreading import Mapper
from rm_pipeline.fares.line.bid_prices import Curves, value_date
from rm_pipeline.fares.line.sale import OpenDate, survival
from rm_pipeline.models.line.forecast import Forecast


@dataclass(frozen=True, eq=False)
class SeatValues:
    """For all of a supply. The first three are by leg, and are zero on runs that have ended."""

    bid_prices: Floats
    forecast_load: Floats
    """Passengers at departure, under the best offers from now on."""
    expected_denied: Floats
    """The expected number of passengers beyond the seats."""
    today: Floats
    """(itineraries, points): today's bookings at each point, cancelled later or not."""
    curves: Curves

    @classmethod
    def of(cls, forecast: Forecast, choice: Ints, spread: Mapper = map) -> Self:
        """`choice` is as overrides give it. `spread` shares the service dates among workers."""
        panel = forecast.panel
        supply = forecast.panel.supply
        hazard = forecast.model.cancellation_hazard
        first_day = supply.of_run("day")[supply.day >= panel.cutoff].min(initial=panel.cutoff)
        # The furthest dates take longest, so they go first.
        spans = [s for s in supply.spans(1, first_day) if s.itineraries.stop > s.itineraries.start][
            ::-1
        ]
        prices, further = np.zeros((2, len(supply.legs)))
        today = np.zeros((len(choice), supply.points.fares.shape[1]))
        curves = []
        dates = [OpenDate.of(forecast, span, choice) for span in spans]
        for span, valued in zip(spans, spread(value_date, dates), strict=True):
            prices[span.legs], further[span.legs] = valued.bid_prices, valued.load
            today[span.itineraries] = valued.today
            curves.append(valued.curves._replace(leg=valued.curves.leg + span.legs.start))
        today /= np.maximum(survival(hazard, supply.day - panel.cutoff), 1e-9)[:, None]
        staying = survival(hazard, supply.legs["day"].to_numpy() - panel.cutoff)
        load = panel.on_hand * staying + further
        every_curve = Curves.joined(curves[::-1])
        return cls(prices, load, _denied(forecast, load, staying), today, every_curve)


def _denied(forecast: Forecast, load: Floats, staying: Floats) -> Floats:
    panel = forecast.panel
    comes = 1 - forecast.model.cancellation_hazard[0]
    seats, limit = (panel.supply.of_legs_run(name) for name in ("seats", "limit"))
    on_the_day = np.minimum(np.round(load / max(comes, 1e-9)), np.maximum(limit, panel.on_hand))
    # What is already oversold has all of its sale's cancellations to come.
    return np.maximum(
        _beyond(on_the_day, comes, seats) * (on_the_day <= limit),
        _beyond(panel.on_hand, staying, seats),
    )


def _beyond(held: Floats, chance: Floats | float, seats: Ints) -> Floats:
    """The mean excess over the seats of a binomial number who come."""
    count = np.maximum(held, seats + 1).astype(np.int64)
    tail = scipy.special.bdtrc
    excess = count * chance * tail(seats - 1, count - 1, chance) - seats * tail(
        seats, count, chance
    )
    return np.asarray(np.where(held > seats, excess, 0))
