"""A second family of simulated markets, which shares no model of demand with `Market`.

`Market` switches on one cause of error at a time. Here the seed draws the form of demand, the way
in which fares vary, discounts, peak trains and limits on seats, so that causes come together.
Arrays run over segment, station, departure date and booking day.
"""

import zlib
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri, pdtrik

from rm_pipeline.common.months import dates_of
from rm_pipeline.simulation.optimum import best_fares
from testbed.toy_market import raw_bookings

STATIONS = [f"S{number:02d}" for number in range(15)]
DAYS_AHEAD = np.arange(31)[::-1]
KINDS = (
    *("about_right", "too_high", "too_low", "uneven", "day_shifters"),
    *("hidden_demand", "reactive", "fixed_ladder", "thin"),
)
_LEVELS = {"too_high": 1.45, "too_low": 0.62, "about_right": 1.0}
_BUSINESS_SHARE = np.array([0.6, 0.65, 0.65, 0.6, 0.5, 0.25, 0.35])[:, None]
_WEEKDAY_DEMAND = np.array([1, 1, 1.05, 1.1, 1.25, 0.6, 0.9])
_WEEKDAY_PREMIUM = np.array([0.02, 0, 0, 0.02, 0.06, -0.08, -0.02])
_DISCOUNTS = np.array([1, 0.9, 0.85, 0.75, 0.5])
_SCORED_WEEKS = 12

# Who still buys at `r` times the usual fare. `e` is the elasticity there, `p` the share who buy.
DEMAND_FORMS = {
    "constant": lambda r, e, p: r**-e,
    "linear": lambda r, e, p: np.maximum(1 - e * (r - 1), 0.01),
    "logit": lambda r, e, p: expit(logit(p) - e / (1 - p) * (r - 1)) / p,
    "lognormal": lambda r, e, p: ndtr(ndtri(p) - np.log(r) * e * p / _density(ndtri(p))) / p,
}
# Weights of fare noise by date, by departure, by run of four booking days and by single day.
NOISE_FORMS = {
    "departure and day": (0, 0.7, 0, 0.7),
    "day": (0, 0.2, 0, 1),
    "departure": (0, 1, 0, 0.25),
    "runs of days": (0, 0.6, 0.8, 0),
    "shared by stations": (0.6, 0.55, 0, 0.55),
}


