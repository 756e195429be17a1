"""Play nights on a simulated line in memory, beside the operator's rule and an oracle."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd
from scipy.special import ndtr

from rm_pipeline.common.days import WEEK, as_date, as_dates, day_number
from rm_pipeline.common.frames import stations_frame, typed_frame
from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.evidence.line import months, results, tables
from rm_pipeline.evidence.line.night import Fitted, Policy, dates_read, price_night
from rm_pipeline.evidence.line.standing import NightFile
from rm_pipeline.fares.line.bid_prices import value_seats
from rm_pipeline.fares.line.sale import remaining_sale
from rm_pipeline.models.line.layout import Line, Train
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.tables import LINE_TRIALS
from rm_pipeline.models.line.timetable import Timetable
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation.line.market import (
    EARLIEST,
    FUSSINESS,
    HORIZON,
    HOUR_COST,
    HOURS,
    RAILCARD,
)
from rm_pipeline.simulation.line.selling import Selling

FIRST = date(2009, 1, 1)


def line_of(market, **more):
    trains = {
        name: Train(int(seats)) for name, seats in zip(market.trains, market.capacity, strict=True)
    }
    line = Line(tuple(market.stops), market.seats, HORIZON, trains=trains, **more)
    return line.priced(market.price_points())


def history(market, months=3):
    """Sold under the rule, up to the morning after so many months of departures."""
    selling = Selling(market, day_number(FIRST) - EARLIEST, first_departure=day_number(FIRST))
    selling.sell(day_number(dates_of(shift(f"{FIRST:%Y-%m}", months))[0]) - selling.today)
    return selling


def line_sales(selling, first, last):
    """The table of that name for these departures, by plain pandas."""
    kept = {day: sale for day, sale in selling.dates.items() if first <= day <= last}
    rows = Selling(selling.market, selling.today, dates=kept).extract(0, selling.today - 1)
    clock = {text: 60 * int(text[:2]) + int(text[3:]) for text in rows.departure_time.unique()}
    return rows[["origin", "train", "departure_date", "fare"]].assign(
        station=rows.destination,
        days_ahead=(rows.departure_date - rows.reservation_date).dt.days,
        cancelled_days_ahead=(rows.departure_date - rows.cancellation_date).dt.days,
        undated=False,
        passengers=1,
        departure_minute=rows.departure_time.map(clock),
    )


def default_policy(overrides=(), **settings):
    settings = Settings(**settings)
    return Policy(parameters.loop(settings), settings.loop.half_life_months, overrides)


@dataclass
class Nights:
    selling: Selling
    policy: Policy = field(default_factory=default_policy)
    line: Line | None = None
    files: list = field(default_factory=list)
    read: dict = field(default_factory=dict)
    """By month, what `read_month` gave."""
    fit: tuple | None = None
    fitted: Fitted | None = None
    night: object = None

    def __post_init__(self):
        self.line = self.line or line_of(self.selling.market)

    def price(self):
        """This morning's offers, after the monthly fit if that is due."""
        selling, today = self.selling, as_date(self.selling.today)
        if (month := shift(f"{today:%Y-%m}", -1)) not in self.read:
            self._fit(month)
        days = dates_read(today, HORIZON)
        self.night = price_night(
            today, self.line, line_sales(selling, days[0], days[-1]), self.fitted,
            self._files(days[0]), self.files[-1].rows if self.files else None, self.policy,
            lambda sales: list(map(value_seats, sales)),
        )  # fmt: skip
        return self.night

    def play(self, nights, load=lambda offers: offers):
        for _ in range(nights):
            offers, today = self.price().offers, self.selling.today
            self.files.append(NightFile(range(today, today + 1), offers))
            self.selling.load(load(offers))
            self.selling.sell()
        return self

    def _files(self, first):
        return [file for file in self.files if file.days.stop > first - HORIZON]

    def _panel(self, first, last):
        span = day_number(dates_of(first)[0]), day_number(end := dates_of(last)[-1])
        return months.months_panel(line_sales(self.selling, *span), self.line, last, end)

    def _fit(self, month):
        self.read[month] = months.read_month(self._panel(month, month), self.files)

        def table(name, schema, typed=stations_frame):
            parts = (typed(each[name], schema).assign(month=m) for m, each in self.read.items())
            return pd.concat(parts)

        trials, sums = (
            table("line_trials", LINE_TRIALS),
            table("line_sums", tables.LINE_SUMS, typed_frame),
        )
        posted, panel = (
            table("line_posted", tables.LINE_POSTED),
            self._panel(shift(month, -2), month),
        )
        self.fit = months.fit_months(panel, posted, trials, month, self.policy.half_life_months)
        week = self.fit.line_demand.rename(columns={"destination": "station"})
        gain = results.line_gain(sums, month)
        self.fitted = Fitted(week, self.fit.line_model, trials, sums[sums.month == month], gain)


