"""An operator's folders, and the housekeeping that is done in them."""

import shutil
from functools import cache

import pandas as pd

from rm_pipeline.pipeline.ingest import ingest
from rm_pipeline.pipeline.location import remember, store_of, with_operations
from rm_pipeline.pipeline.workers.base import LocalWorkers
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from tests.support import run_steps


@cache
def _simulated(month, seed, scale, stations):
    rows = Market("demo", seed, scale, stations, "2009-01").bookings(month)
    rows = rows.assign(**{name: rows[name].astype(str) for name in ("origin", "destination")})
    return rows.assign(
        reservation_date=pd.to_datetime(rows.reservation_date),
        departure_date=pd.to_datetime(rows.departure_date),
        fare=rows.fare.astype(float),
    )


def bookings(month="2009-03", seed=1, scale=0.05, stations=3):
    """A simulated month of an extract's rows."""
    return _simulated(month, seed, scale, stations).copy()


def kept(*frames):
    """How many of these rows the paper's cleaning rules keep."""
    rows = pd.concat(frames)
    return len(
        rows.query("origin == 'WAS' and fare_class == 'business' and not cancelled and fare > 0")
    )


class Operator:
    def __init__(self, folder, settings=None):
        self.landing, self.shelf, self.out = folder / "landing", folder / "shelf", folder / "out"
        self.landing.mkdir(parents=True)
        self.shelf.mkdir()
        self.settings, self.told, self.catalog = settings or Settings(), [], None

    @property
    def located(self):
        return with_operations(self.settings, extracts=(self.landing,), out=self.out)

    @property
    def said(self):
        """All that the last intake or run told."""
        return "\n".join(self.told)

    def land(self, name, rows):
        rows.to_csv(self.landing / name, index=False)
        return self.landing / name

    def archive(self, *names):
        for name in names or [path.name for path in self.landing.iterdir()]:
            shutil.move(self.landing / name, self.shelf / name)

    def bring_back(self, name):
        shutil.move(self.shelf / name, self.landing / name)

    def take_in(self):
        """Read the extracts, and return the number of reservations that the folder then holds."""
        store, self.told = store_of(self.located), []
        with store.lock():
            self.catalog = ingest(store, self.located, LocalWorkers(), self.told.append)
            remember(store, self.located)
        self.told += self.catalog.notes + self.catalog.warnings
        return sum(record.kept for record in self.catalog.months.values())

    def deliver(self, name, rows):
        """Archive what has landed, land a file, and read it."""
        self.archive()
        self.land(name, rows)
        return self.take_in()

    def run(self, **selection):
        self.told = []
        return run_steps(
            [self.landing], self.out, self.settings, tell=self.told.append, **selection
        )
