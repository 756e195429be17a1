"""Short games of the closed loop on a small market, which the tests share."""

from copy import deepcopy
from functools import cache

import pandas as pd

from rm_pipeline.settings import Settings
from testbed.closed_loop import REPRICING, Loop, SimulatorMarket


def started(kind="too_low", seed=1, size=4, **settings):
    """After the month of history."""
    market = SimulatorMarket(kind, seed, scale=0.6, stations=size)
    return Loop(market, Settings(**{"fares": REPRICING} | settings)).sell_and_run()


@cache
def _shared(kind, loads):
    return deepcopy(_shared(kind, loads - 1)).load().sell_and_run() if loads else started(kind)


def after(loads, kind="too_low"):
    """A copy of the game after so many files were loaded on time."""
    return deepcopy(_shared(kind, loads))


def sale_dates(rows):
    return rows["departure_date"] - pd.to_timedelta(31 - rows["booking_day"], unit="D")
