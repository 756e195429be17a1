"""The kinds of simulated line."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LineSpec:
    """Spreads are standard deviations of logarithms."""

    description: str
    load: float = 0.9
    """What the mean train's busiest leg would carry at the middle fare, over its seats."""
    willingness: float = 1.0
    """Multiplies what all passengers would pay."""
    shocks: float = 0.12
    """The spread of a date's demand. Directions, kinds of passenger and times of day add to it."""
    tied: float = 0.6
    """The share of passengers who would take no train but the nearest to their wanted hour."""
    opens: int = 2
    """The bucket at which the operator's rule begins, from 0."""
    whims: float = 0.15
    """The share of departures on which the operator's rule is a bucket off, for no reason."""
    insight: float = 0.0
    """The buckets by which analysts answer one standard deviation of a date's demand."""
    cancelling: float = 0.08
    railcards: float = 0.0
    """The share of passengers who pay a quarter less."""


LINES = {
    "mixed": LineSpec("Peak trains fill, and others do not."),
    "busy": LineSpec("Most trains would fill at the middle fare.", load=1.3, opens=3),
    "roomy": LineSpec("Few trains fill, and fares are too high.", load=0.55, willingness=0.9),
    "cheap": LineSpec("Few trains fill, and fares are too low.", load=0.6, willingness=1.1),
    "analysts": LineSpec("Analysts see each date's demand.", shocks=0.2, insight=0.8, whims=0.1),
    "clockwork": LineSpec("The rule has no randomness at all.", load=1.05, whims=0),
    "loyal": LineSpec("Nobody changes trains.", load=1.05, tied=1),
    "movers": LineSpec(
        "Passengers change trains readily, and many have railcards.", tied=0.1, railcards=0.25
    ),
}
