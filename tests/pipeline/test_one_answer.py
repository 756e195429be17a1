"""However a folder came to be, each partition is what one clean run over everything gives.

A history costs seconds, and in so few examples Hypothesis mostly repeats one rule. So each seed
shuffles a deck that holds every kind of housekeeping.
"""

import random

import pandas as pd
import pytest

from rm_pipeline.settings import Settings
from tests.operator import Operator, bookings
from tests.support import stored_bytes

MONTHS = ["2009-03", "2009-04", "2009-05"]
BASE = {"horizon": 4, "choice": {"max_classes": 1, "starts": 1, "draws": 6}}
CHANGES = [
    {"horizon": 5},
    {"fare_class": "first"},
    {"fares": {"max_step": 1}},
    {"recommended": {"history_months": 1, "caution": 0}},
    {"backtest": {"lag_months": 2}},
    {"stations": {"PHL": {"frozen_dates": ["2009-04-10", "2009-05-08"]}}},
    {"stations": {"NYP": {"capacity": 9}}},
    {"price_test": {"seed": 1, "notice_days": 0}},
]
DECK = "land land correct correct rewrite archive archive rename change_a_setting run_part run_part"
MONTHS_ROWS = 200


class Housekeeping:
    """`everything` is the model: each file that was ever landed, under its latest name."""

    def __init__(self, folder, seed, until):
        self.folder, self.random, self.until = folder, random.Random(seed), until
        self.operator = Operator(folder / "real", Settings(**BASE))
        self.to_come = self.random.sample(MONTHS, len(MONTHS))
        self.everything, self.count = {}, 0

    def new_name(self):
        self.count += 1
        return f"{self.random.choice('akz')}-{self.count:02d}.csv"

    def landed(self, rows=0):
        names = sorted(path.name for path in self.operator.landing.iterdir())
        names = [name for name in names if len(self.everything[name]) >= rows]
        return self.random.choice(names) if names else None

    def put(self, name, rows):
        self.everything[name] = rows
        self.operator.land(name, rows)

    def land(self):
        if self.to_come:
            rows = bookings(month := self.to_come.pop(), scale=0.03, stations=2)
            if self.everything and self.random.random() < 0.3:
                rows = rows.drop(columns="reservation_id")
            early = rows.reservation_date < f"{month}-12"
            for part in self.random.choice([[rows], [rows[early], rows[~early]]]):
                self.put(self.new_name(), part)

    def correct(self):
        months = [rows for rows in self.everything.values() if len(rows) >= MONTHS_ROWS]
        rows = self.random.choice([rows for rows in months if "reservation_id" in rows])
        rows = rows.sample(self.random.choice([1, 5, 40]), random_state=self.count)
        rows["fare"] += self.count
        moved = pd.Timedelta(days=self.random.choice([0, 20]))
        rows.iloc[0, rows.columns.get_loc("departure_date")] += moved
        self.put(self.new_name(), rows)

    def rewrite(self):
        if name := self.landed(MONTHS_ROWS):
            rows = self.everything[name].sample(frac=0.98, random_state=self.count).sort_index()
            self.put(name, rows.assign(fare=rows.fare + 1))

    def archive(self):
        if name := self.landed():
            self.operator.take_in()
            self.operator.archive(*self.random.choice([[name], []]))

    def rename(self):
        if old := self.landed():
            self.operator.take_in()
            (self.operator.landing / old).rename(self.operator.landing / (new := self.new_name()))
            self.everything[new] = self.everything.pop(old)

    def change_a_setting(self):
        self.operator.settings = Settings(**BASE | self.random.choice(CHANGES))

    def run_part(self):
        month = self.random.choice([month for month in MONTHS if month not in self.to_come])
        station = self.random.choice(["", "NYP", "PHL"])
        self.operator.run(months=(month, month), stations=station and [station], until=self.until)
        self.compare(f"month={month}/station={station}", f"reports/{month}/", months=(month, month))

    def compare(self, *parts, months=None):
        """No month reads a later one, so a clean run can stop at the month that is compared."""
        clean = Operator(self.folder / f"clean-{self.random.random()}", self.operator.settings)
        for name, rows in self.everything.items():
            clean.land(name, rows)
        clean.run(until=self.until, months=months and (MONTHS[0], months[1]))
        found, wanted = stored_bytes(self.operator.out), stored_bytes(clean.out)
        names = [name for name in wanted if any(part in name for part in parts)]
        assert names
        assert months or sorted(found) == sorted(wanted)
        for name in names:
            # Footers and pages name each parsed copy, which an archived file keeps from before.
            if name.endswith(".parquet") and found[name] != wanted[name]:
                frames = (pd.read_parquet(each.out / name) for each in (self.operator, clean))
                pd.testing.assert_frame_equal(*frames, check_exact=True, obj=name)
            elif name.endswith(".csv"):
                assert found[name] == wanted[name], name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("until", "seed"),
    [*(("report", n) for n in range(8)), *(("reservations", n) for n in range(20))],
)
def test_any_history_ends_as_one_clean_run(tmp_path, until, seed):
    history = Housekeeping(tmp_path, f"{until} {seed}", until)
    history.land()
    history.operator.run(until=until)
    deck = DECK.split() * (1 if until == "report" else 2)
    for action in history.random.sample(deck, len(deck)):
        print(action)
        getattr(history, action)()
    history.operator.run(until=until)
    history.compare("")
    assert history.operator.run(until=until) == {}
