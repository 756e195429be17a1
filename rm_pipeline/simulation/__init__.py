"""Simulated markets whose truth is known: they write extracts and score fare schedules."""

from rm_pipeline.simulation.extract import as_raw_bookings
from rm_pipeline.simulation.kinds import MARKETS, MarketSpec
from rm_pipeline.simulation.market import Attainable, Elasticities, Market, Score

__all__ = [
    "MARKETS",
    "Attainable",
    "Elasticities",
    "Market",
    "MarketSpec",
    "Score",
    "as_raw_bookings",
]
