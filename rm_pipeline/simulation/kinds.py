"""The kinds of market. Each differs from one base, the defaults below, in one clear way."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal

TOO_HIGH, ABOUT_RIGHT, TOO_LOW = 1.38, 1.0, 0.6
"""Percent of sales lost to a fare rise of one percent. Revenue peaks where it is 1."""


@dataclass(frozen=True)
class MarketSpec:
    """What sets a kind of market apart. Spreads are standard deviations of logarithms."""

    description: str

    sensitivities: tuple[float, ...] = (TOO_HIGH, TOO_LOW, ABOUT_RIGHT)
    """How today's fares stand. The seed deals these out among stations of similar size."""
    size: float = 1.0
    """Passengers, relative to Acela's."""
    flexible_share: float = 0.25
    """The share of leisure travellers who compare booking days. Half as many on business do."""
    date_shock: float = 0.07
    """The spread of demand by departure date, common to all stations."""
    station_shock: float = 0.06
    """The spread of demand by station and departure date."""
    growth: float = 0.01
    """The growth of demand from one month to the next."""
    drift: float = 0.0
    """The growth of what travellers would pay from one month to the next."""
    competitor: bool = False
    """Whether a competitor's fare and events move both demand and the operator's fares."""

    climb: float = 0.28
    """The logarithm of the last fare of a sale over the first."""
    weekday_premium: float = 1.0
    """How much fares, and what travellers would pay, differ by weekday."""
    fare_noise: float = 0.045
    """The spread of fares by station and departure date that has nothing to do with demand."""
    timing_noise: float = 0.35
    """The spread of the days before departure on which each fare bucket closes."""
    foresight: float = 0.0
    """Percent added to a departure's fares for each percent of its demand shock."""
    reaction: float = 0.0
    """Percent added to the fare for each percent that bookings on hand run ahead of usual."""
    seats: float | None = None
    """Seats over the mean day's demand. By default they never run out."""

    discounts: Literal["none", "modest", "heavy"] = "modest"
    """Heavy discounts also vary in reach from date to date."""
    peak_supplement: float = 0.0
    """The share added to the posted fare on peak trains."""
    shows_fare_plan: bool = True
    """Whether the extract has the `fare_plan` column."""
    special_fare: float | None = None
    """On ten dates, 30% more passengers pay this share of the fare. No schedule moves them."""
    special_party: int = 1
    """How many of those book together."""


MARKETS: Mapping[str, MarketSpec] = MappingProxyType(
    {
        "demo": MarketSpec(
            "Stations priced too high, too low and about right, with ample variation in fares.",
            fare_noise=0.07,
        ),
        "about_right": MarketSpec(
            "Every station's fares are near their best level.", sensitivities=(ABOUT_RIGHT,)
        ),
        "too_high": MarketSpec("Every station is priced too high.", sensitivities=(TOO_HIGH,)),
        "too_low": MarketSpec("Every station is priced too low.", sensitivities=(TOO_LOW,)),
        "day_shifters": MarketSpec(
            "Most leisure travellers move their booking to a cheaper day.", flexible_share=0.8
        ),
        "hidden_demand": MarketSpec(
            "Fares are set with knowledge of demand that the extract does not show.",
            date_shock=0.1,
            station_shock=0.12,
            foresight=0.35,
            fare_noise=0.025,
        ),
        "reactive": MarketSpec(
            "Fares rise and fall with the bookings on hand.",
            date_shock=0.1,
            station_shock=0.12,
            reaction=0.4,
            fare_noise=0.025,
        ),
        "fixed_ladder": MarketSpec(
            "Fares climb toward departure in the same way on every date.",
            weekday_premium=0.0,
            fare_noise=0.0,
            timing_noise=0.0,
        ),
        "flat_fares": MarketSpec(
            "Each station has one fare, which never moves.",
            climb=0.0,
            weekday_premium=0.0,
            fare_noise=0.0,
            discounts="none",
        ),
        "volatile": MarketSpec(
            "Large demand shocks by date and by station, and fast growth between months.",
            date_shock=0.2,
            station_shock=0.2,
            growth=0.08,
        ),
        "sell_outs": MarketSpec("Seats run out before departure on busy dates.", seats=1.15),
        "marked_discounts": MarketSpec(
            "Heavy discounts and peak fares blur the price paid; fare_plan marks the discounts.",
            discounts="heavy",
            peak_supplement=0.15,
        ),
        "unmarked_discounts": MarketSpec(
            "Heavy discounts and peak fares blur the price paid; there is no fare_plan column.",
            discounts="heavy",
            peak_supplement=0.15,
            shows_fare_plan=False,
        ),
        "thin": MarketSpec("A tenth of the passengers, so most stations are thin.", size=0.1),
        "competitor": MarketSpec(
            "A competitor's fare and events move demand, and the operator follows both.",
            competitor=True,
        ),
        "relief_trains": MarketSpec(
            "Fares never move, and on ten dates a relief train sells more seats at a lower fare.",
            weekday_premium=0.0,
            fare_noise=0.0,
            timing_noise=0.0,
            special_fare=0.8,
        ),
        "school_parties": MarketSpec(
            "On ten dates, parties of 15 travel at half fare, and nothing in the extract says so.",
            special_fare=0.5,
            special_party=15,
        ),
        "drifting_up": MarketSpec("Each month, travellers would pay 1.5% more.", drift=0.015),
        "drifting_down": MarketSpec("Each month, travellers would pay 1.5% less.", drift=-0.015),
        "right_and_reactive": MarketSpec(
            "Fares are near their best level, and rise and fall with the bookings on hand.",
            sensitivities=(ABOUT_RIGHT,),
            date_shock=0.1,
            station_shock=0.12,
            reaction=0.4,
            fare_noise=0.025,
        ),
    }
)
