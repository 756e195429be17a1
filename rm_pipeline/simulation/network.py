"""What stays the same in a market from month to month. The seed varies it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rm_pipeline.common.arrays import Floats
from rm_pipeline.simulation.kinds import MarketSpec
from rm_pipeline.simulation.products import Products
from rm_pipeline.simulation.travellers import DAYS_AHEAD

ORIGIN = "WAS"

# Minutes from Washington in Amtrak's 2014 timetable, and invented bookings a day, largest first.
_ACELA = {
    "NYP": (168, 740.0),
    "PHL": (93, 255.0),
    "NWK": (150, 140.0),
    "MET": (138, 120.0),
    "WIL": (76, 95.0),
    "STM": (228, 65.0),
    "BOS": (403, 58.0),
    "BAL": (32, 42.0),
    "NHV": (275, 38.0),
    "PVD": (348, 32.0),
    "RTE": (386, 21.0),
    "BBY": (398, 16.0),
    "TRE": (115, 13.0),
    "BWI": (21, 6.0),
    "NLC": (316, 3.0),
}
# Monday to Sunday, for leisure and business.
_WEEKDAY_DEMAND = np.array(
    [[0.8, 1.15], [0.7, 1.25], [0.8, 1.3], [1.05, 1.3], [1.45, 1.15], [0.85, 0.25], [1.35, 0.5]]
)
_WEEKDAY_PREMIUM = np.array([0.0, 0.0, 0.015, 0.03, 0.05, -0.08, -0.02])


@dataclass(frozen=True)
class Network:
    """The stations, their travellers' habits and the operator's tariff."""

    spec: MarketSpec
    products: Products
    stations: tuple[str, ...]
    minutes: Floats
    daily_bookings: Floats
    sensitivity: Floats
    """Percent of each station's sales lost to a rise of one percent in today's fares."""
    opening_fare: Floats
    climb: Floats
    weekday_premium: Floats
    """The logarithm of fares on each weekday."""
    habits: Floats
    """Relative arrivals by station, weekday, booking day and segment."""
    relative_worth: Floats
    """Each segment's median willingness to pay, relative to leisure's."""
    likeness: Floats
    flexible: Floats

    @classmethod
    def draw(cls, spec: MarketSpec, count: int, scale: float, rng: np.random.Generator) -> Self:
        """A network of the `count` largest stations. Beyond Acela's, they repeat with a number."""

        def around(centre: Floats | float, spread: float, size: int | None = None) -> Floats:
            return centre * rng.lognormal(0, spread, size or np.shape(centre))

        codes = list(_ACELA)
        places = [divmod(index, len(codes)) for index in range(count)]
        minutes, bookings = np.array([_ACELA[codes[place]] for _, place in places]).T
        sizes = around(bookings, 0.1)
        hands = -(-count // len(spec.sensitivities))
        dealt = rng.permuted(np.tile(spec.sensitivities, (hands, 1)), axis=1).ravel()[:count]
        return cls(
            spec=spec,
            products=Products.of(spec),
            stations=tuple(f"{codes[place]}{lap + 1 if lap else ''}" for lap, place in places),
            minutes=minutes,
            daily_bookings=sizes * bookings.sum() / sizes.sum() * spec.size * scale,
            sensitivity=around(dealt, 0.05) * around(1.0, 0.03),
            opening_fare=around(6 + 9.2 * np.sqrt(minutes), 0.04),
            climb=around(around(spec.climb, 0.1), 0.08, count),
            weekday_premium=spec.weekday_premium * around(_WEEKDAY_PREMIUM, 0.25),
            habits=_habits(
                business=around(around(0.75, 0.15) * (minutes / 168) ** -0.25, 0.15),
                patience=around(np.array([13.0, 3.2]), 0.1),
                weekdays=around(np.tile(_WEEKDAY_DEMAND, (count, 1, 1)), 0.05),
            ),
            relative_worth=np.array([1.0, around(1.55, 0.06)]),
            likeness=around(np.array([3.4, 2.8]), 0.1),
            flexible=np.minimum(around(spec.flexible_share, 0.1), 1) * np.array([1.0, 0.5]),
        )


def _habits(business: Floats, patience: Floats, weekdays: Floats) -> Floats:
    """Each segment's interest fades with the days to departure, and sags at weekends."""
    curve = np.exp(-DAYS_AHEAD[:, None] / patience) + np.array([0.05, 0.012])
    booked_on = (np.arange(7)[:, None] - DAYS_AHEAD) % 7
    weekend = (booked_on >= 5) & (DAYS_AHEAD > 0)
    curves = curve * np.where(weekend[..., None], np.array([0.85, 0.55]), 1.0)
    curves[:, 0] = curve[0]
    curves /= curves.sum(axis=1, keepdims=True)
    segments = np.stack([np.ones_like(business), business], axis=-1)
    return (segments[:, None] * weekdays)[:, :, None] * curves
