"""The month that a plan is made from, as arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints, ratio
from rm_pipeline.common.days import WEEK, day_numbers
from rm_pipeline.evidence.price_test.assignment import arms
from rm_pipeline.evidence.price_test.design import Design
from rm_pipeline.evidence.price_test.pairs import Pairs, covered_days, expected_squares


@dataclass(frozen=True)
class History:
    """Arrays run over station first and booking day last, and hold only the days to be tested."""

    stations: list[str]
    days: Ints
    bookings: Floats
    """By station, departure date and booking day."""
    revenue: Floats
    """Likewise."""
    today: Floats
    """Posted fares by station, weekday and booking day."""
    average_fares: Floats
    """By station and every booking day of the horizon."""

    @classmethod
    def of(
        cls, daily: pd.DataFrame, averages: pd.DataFrame, current: pd.DataFrame, design: Design
    ) -> Self:
        """The average fare stands in wherever today's posted fare is unknown."""
        names = pd.Index(sorted(set(averages["station"])))
        days, horizon = covered_days(daily), design.horizon
        tested = slice(-(design.sale_days or horizon), None)

        def spread(frame: pd.DataFrame, column: str, middle: Ints | int, size: int) -> Floats:
            values = np.zeros((len(names), size, horizon))
            station = names.get_indexer(frame["station"])
            day = frame["booking_day"].to_numpy(dtype=int) - 1
            known = station >= 0
            place = station[known], np.broadcast_to(middle, known.shape)[known], day[known]
            values[place] = frame[column].to_numpy(dtype=float)[known]
            return values

        date = np.searchsorted(days, day_numbers(daily["departure_date"]))
        average = spread(averages, "average_fare", 0, 1)
        posted = spread(current, "fare", current["weekday"].to_numpy(dtype=int) - 1, WEEK)
        return cls(
            stations=list(names),
            days=days,
            bookings=spread(daily, "bookings", date, len(days))[..., tested],
            revenue=spread(daily, "revenue", date, len(days))[..., tested],
            today=np.where(posted > 0, posted, average)[..., tested],
            average_fares=average[:, 0],
        )

    def usual_bookings(self, place: int) -> Floats:
        """A station's mean bookings on one departure, by weekday and booking day."""
        weekdays = self.days % WEEK
        return np.array([self.bookings[place, weekdays == day].mean(axis=0) for day in range(WEEK)])

    def pair_variances(self, seed: int) -> Floats:
        """By station, the variance that one pair would leave in the log of the arms' ratio.

        A test fixes the fares, which until now may have damped demand shocks or added their own.
        So bookings are first restated at today's fares, with an elasticity of -1.
        """
        sold = (self.revenue / self.today[:, self.days % WEEK]).sum(axis=-1)
        sold *= ratio(self.bookings.sum(axis=(1, 2)), sold.sum(axis=1))[:, None]
        signs = arms(seed, self.stations, self.days[:-WEEK]).astype(float)
        pairs = Pairs(sold[:, :-WEEK], sold[:, WEEK:], signs)
        squares = expected_squares(pairs.differences(), pairs.sizes)
        return ratio(squares * signs.shape[1], pairs.sizes.sum(axis=1) ** 2)
