"""A published file, as arrays over the stations, departure dates and booking days at hand."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK, as_dates, day_numbers
from rm_pipeline.common.names import fold
from rm_pipeline.evidence.loop.tables import HIGH, LOW


class Kind(Enum):
    """The files that can be loaded, by name."""

    TO_POST = "to_post.csv"
    FARES = "fares.csv"
    PRICE_TEST = "price_test.csv"


@dataclass(frozen=True)
class Grid:
    """The cells of some departures' sales. Dates are day numbers, in order and without a gap."""

    stations: list[str]
    days: Ints
    horizon: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """Stations, dates and booking days."""
        return len(self.stations), len(self.days), self.horizon

    @property
    def sale_days(self) -> Ints:
        """(dates, booking days): the day on which each cell is sold, counted from the first."""
        return np.arange(len(self.days))[:, None] + np.arange(self.horizon)

    @property
    def first_sale(self) -> int:
        """The day number of that first day."""
        return int(self.days[0]) - self.horizon + 1

    def cells(self, rows: pd.DataFrame) -> Ints:
        """Each row's flat index, or -1 outside the grid."""
        codes, names = pd.factorize(rows["station"])
        station = pd.Index(map(fold, self.stations)).get_indexer(list(map(fold, names)))[codes]
        date = day_numbers(rows["departure_date"]) - self.days[0]
        place = np.array([station, date, rows["booking_day"].to_numpy(dtype=np.int64) - 1])
        inside = ((place >= 0) & (place < np.array(self.shape)[:, None])).all(axis=0)
        return np.where(inside, np.ravel_multi_index(place, self.shape, mode="clip"), -1)

    def spread(self, rows: pd.DataFrame, columns: list[str]) -> Floats:
        """(columns, stations, dates, booking days), with NaN where there is no row."""
        cells, values = self.cells(rows), np.full((len(columns), np.prod(self.shape)), np.nan)
        values[:, cells[cells >= 0]] = rows[columns].to_numpy(float, na_value=np.nan)[cells >= 0].T
        return values.reshape(-1, *self.shape)


@dataclass(frozen=True)
class Sheet:
    """Each is (stations, dates, booking days), and NaN where the file has no row or a blank."""

    fare: Floats
    usual: Floats
    centre: Floats
    level: Floats
    """+1 for the high arm, -1 for the low, and 0 for any other."""
    tilt: Floats
    control: Floats
    """The chance of the control group."""
    is_control: Floats
    claim: Floats
    paid_ratio: Floats


@dataclass(frozen=True)
class Offered:
    """One version of a file. Whatever its kind, its rows have `station` and `TO_POST`'s columns."""

    kind: Kind
    month: str
    sha256: str
    rows: pd.DataFrame

    def on(self, grid: Grid) -> Sheet:
        """Its rows for these cells."""
        rows = self.rows
        columns = {
            "fare": rows["fare"],
            "usual": rows["usual_fare"],
            "centre": rows["recommended_fare"],
            "level": 1.0 * (rows["arm"] == HIGH) - (rows["arm"] == LOW),
            "tilt": rows["tilt"],
            "control": rows["control_pct"] / 100,
            "is_control": rows["why_usual"] == "control",
            "claim": rows["expected_gain_pct"] / 100,
            "paid_ratio": rows["paid_pct"] / 100,
        }
        keys = rows[["station", "departure_date", "booking_day"]]
        return Sheet(*grid.spread(keys.assign(**columns), list(columns)))

    def usual_week(self, grid: Grid) -> Floats:
        """(stations, 7, booking days): the operator's log fares, as bookings would show them."""
        rows = self.rows.assign(
            departure_date=as_dates(day_numbers(self.rows["departure_date"]) % WEEK),
            paid=np.log(self.rows["usual_fare"] * self.rows["paid_pct"] / 100),
        )
        return Grid(grid.stations, np.arange(WEEK), grid.horizon).spread(rows, ["paid"])[0]
