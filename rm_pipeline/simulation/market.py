"""A simulated market: its extracts, and the truth behind them."""

import re
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from rm_pipeline.common.arguments import numbers, whole_number
from rm_pipeline.common.arrays import Floats
from rm_pipeline.errors import InputError
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.simulation.conditions import Conditions, Levels
from rm_pipeline.simulation.extract import sample_extract
from rm_pipeline.simulation.fare_tables import DAYS, WEEKDAYS, fare_array, fare_frame
from rm_pipeline.simulation.kinds import MARKETS
from rm_pipeline.simulation.network import Network
from rm_pipeline.simulation.optimum import best_fares
from rm_pipeline.simulation.sales import Outcome, Sale

_NETWORK_STREAM, _CONDITIONS_STREAM, _SALE_STREAM = range(3)


@dataclass(frozen=True)
class Score:
    """True expected revenue within the horizon, under the operator's policy and a schedule."""

    by_station_weekday: pd.DataFrame
    """Columns: station, weekday, current_revenue, revenue."""

    @property
    def current_revenue(self) -> float:
        """All stations' revenue under the operator's current policy."""
        return float(self.by_station_weekday["current_revenue"].sum())

    @property
    def revenue(self) -> float:
        """All stations' revenue under the schedule."""
        return float(self.by_station_weekday["revenue"].sum())

    @property
    def gain_pct(self) -> float:
        """What the schedule adds, in percent of all stations' current revenue."""
        return 100 * (self.revenue / self.current_revenue - 1)


@dataclass(frozen=True)
class Attainable:
    """The best that someone who knew the truth could do."""

    schedule: pd.DataFrame
    """Columns: station, weekday, booking_day, fare. No rows where holding is better."""
    score: Score


@dataclass(frozen=True)
class Elasticities:
    """How bookings within the horizon answer a change in all of a departure's fares. Negative."""

    by_station: Mapping[str, float]
    overall: float


