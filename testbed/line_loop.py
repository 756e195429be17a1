"""Play nights on a simulated line in memory, beside the operator's rule and an oracle."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr

from rm_pipeline.common.days import WEEK, as_date, as_dates, day_number
from rm_pipeline.common.frames import typed_frame
from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.evidence.line import months, tables
from rm_pipeline.evidence.line.gain import line_gain
from rm_pipeline.evidence.line.night import Fitted, NightPolicy, nights_window, price_night
from rm_pipeline.evidence.line.offer_files import NightFile
from rm_pipeline.fares.line.bid_prices import value_seats
from rm_pipeline.fares.line.sale import Sale, Stock, survival
from rm_pipeline.inventory.dated import Inventory
from rm_pipeline.inventory.geography import Geography
from rm_pipeline.inventory.line import Line
from rm_pipeline.inventory.runs import FEED, Call, Pattern, Run
from rm_pipeline.inventory.supply import Supply
from rm_pipeline.inventory.trains import Train, TrainNames
from rm_pipeline.models.line.collection_points import bands
from rm_pipeline.models.line.neighbours import Neighbours
from rm_pipeline.models.line.tables import LINE_TRIALS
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
    line = Line(
        Geography.of_stops(market.stops), {"business": market.seats}, HORIZON, trains=trains, **more
    )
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
        fare_class="business",
        service_date=rows.service_date,
        departure_minute=rows.departure_time.map(clock),
    )


def default_policy(overrides=(), **settings):
    settings = Settings(**settings)
    return NightPolicy(parameters.loop(settings), settings.loop.half_life_months, overrides)


@dataclass
class Nights:
    selling: Selling
    policy: NightPolicy = field(default_factory=default_policy)
    line: Line | None = None
    files: list = field(default_factory=list)
    read: dict = field(default_factory=dict)
    """By month, what `read_month` gave."""
    fitted: Fitted | None = None
    night: object = None

    def __post_init__(self):
        self.line = self.line or line_of(self.selling.market)

    def price(self):
        """This morning's offers, after the monthly fit if that is due."""
        selling, today = self.selling, as_date(self.selling.today)
        if (month := shift(f"{today:%Y-%m}", -1)) not in self.read:
            self._fit(month)
        window = nights_window(today, HORIZON)
        self.night = price_night(
            window, self.line, line_sales(selling, window.days[0], window.days[-1]), self.fitted,
            self._files(window.days[0]), self.files[-1] if self.files else None, self.policy,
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

    def _months(self, first, last):
        """What the monthly work takes for the departures of these months."""
        start, end = day_number(dates_of(first)[0]), dates_of(last)[-1]
        sales = line_sales(self.selling, start, day_number(end))
        return sales, self.line, months.months_window(sales, last, end), self._files(start)

    def _fit(self, month):
        self.read[month] = months.read_month(*self._months(month, month))
        trials, sums = (
            pd.concat(
                typed_frame(each[name], schema).assign(month=m) for m, each in self.read.items()
            )
            for name, schema in (("line_trials", LINE_TRIALS), ("line_sums", tables.LINE_SUMS))
        )
        history = self._months(shift(month, -2), month)
        fit = months.fit_months(*history, trials, self.policy.half_life_months)
        latest, gain = sums[sums.month == month], line_gain(sums, month)
        self.fitted = Fitted(fit["line_week"], fit["line_model"], trials, latest, gain)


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


def true_supply(market, day):
    """One date's runs from the simulator's own books, and each itinerary's train and trip."""
    line, runs = line_of(market), []
    for train in np.lexsort((market.hours, market.direction)):
        way, name = market.direction[train], market.trains[train]
        stops = np.unique(market.ends[:, way, market.serves[day % WEEK, train]])[:: 1 - 2 * way]
        calls = [Call(stop, 0, int(60 * market.hours[train]), name) for stop in stops.tolist()]
        runs += [Run(day, name, way, Pattern.chain(calls), FEED)] * bool(calls)
    train = np.array([market.trains.index(run.train) for run in runs])
    names = TrainNames.of({}, market.trains, ())
    inventory = Inventory(line, names, range(day, day + 1), runs, market.capacity[train, None], [])
    supply, trips = Supply.of(inventory, "business"), np.zeros((len(market.stops),) * 2, dtype=int)
    trips[*market.ends] = np.arange(market.ends.shape[2])
    trip = trips[supply.points.origin, supply.points.destination][supply.market]
    return supply, train, (train[supply.run], trip)


def play_oracle(selling, first, last):
    """The product's optimiser, told each date's true demand, with no exploration or control."""
    market = selling.market
    movers = true_movers(market, range(selling.today, selling.today + 7))
    past = [sale for day, sale in selling.dates.items() if day < selling.today]
    booked, gone = (
        np.concatenate([getattr(s.people, n)[s.train >= 0] for s in past])
        for n in ("ahead", "cancels")
    )
    hazard = np.array(
        [(gone == t).sum() / ((booked >= t) & (gone <= t)).sum() for t in range(HORIZON)]
    )

    @cache
    def known(day):
        supply, train, cells = true_supply(market, day)
        demand = true_demand(market, day)[cells] * survival(hazard, np.arange(HORIZON))[:, None]
        start = supply.legs["origin"].to_numpy()
        along = np.where(supply.of_legs_run("direction"), len(market.stops) - 1 - start, start)
        legs = train[supply.legs["run"]], along
        return supply, cells, legs, demand, Neighbours.of(supply, slice(None), *movers)

    while selling.today <= last:
        selling.loaded = {}
        for day in range(max(selling.today, first), min(selling.today + HORIZON, last + 1)):
            (supply, cells, legs, demand, neighbours), ahead = known(day), day - selling.today
            period = np.append(-1, bands(np.arange(ahead))[::-1])
            starts = np.flatnonzero(np.diff(period, prepend=-2))
            to_come = np.add.reduceat(demand[:, ahead::-1], starts, axis=1)
            on_hand = selling.dates[day].load[legs]
            stock = Stock.of(supply, supply.span(day, day), on_hand, hazard, selling.today)
            valued = value_seats(Sale(stock, to_come, neighbours))
            margins = valued.today * (stock.fares - (stock.uses @ valued.bid_prices)[:, None])
            best = np.take_along_axis(stock.fares, margins.argmax(axis=1)[:, None], 1)[:, 0]
            selling.loaded[day] = np.full(market.serves.shape[1:], np.inf)
            selling.loaded[day][cells] = np.where(margins.max(axis=1) > 0, best, np.inf)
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
