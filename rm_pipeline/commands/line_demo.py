"""A simulated operator prices its line for a few nights, and loads each night's offers."""

from collections.abc import Sequence
from contextlib import redirect_stdout
from datetime import date
from io import StringIO
from pathlib import Path

import pandas as pd

from rm_pipeline.commands.run import reprice_and_summarise, run_and_summarise
from rm_pipeline.commands.simulate import require_own_folder
from rm_pipeline.common.days import as_date, day_number
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.location import with_operations
from rm_pipeline.reporting.files import OFFERS
from rm_pipeline.settings import load_settings
from rm_pipeline.simulation.line.files import write_line, write_sales
from rm_pipeline.simulation.line.market import EARLIEST, LineMarket
from rm_pipeline.simulation.line.selling import Selling
from rm_pipeline.simulation.railway import files as railway_files
from rm_pipeline.simulation.railway.market import Railway
from rm_pipeline.simulation.railway.selling import Selling as RailwaySelling
from rm_pipeline.storage.store import Store

_FIRST_DEPARTURE, _FIRST_NIGHT, _NIGHTS = date(2009, 2, 1), date(2009, 4, 1), 3


def play_line(out: Path) -> None:
    """The folder keeps the extracts and `line.toml`, with which the commands can be tried."""
    store, market = Store(out.resolve()), LineMarket("mixed", seed=0)
    with store.lock():
        require_own_folder(store)
        settings = load_settings(write_line(market, store.root))
    # The UI then has only the months that the extracts cover.
    month = f"{_FIRST_DEPARTURE:%Y-%m}"
    settings = with_operations(settings, first_month=month, last_month=month)
    first = day_number(_FIRST_DEPARTURE)
    selling = Selling(market, start := first - EARLIEST, first_departure=first)
    selling.sell(day_number(_FIRST_NIGHT) - start)
    for count in range(1, _NIGHTS + 1):
        write_sales(selling, start, settings.operations.extracts[0])
        if count == _NIGHTS:
            # No night needs the monthly assets, but the UI would show them as missing.
            with redirect_stdout(StringIO()):
                run_and_summarise(settings)
        reprice_and_summarise(settings, night := as_date(start := selling.today))
        selling.load(
            pd.read_csv(store.night_folder(night) / OFFERS, parse_dates=["departure_date"])
        )
        selling.sell()


def play_timetable(out: Path, feed: Path, routes: Sequence[str], horizon: int) -> None:
    """The same with simulated sales in two classes, on some routes of a GTFS feed."""
    store = Store(out.resolve())
    railway = Railway.on_feed(feed, routes, horizon=horizon, nights=_NIGHTS)
    with store.lock():
        require_own_folder(store)
        _require_no_other_railway(store.root, railway)
        settings = load_settings(railway_files.write_line(railway, store.root))
    selling = RailwaySelling(railway)
    start = selling.today
    selling.sell_history()
    for day in range(selling.today, railway.timetable.days.stop)[:_NIGHTS]:
        railway_files.write_sales(selling, start, settings.operations.extracts[0])
        reprice_and_summarise(settings, night := as_date(start := day))
        selling.load(railway_files.read_offers(store.night_folder(night) / OFFERS))
        selling.sell()


def _require_no_other_railway(folder: Path, railway: Railway) -> None:
    """Another demo's sales would join this one's."""
    config = folder / "line.toml"
    if config.is_file() and config.read_bytes() != railway_files.configuration(railway).encode():
        raise InputError(f"{folder} holds the demo of another line. Give this one its own --out.")