class RandomMarket:
    """One seeded market of a kind in `KINDS`. Fares are stated at the level of the mean paid."""

    def __init__(self, kind, seed):
        if kind not in KINDS:
            raise ValueError(f"{kind!r} is no kind of market. Choose from {', '.join(KINDS)}.")
        self.kind, self._months = kind, {}
        self._rng = rng = np.random.default_rng([zlib.crc32(kind.encode()), seed])
        self.form = list(DEMAND_FORMS)[seed % len(DEMAND_FORMS)]
        self.noise = list(NOISE_FORMS)[seed % len(NOISE_FORMS)]
        self._draw_travellers(rng)
        self._draw_operator(rng)

    def raw_bookings(self, month, posted=None):
        """The month's kept passengers. `posted` is as in `Market.bookings`."""
        rng, dates = self._rng, pd.DatetimeIndex(dates_of(month))
        sold, _, fares = self._sell(*self._month(month, posted), rng)
        cell = tuple(np.repeat(index.ravel(), sold.ravel()) for index in np.indices(sold.shape))
        station, date, day = cell
        discount = rng.choice(_DISCOUNTS, len(day), p=self.discount_shares)
        peak = rng.random(len(day)) < 0.4
        factor = discount / (_DISCOUNTS @ self.discount_shares)
        factor *= (1 + self.peak * peak) / (1 + 0.4 * self.peak)
        return raw_bookings(
            np.array(STATIONS)[station],
            dates[date],
            DAYS_AHEAD[day],
            fares[cell] * factor,
            hour=np.where(peak, 17, 11),
            travel_minutes=40 + 20 * station,
        )

    def revenue(self, month, posted=None):
        """Mean revenue by date. Sales are sampled, with the same luck whatever is posted."""
        weekdays, shocks, planned, reacts = self._month(month, posted)
        paths = 4 if self.reaction or np.isfinite(self.seats).all() else 1
        sales = (self._sell(weekdays, shocks, planned, reacts, _Luck(n)) for n in range(paths))
        means = np.mean(
            [(smoothed * fares).sum(axis=(0, 2)) for _, smoothed, fares in sales], axis=0
        )
        return pd.Series(means, pd.DatetimeIndex(dates_of(month)))

    def _month(self, month, posted):
        """Weekdays, shocks, planned fares, and which of those react to bookings."""
        dates = pd.DatetimeIndex(dates_of(month))
        weekdays = dates.day_of_week.to_numpy()
        if month not in self._months:
            self._months[month] = self._conditions(weekdays)
        shocks, planned = self._months[month]
        fares = np.full_like(planned, np.nan)
        if posted is not None:
            rows = posted[posted["departure_date"].isin(dates)]
            station = pd.Index(STATIONS).get_indexer(rows["station"])
            fares[station, rows["departure_date"].dt.day - 1, rows["booking_day"] - 1] = rows[
                "fare"
            ]
        return weekdays, shocks, np.where(np.isnan(fares), planned, fares), np.isnan(fares)

    def gain_pct(self, schedule):
        """What a schedule adds to expected revenue. What it lacks keeps the operator's policy."""
        fares, adopted = self.usual_fares.copy(), np.zeros((len(STATIONS), 7), dtype=bool)
        cell = pd.Index(STATIONS).get_indexer(schedule["station"]), schedule["weekday"] - 1
        fares[*cell, schedule["booking_day"] - 1], adopted[cell] = schedule["fare"], True
        return 100 * ((self._revenue(fares) - self._current) * adopted).sum() / self._current.sum()

    def attainable_pct(self, rules, month=None):
        """The gain of someone who knows the truth, under each station's rules, in any month."""
        weights = self.usual_bookings.sum(axis=0) * self.usual_fares
        limits = [rules.get(station, next(iter(rules.values()))) for station in STATIONS]
        fares = best_fares(self._revenue, self.usual_fares, weights, limits)
        gain = np.maximum(self._revenue(fares) - self._current, 0)
        return 100 * gain[[station in rules for station in STATIONS]].sum() / self._current.sum()

    def demand(self, fares, weekdays, shocks=1.0):
        """Mean demand by segment at these fares, if seats are free."""
        usual = self.usual_fares[:, weekdays]
        staying = self.usual_bookings[:, :, weekdays] * shocks * self._retained(fares / usual)
        change = np.log(fares / usual)
        if self.movers_go_far:
            moved = staying * np.exp(-self.movers * change)
            return moved * staying.sum(-1, keepdims=True) / moved.sum(-1, keepdims=True)
        moved = staying.copy()
        for gap in 1, 2:
            flow = np.minimum(staying[..., gap:], staying[..., :-gap]) * self.movers / 4
            flow *= np.tanh(change[..., gap:] - change[..., :-gap])
            moved[..., gap:] -= flow
            moved[..., :-gap] += flow
        return np.maximum(moved, 0)

    def _draw_travellers(self, rng):
        count, kind = len(STATIONS), self.kind
        size = rng.lognormal(0, rng.uniform(0.8, 1.5), count)
        size *= (5_000 if kind == "thin" else 45_000) / 31 / size.sum()
        patience = np.array([rng.uniform(10, 25), rng.uniform(2.5, 5)])
        curves = np.exp(-DAYS_AHEAD / patience[:, None])
        curves = (curves / curves.sum(axis=1, keepdims=True))[:, None, None]
        by_weekday = size[:, None] * _WEEKDAY_DEMAND * rng.lognormal(0, 0.06, (count, 7))
        shares = np.stack([1 - _BUSINESS_SHARE, _BUSINESS_SHARE])[:, None]
        self.usual_bookings = shares * curves * by_weekday[..., None]

        level = _LEVELS.get(kind, rng.choice(list(_LEVELS.values())))
        level *= rng.lognormal(0, 0.3 if kind == "uneven" else 0.1, (count, 1, 1))
        segments = np.array([1, -1])[:, None, None, None]
        self.elasticity = level * (1 + rng.uniform(0.15, 0.45) * segments)
        self.buying = rng.uniform(0.25, 0.6)
        movers = 2.5 if kind == "day_shifters" else rng.choice([0, 0.4, 1])
        self.movers, self.movers_go_far = movers * (1 + 0.3 * segments), rng.random() < 0.6
        self.shocks = rng.uniform(0.04, 0.15, 2)
        self.segment_shock, self.day_shock = rng.choice([0, 0.08]), rng.choice([0, 0, 0.1])

    def _draw_operator(self, rng):
        count, kind = len(STATIONS), self.kind
        climb = rng.uniform(0.2, 0.45) * (1 - DAYS_AHEAD / 30) ** rng.uniform(1, 2.5)
        # Half of the operators also price a station's own busy weekdays higher.
        busy = np.log(self.usual_bookings.sum(axis=(0, 3)) / _WEEKDAY_DEMAND)
        premium = rng.choice([0, 0.4]) * (busy - busy.mean(axis=1, keepdims=True))
        premium += rng.random() * _WEEKDAY_PREMIUM
        self.usual_fares = rng.uniform(50, 180, (count, 1, 1)) * np.exp(climb + premium[..., None])
        self.fare_noise = 0 if kind == "fixed_ladder" else rng.uniform(0.04, 0.09)
        seen = rng.choice([(1, 1), (1, 1), (1, 0), (0, 1)])
        self.foresight = rng.uniform(0.25, 0.6) * seen * (kind == "hidden_demand")
        self.reaction, self.rule = rng.uniform(0.15, 0.4) * (kind == "reactive"), rng.integers(6)
        self.window = rng.integers(2, 11)

        discounted = rng.choice([0, 0.2, 0.2, 0.45])
        self.discount_shares = np.append(1 - discounted, discounted * rng.dirichlet([4, 4, 2, 1]))
        self.peak = rng.choice([0, 0.15])
        usual = self.usual_bookings.sum(axis=(0, 3))
        self.seats = [
            np.full_like(usual, np.inf),
            np.full_like(usual, np.inf),
            np.ceil(usual.mean(axis=1, keepdims=True) * rng.uniform(1.15, 1.5)) + 0 * usual,
            np.ceil(usual * rng.uniform(1.05, 1.3)),
        ][rng.integers(4)]

    def _retained(self, ratio):
        return DEMAND_FORMS[self.form](ratio, self.elasticity, self.buying)

    def _conditions(self, weekdays, mirrored=False):
        """Demand shocks and planned fares. If `mirrored`, the second half undoes the first."""
        count, dates = len(STATIONS), len(weekdays)

        def normal(*shape):
            draws = self._rng.standard_normal(shape)
            if mirrored:
                draws[..., dates // 2 :, :] = -draws[..., : dates // 2, :]
            return draws

        shared, own = self.shocks[0] * normal(dates, 1), self.shocks[1] * normal(count, dates, 1)
        rest = self.segment_shock * normal(2, count, dates, 1)
        rest = rest + self.day_shock * normal(count, dates, 31)
        parts = (
            normal(dates, 1),
            normal(count, dates, 1),
            np.repeat(normal(count, dates, 8), 4, axis=-1)[..., :31],
            normal(count, dates, 31),
        )
        noise = sum(w * part for w, part in zip(NOISE_FORMS[self.noise], parts, strict=True))
        change = self.fare_noise * noise + self.foresight[0] * shared + self.foresight[1] * own
        return np.exp(shared + own + rest), self.usual_fares[:, weekdays] * np.exp(change)

    def _sell(self, weekdays, shocks, planned, reacts, rng):
        """One sale under the operator's policy: bookings, their smoothed value, and fares."""
        usual, usual_fares = self.usual_bookings.sum(0)[:, weekdays], self.usual_fares[:, weekdays]
        rate = self.demand(planned, weekdays, shocks)
        sold, smoothed, fares = np.zeros(usual.shape, dtype=int), 0 * usual, planned.copy()
        for day in range(31):
            on_hand, today = sold.sum(axis=-1), np.s_[..., day : day + 1]
            fares[..., day] *= np.exp(
                self.reaction * reacts[..., day] * self._ahead(sold[..., :day], usual)
            )
            posted, plan = (self._retained(f[today] / usual_fares[today]) for f in (fares, planned))
            mean = (rate[today] * posted / plan).sum(axis=(0, 3))
            wanted = rng.poisson(mean)
            sold[..., day] = np.minimum(wanted, self.seats[:, weekdays] - on_hand)
            smoothed[..., day] = mean - (wanted - sold[..., day])
        return sold, smoothed, fares

    def _ahead(self, sold, usual):
        """How far ahead of plan the operator's rule finds a sale, given the days so far."""
        day = sold.shape[-1]
        watched = np.s_[..., max(day - self.window, 0) if self.rule == 0 else 0 : day]
        on_hand, due, size = sold[watched].sum(-1), usual[watched].sum(-1), usual.sum(-1)
        pace = np.clip((on_hand + 3) / (due + 3) - 1, -0.5, 0.5)
        bucket = size.mean(axis=1, keepdims=True) / 5
        return [
            pace,  # of recent days
            pace,
            np.maximum(pace, 0),
            np.clip(2 * (on_hand - due) / size, -1, 1),
            0.3 * np.trunc(np.clip((on_hand - due) / (0.15 * due + 1), -1, 1)),
            0.35 * (on_hand // bucket + 0.5 - due.mean(axis=1, keepdims=True) / bucket),
        ][self.rule]

    @cached_property
    def _scored(self):
        weekdays = np.arange(7 * _SCORED_WEEKS) % 7
        return weekdays, *self._conditions(weekdays, mirrored=True)

    @cached_property
    def _current(self):
        """(stations, 7): a departure's expected revenue under the operator's policy."""
        weekdays, shocks, planned = self._scored
        if not self.reaction:
            return self._expected(planned)
        sales = (self._sell(weekdays, shocks, planned, planned > 0, self._rng) for _ in range(20))
        return np.mean([_by_weekday(smoothed * fares) for _, smoothed, fares in sales], axis=0)

    def _revenue(self, fares):
        return self._expected(fares[:, self._scored[0]])

    def _expected(self, fares):
        weekdays, shocks, _ = self._scored
        sold = self.demand(fares, weekdays, shocks).sum(axis=0)
        if np.isfinite(self.seats).all():
            so_far = sold.cumsum(axis=-1)
            over = (so_far - self.seats[:, weekdays, None]) / np.sqrt(so_far)
            turned_away = np.sqrt(so_far) * (over * ndtr(over) + _density(over))
            sold = np.diff(so_far - turned_away, axis=-1, prepend=0)
        return _by_weekday(sold * fares)


class _Luck:
    """Poisson counts by inverting seeded uniform draws, so that two policies meet the same luck."""

    def __init__(self, path):
        self._rng = np.random.default_rng(path)

    def poisson(self, mean):
        return np.maximum(np.ceil(pdtrik(self._rng.random(mean.shape), mean + 1e-9)), 0)


def _by_weekday(revenue):
    return revenue.sum(axis=-1).reshape(len(STATIONS), -1, 7).mean(axis=1)


def _density(z):
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
