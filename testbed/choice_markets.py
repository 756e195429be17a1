"""Simulated booking-day counts, from utilities written out independently of the package."""

from pathlib import Path

import numpy as np
import pandas as pd

TABLE_1 = pd.read_csv(Path(__file__).parent / "paper_tables/choice_model.csv")
MINUTES = {
    "BWI": 21, "BAL": 32, "WIL": 76, "PHL": 93, "TRE": 115, "MET": 138, "NWK": 150, "NYP": 168,
    "STM": 228, "NHV": 275, "NLC": 316, "PVD": 348, "RTE": 386, "BBY": 398, "BOS": 403,
}  # fmt: skip
DAYS = np.arange(1, 32)
AHEAD = 31 - DAYS
PERIOD = np.repeat([1, 2, 3, 4, 5, 6], [11, 9, 5, 4, 1, 1])


def logit(utility):
    odds = np.exp(utility - utility.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def table_1_shares(station, fares):
    utility = TABLE_1.set_index("term").loc["advance", "estimate"] * AHEAD
    for row in TABLE_1.dropna().itertuples():
        value = {"fare": fares, "LONG": MINUTES[station] >= 120}.get(row.term, row.term == station)
        utility = utility + row.estimate * value * (row.period == PERIOD)
    return logit(utility)


def simulated_month(shares=table_1_shares, bookings=50_000, seed=0, month="2009-03", noise=0.06):
    """`average_fares` for 15 stations, whose passengers follow `shares(station, fares)`."""
    random = np.random.default_rng(seed)
    sizes = {station: {"NYP": 10, "PHL": 4, "BOS": 2}.get(station, 1) for station in MINUTES}
    frames = []
    for station, minutes in MINUTES.items():
        fares = (50 + 0.35 * minutes) * (1 + 0.008 * DAYS + random.normal(0, noise, 31))
        size = bookings * sizes[station] // sum(sizes.values())
        frames.append(
            station_frame(
                station, random.multinomial(size, shares(station, fares)), fares, minutes, month
            )
        )
    return pd.concat(frames, ignore_index=True)


def station_frame(station, bookings, fares, minutes=np.nan, month="2009-03"):
    return pd.DataFrame(
        {
            "month": month,
            "station": station,
            "booking_day": np.arange(1, len(bookings) + 1),
            "bookings": bookings,
            "average_fare": fares,
            "median_travel_minutes": float(minutes),
            "party_size": 1.0,
        }
    )


def planner_share(station):
    return 0.25 + MINUTES[station] / 1500


def two_segments(station, fares):
    """Late bookers who hardly mind the fare, and planners who do."""
    late, planners = logit(-0.6 * AHEAD - 0.004 * fares), logit(-0.04 * AHEAD - 0.03 * fares)
    return (1 - planner_share(station)) * late + planner_share(station) * planners


def normal_advance(station, fares):
    """`advance` is normal with mean -0.25 and standard deviation 0.15, by exact quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    return weights / weights.sum() @ logit(np.outer(-0.25 + 0.15 * nodes, AHEAD) - 0.01 * fares)