class Market:
    """One seeded market of a named kind. Months are written `YYYY-MM`.

    `scale` multiplies the passengers. Demand grows from its level in `first_month`.
    """

    def __init__(
        self,
        kind: str,
        seed: int,
        scale: float = 1.0,
        stations: int = 15,
        first_month: str = "2009-03",
    ) -> None:
        if not isinstance(kind, str) or kind not in MARKETS:
            raise InputError(f"{kind!r} is no kind of market. Choose from {', '.join(MARKETS)}.")
        seed, stations = whole_number("seed", seed, 0), whole_number("stations", stations, 1)
        if (given := numbers("scale", scale)).ndim or not 0 < (scale := float(given)) < np.inf:
            raise InputError(f"`scale` must be a number above 0, but is {scale!r}.")
        self.kind, self.seed, self.spec = kind, seed, MARKETS[kind]
        self._first_month = _period(first_month)
        self._network = Network.draw(self.spec, stations, scale, self._rng(_NETWORK_STREAM))
        self._levels = Levels.calibrated(self._network)
        self._current: dict[str, Outcome] = {}
        self.stations = self._network.stations

    @property
    def seats(self) -> dict[str, int]:
        """Each station's seats on one departure date. Empty where they never run out."""
        if self.spec.seats is None:
            return {}
        seats = np.ceil(self.spec.seats * self._network.daily_bookings)
        return dict(zip(self.stations, map(int, seats), strict=True))

    def bookings(
        self, month: str, posted: pd.DataFrame | None = None, replicate: int = 0
    ) -> pd.DataFrame:
        """The month's raw extract.

        `posted` (station, departure_date, booking_day, fare) replaces the operator's fares where
        it has a row. Another `replicate` has the same shocks and plans, and other passengers.
        """
        return self._extract(month, posted, replicate).to_pandas(date_as_object=False)

    def write(
        self, folder: Path, months: Iterable[str], posted: pd.DataFrame | None = None
    ) -> list[Path]:
        """Write one `simulated-YYYY-MM.csv` for each month. `posted` is as in `bookings`."""
        options = csv.WriteOptions(quoting_style="none", batch_size=65_536)
        folder = Path(folder)
        paths = {month: folder / f"simulated-{_period(month)}.csv" for month in months}
        folder.mkdir(parents=True, exist_ok=True)
        for month, path in paths.items():
            # A hidden name until it is whole, because a sensor may be watching the folder.
            partial = path.with_name(f".{path.name}.partial")
            csv.write_csv(self._extract(month, posted), partial, options)
            partial.replace(path)
        return list(paths.values())

    def outside_facts(self, months: Iterable[str]) -> pd.DataFrame:
        """Columns: date, station, competitor_fare, event. They vary only with a competitor."""
        frames = []
        for month in months:
            drawn = self._conditions(month)
            facts = {"competitor_fare": drawn.competitor_fares, "event": drawn.events.astype(int)}
            frames.append(self._by_station("date", _dates(month), facts))
        return pd.concat(frames, ignore_index=True)[["date", "station", *facts]]

    def planned_fares(self, month: str) -> pd.DataFrame:
        """The operator's fares before any reaction: station, departure_date, booking_day, fare."""
        fares = self._conditions(month).planned_fares[..., 1:]
        return fare_frame(fares, self.stations, _dates(month))

    def expected(self, month: str, posted: pd.DataFrame | None = None) -> pd.DataFrame:
        """True means within the horizon: station, departure_date, bookings, revenue."""
        outcome = self._sale(month, posted).expected()
        return self._by_station("departure_date", _dates(month), vars(outcome))

    def score(self, schedule: pd.DataFrame, month: str) -> Score:
        """What posted fares (station, weekday, booking_day, fare) would truly earn in a month.

        Stations and weekdays that the schedule lacks keep the operator's policy.
        """
        fares = fare_array(schedule, self.stations, WEEKDAYS)
        scheduled = ~np.isnan(fares)
        if (scheduled.any(axis=-1) != scheduled.all(axis=-1)).any():
            raise InputError(
                f"A schedule needs all {len(DAYS)} booking days for each station and weekday in it."
            )
        sale = self._sale(month)
        if month not in self._current:
            self._current[month] = sale.expected()
        current = _by_weekday(self._current[month].revenue, month)
        revenue = np.where(scheduled[..., 0], _weekday_revenue(sale, fares, month), current)
        columns = {"current_revenue": current, "revenue": revenue}
        return Score(self._by_station("weekday", WEEKDAYS, columns))

    def best_attainable(self, rules: Mapping[str, FareRules], month: str) -> Attainable:
        """The best schedule within each station's rules. Stations without rules are held."""
        sale = self._sale(month)
        rate, price = self._conditions(month).demand()
        dates = _by_weekday(np.ones_like(rate), month)
        fares = best_fares(
            revenue=lambda trial: _weekday_revenue(sale, trial, month),
            start=(_by_weekday(sale.fares, month) / dates)[..., 1:],
            weights=_by_weekday(rate * price, month)[..., 1:],
            rules=[rules.get(station, FareRules(1, 1, 0)) for station in self.stations],
        )
        everywhere = self.score(fare_frame(fares, self.stations, WEEKDAYS), month)
        better = everywhere.by_station_weekday.eval("revenue > current_revenue").to_numpy()
        adopt = better.reshape(-1, 7) & np.array([[name in rules] for name in self.stations])
        schedule = fare_frame(np.where(adopt[..., None], fares, np.nan), self.stations, WEEKDAYS)
        return Attainable(schedule, self.score(schedule, month))

    def elasticities(self, month: str) -> Elasticities:
        """The true response at the planned fares, with seats as they are and no reaction."""
        sale, step = self._sale(month), 0.01
        dearer, cheaper = (
            _with_fares(sale, sale.fares[..., 1:] * np.exp(move)).expected().bookings.sum(axis=1)
            for move in (step / 2, -step / 2)
        )
        by_station = dict(
            zip(self.stations, (np.log(dearer / cheaper) / step).tolist(), strict=True)
        )
        return Elasticities(by_station, float(np.log(dearer.sum() / cheaper.sum()) / step))

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.kind.encode()), self.seed, *stream])

    def _grown_levels(self, month: str) -> Levels:
        months = _period(month).ordinal - self._first_month.ordinal
        return self._levels.grown((1 + self.spec.growth) ** months, (1 + self.spec.drift) ** months)

    def _conditions(self, month: str) -> Conditions:
        rng = self._rng(_CONDITIONS_STREAM, _period(month).year, _period(month).month)
        weekdays = _dates(month).day_of_week.to_numpy()
        return Conditions.draw(
            self._network, self._grown_levels(month), weekdays, rng.standard_normal
        )

    def _sale(self, month: str, posted: pd.DataFrame | None = None) -> Sale:
        drawn, dates = self._conditions(month), _dates(month)
        usual, _ = Conditions.usual_week(self._network, self._grown_levels(month)).demand()
        sale = Sale(
            travellers=drawn.travellers,
            fares=drawn.planned_fares,
            reaction=np.full_like(drawn.planned_fares, self.spec.reaction),
            usual_on_hand=(usual.cumsum(axis=-1) - usual)[:, dates.day_of_week],
            seats=np.array(list(self.seats.values()), dtype=float) if self.seats else None,
        )
        if posted is None:
            return sale
        if "departure_date" not in getattr(posted, "columns", ()):
            raise InputError("`posted` must be a DataFrame of fares with a departure_date column.")
        in_month = posted[pd.to_datetime(posted["departure_date"]).isin(dates)]
        return _with_fares(sale, fare_array(in_month, self.stations, dates))

    def _extract(
        self, month: str, posted: pd.DataFrame | None = None, replicate: int = 0
    ) -> pa.Table:
        replicate = whole_number("replicate", replicate, 0)
        rng = self._rng(_SALE_STREAM, _period(month).year, _period(month).month, replicate)
        return sample_extract(self._network, self._sale(month, posted), _dates(month), rng)

    def _by_station(self, name: str, keys: pd.Index, columns: Mapping[str, Floats]) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([self.stations, keys], names=["station", name])
        flat = {column: values.ravel() for column, values in columns.items()}
        return pd.DataFrame(flat, index=index).reset_index()


