"""Play months of the closed loop: the pipeline's own steps, on tables that stay in memory.

It leaves out Dagster, files, the page, the paper's method and the price test's plan.
"""

from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pandas as pd

from rm_pipeline.common.frames import stations_frame
from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.evidence.loop.offers import Kind
from rm_pipeline.fares.recommended.decision import total_uplift
from rm_pipeline.pipeline.offered import parse_offer
from rm_pipeline.pipeline.steps import STEPS, TABLES
from rm_pipeline.pipeline.steps.fares import coming_dates, recommend
from rm_pipeline.reporting import MonthResults, exports
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market, as_raw_bookings
from rm_pipeline.simulation.loading import after_loading
from testbed.study import MONTH, marts

REPRICING = {"max_fall_pct": 10}


class SimulatorMarket:
    """A market of `rm-pipeline simulate`, with the methods of a `RandomMarket`."""

    def __init__(self, kind, seed, **size):
        self.market = Market(kind, seed, **size)

    def raw_bookings(self, month, posted=None):
        return as_raw_bookings(self.market.bookings(month, posted))

    def revenue(self, month, posted=None):
        means = self.market.expected(month, posted)
        return means.groupby("departure_date")["revenue"].sum()

    def gain_pct(self, schedule):
        return self.market.score(schedule, shift(MONTH, 1)).gain_pct

    def attainable_pct(self, rules, month=None):
        return self.market.best_attainable(rules, month or shift(MONTH, 1)).score.gain_pct


class _Batch:
    """What a step asks of a `Batch`."""

    def __init__(self, loop, step):
        self.loop, self.step, self.month, self.settings = loop, step, loop.month, loop.settings
        self.stations = loop.served(loop.month)
        self.catalog = SimpleNamespace(months=loop.records, facts=None, served=loop.served)
        self.frames, self.places, self.staged = {}, {}, {table: [] for table in step.tables}

    def read_all(self, table):
        if table not in self.frames:
            (need,) = (need for need in self.step.needs if table in need.step.tables)
            stored = self.loop.tables.get(table, {})
            parts = [stored[m] for m in need.months(self.month, self.settings) if m in stored]
            parts = parts or [stations_frame([], TABLES[table]).assign(month="")]
            self.frames[table] = pd.concat(parts, ignore_index=True)
        return self.frames[table]

    def read(self, table, station, month=None):
        rows = self.read_all(table)
        if table not in self.places:
            self.places[table] = rows.groupby(["station", "month"]).indices
        chosen = self.places[table].get((station, month or self.month), [])
        return rows.iloc[chosen].reset_index(drop=True)

    def offered(self):
        return self.loop.offers

    def put(self, station, tables, *_, **__):
        self.put_pooled({name: rows.assign(station=station) for name, rows in tables.items()})

    def put_pooled(self, tables):
        for name, rows in tables.items():
            self.staged[name].append(rows)

    def commit(self):
        for name, parts in self.staged.items():
            rows = pd.concat(parts, ignore_index=True) if parts else []
            rows = rows.reindex(columns=["station", *TABLES[name].names]) if parts else rows
            self.loop.store(name, stations_frame(rows, TABLES[name]))


@dataclass
class Loop:
    market: object
    settings: Settings = field(default_factory=lambda: Settings(fares=REPRICING))
    month: str = shift(MONTH, -1)
    """The last that was sold."""
    posted: pd.DataFrame | None = None
    tables: dict = field(default_factory=dict)
    records: dict = field(default_factory=dict)
    offers: list = field(default_factory=list)
    files: dict = field(default_factory=dict)
    """The last month's, by name."""

    def served(self, month):
        return sorted(self.tables["sales_cells"][month]["station"].unique())

    def store(self, name, rows):
        self.tables.setdefault(name, {})[self.month] = rows.assign(month=self.month)

    def table(self, name):
        return self.tables[name][self.month]

    def sell_and_run(self):
        """The next month, at the fares that are loaded."""
        self.month = shift(self.month, 1)
        raw = self.market.raw_bookings(self.month, self.posted)
        for name, rows in marts(raw, self.settings).items():
            self.store(name, rows)
        dates = dates_of(self.month)
        self.records[self.month] = SimpleNamespace(
            departure_dates=dates, last_reservation=dates[-1], least_days_ahead=0
        )
        for name in "posted_fares", "realised_gain", "sales_model", "price_response":
            self._run(name, STEPS[name].compute)
        self._run("fare_schedule", _recommend)
        self._run("to_post", STEPS["to_post"].compute)
        self._publish()
        return self

    def load(self, name="to_post.csv", day=None, keep=lambda rows: rows):
        """On a day of the next month. `keep` may leave rows out, or change them."""
        day = dates_of(shift(self.month, 1))[(day or self.settings.operations.refresh_day) - 1]
        self.posted = after_loading(self.posted, keep(self.files[name]), day)
        return self

    @property
    def realised(self):
        rows = self.table("realised_gain").query("scope == 'pooled' and through == month")
        return rows.iloc[0] if len(rows) else None

    @property
    def claimed_pct(self):
        return total_uplift(self.table("gain_draws"))[0]

    def _run(self, name, compute):
        compute(batch := _Batch(self, STEPS[name]))
        batch.commit()

    def _publish(self):
        stations, dates = self.served(self.month), coming_dates(self.month, self.settings)
        rest = dict.fromkeys(["note", "row_accounting", "outside_facts", "rejected_rows"])
        results = MonthResults(
            self.month, self.settings, stations, [], dates, self.table,
            sources=[], warnings=[], provenance={}, **rest,
        )  # fmt: skip
        for kind, export in (Kind.TO_POST, exports.to_post), (Kind.FARES, exports.coming_fares):
            with TemporaryDirectory() as folder:
                exports.write_csv(export(results), path := Path(folder) / kind.value)
                offered = parse_offer(kind, self.month, path.read_bytes(), self.settings.horizon)
            self.offers.append(offered)
            self.files[kind.value] = offered.rows
        following = pd.Timestamp(shift(self.month, 1))
        self.offers = [o for o in self.offers if o.rows["departure_date"].max() >= following]


def _recommend(batch):
    for station in sorted(set(batch.read_all("average_fares")["station"])):
        decision = recommend(batch, station)
        rows = {"fare_summary": decision.summary, "fare_schedule": decision.schedule}
        rows = {name: frame.assign(method="recommended") for name, frame in rows.items()}
        batch.put(station, rows | {"gain_draws": decision.gain_draws})