def true_demand(market, day):
    """(trains, trips, days ahead, points): mean bookings if all trains offer that point."""
    means, days, hours = market.arrivals(day)
    demand = np.zeros((market.train_count, len(market.uses), HORIZON, market.fares.shape[2]))
    for way in 0, 1:
        useful = market.serves[day % WEEK] & (market.direction == way)[:, None]
        gaps = np.where(useful[..., None], np.abs(HOURS - market.hours[:, None, None]), np.inf)
        nearest = gaps.argmin(axis=0) == np.arange(market.train_count)[:, None, None]
        for kind in 0, 1:
            bother = (market.middle[way, :, None] * gaps.min(axis=0))[..., None, None]
            bother = bother * HOUR_COST[kind] * FUSSINESS
            buying = 0
            for pays, share in (1, 1 - market.spec.railcards), (RAILCARD, market.spec.railcards):
                cost = pays * market.fares[way][:, None, :, None] + bother
                worth = market.worth[kind, way][:, None, None, None]
                buying += share * ndtr(np.log(worth / cost) / market.spread[kind]).mean(axis=3)
            sales = np.einsum(
                "sjh,jhk,h,j->sjk", nearest, buying, hours[kind, way], means[kind, way]
            )
            demand += sales[:, :, None] * days[kind, :HORIZON, None]
    return demand


def true_movers(market, days):
    """`moved` and `recapture`, by offering the same passengers other fares."""
    sales, rank = np.zeros((5, market.train_count)), np.arange(market.train_count) // 2
    odd = np.where(rank % 2, 1, -1)
    changes = [0 * odd, 0.1 * odd, -0.1 * odd, 0 * odd + 0.1, np.where(rank == 1, np.inf, 0)]
    for people in map(market.passengers, days):
        fare = (market.middle[people.direction, people.trip] * people.pays)[:, None]
        for row, change in zip(sales, changes, strict=True):
            costs = fare * np.exp(change) + people.bother
            buyers = costs.argmin(axis=1)[costs.min(axis=1) <= people.worth]
            row += np.bincount(buyers, minlength=market.train_count)
    high, low = (np.where(odd == sign, sales[1], sales[2]).sum() for sign in (1, -1))
    moved = np.log(low / high) / 0.2 - np.log(sales[0].sum() / sales[3].sum()) / 0.1
    return max(moved, 0), 1 - (sales[0] - sales[4]).sum() / sales[0, rank == 1].sum()


def play_oracle(selling, first, last):
    """The product's optimiser, told each date's true demand, with no exploration or control."""
    market, line = selling.market, line_of(selling.market)
    serves = market.serves.any(axis=0)
    timetable = Timetable(
        line, np.arange(1), pd.Index(market.trains), market.direction, 60 * market.hours,
        np.ones((1, market.train_count), bool), serves,
    )  # fmt: skip
    neighbours = Neighbours.of(
        timetable, *true_movers(market, range(selling.today, selling.today + 7))
    )
    past = [sale for day, sale in selling.dates.items() if day < selling.today]
    booked, gone = (
        np.concatenate([getattr(s.people, n)[s.train >= 0] for s in past])
        for n in ("ahead", "cancels")
    )
    hazard = np.array(
        [(gone == t).sum() / ((booked >= t) & (gone <= t)).sum() for t in range(HORIZON)]
    )
    demands, fares = {}, market.fares[market.direction]
    while selling.today <= last:
        selling.loaded = {}
        for day in range(max(selling.today, first), min(selling.today + HORIZON, last + 1)):
            demands[day] = demands[day] if day in demands else true_demand(market, day)
            demand = demands[day][:, :, : day - selling.today + 1]
            valued = value_seats(
                remaining_sale(timetable, demand, True, selling.dates[day].load, hazard, neighbours)
            )
            margins = valued.today * (fares - (valued.bid_prices @ line.uses.T)[..., None])
            best = np.take_along_axis(fares, margins.argmax(axis=2)[..., None], 2)[..., 0]
            selling.loaded[day] = np.where(margins.max(axis=2) > 0, best, np.inf)
        selling.sell()
    return selling


def contest(market, policy=None):
    """The revenue of May's departures under the rule, the oracle and us, who begin on 1 April."""
    may = [day_number(day) for day in dates_of("2009-05")]
    start = history(market)
    rule, oracle = (deepcopy(start) for _ in range(2))
    rule.last_departure = oracle.last_departure = may[-1]
    rule.sell(may[-1] + 1 - rule.today)
    play_oracle(oracle, may[0], may[-1])
    nights = Nights(start, policy or default_policy(price_test={"seed": market.seed}))
    nights.play(may[-1] + 1 - start.today)
    revenue = {
        name: [selling.revenue(day) for day in may]
        for name, selling in (("rule", rule), ("oracle", oracle), ("ours", start))
    }
    return pd.DataFrame(revenue, as_dates(np.array(may))), nights