def _period(month: str) -> pd.Period:
    if not isinstance(month, str) or not re.fullmatch(r"(19|20|21)\d\d-(0[1-9]|1[0-2])", month):
        raise InputError(f"{month!r} is no month from 1900 to 2199. Write it like 2009-03.")
    return pd.Period(month, "M")


def _dates(month: str) -> pd.DatetimeIndex:
    period = _period(month)
    return pd.date_range(period.start_time, periods=period.days_in_month, name="departure_date")


def _by_weekday(values: Floats, month: str) -> Floats:
    """Sum the second axis, the month's dates, into weekdays."""
    weekdays = _dates(month).day_of_week.to_numpy()
    return np.stack([values[:, weekdays == day].sum(axis=1) for day in range(7)], axis=1)


def _with_fares(sale: Sale, fares: Floats) -> Sale:
    """The sale with these fares within the horizon, where they are not NaN. They do not react."""
    fares = np.pad(fares, [(0, 0), (0, 0), (1, 0)], constant_values=np.nan)
    kept = np.isnan(fares)
    reaction = sale.reaction * kept
    reaction[..., 0] = 0
    return replace(sale, fares=np.where(kept, sale.fares, fares), reaction=reaction)


def _weekday_revenue(sale: Sale, fares: Floats, month: str) -> Floats:
    """Expected revenue by station and weekday, at fares by station, weekday and booking day."""
    fixed = replace(sale, reaction=np.zeros_like(sale.reaction))
    outcome = _with_fares(fixed, fares[:, _dates(month).day_of_week]).expected()
    return _by_weekday(outcome.revenue, month)
