"""Plan a test on a simulated month, run it in the market, and analyse what was sold."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rm_pipeline.evidence.price_test.analysis import analyse_price_test
from rm_pipeline.evidence.price_test.planning import PriceTestPlan, plan_price_test
from rm_pipeline.pipeline import parameters
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market

PLANNED_IN = "2009-03"
HORIZON = Settings().horizon


def daily_bookings(market, month, posted=None):
    """The model of that name, in pandas, which is quicker for many small runs."""
    rows = market.bookings(month, posted)
    rows["booking_day"] = HORIZON - (rows["departure_date"] - rows["reservation_date"]).dt.days
    kept = (rows["origin"] == "WAS") & (rows["fare_class"] == "business") & ~rows["cancelled"]
    kept &= (rows["fare"] > 0) & (rows["booking_day"] >= 1)
    cells = rows[kept].groupby(["destination", "departure_date", "booking_day"])["fare"]
    daily = cells.agg(bookings="size", revenue="sum", mean_fare="mean").reset_index()
    return daily.rename(columns={"destination": "station"})


def average_fares(daily, horizon=HORIZON):
    sums = daily.groupby(["station", "booking_day"])[["revenue", "bookings"]].sum()
    fares = (sums["revenue"] / sums["bookings"]).unstack()
    fares = fares.reindex(columns=pd.RangeIndex(1, horizon + 1, name="booking_day"))
    fares = fares.interpolate(axis=1, limit_direction="both")
    return fares.stack().rename("average_fare").reset_index()


def current_fares(market, month):
    planned = market.planned_fares(month)
    planned["weekday"] = planned["departure_date"].dt.day_of_week + 1
    return planned.groupby(["station", "weekday", "booking_day"], as_index=False)["fare"].mean()


def plan_for(market, month=PLANNED_IN, settings=None):
    daily = daily_bookings(market, month)
    settings = settings or Settings(price_test={"seed": market.seed})
    return plan_price_test(
        month,
        daily,
        average_fares(daily),
        current_fares(market, month),
        parameters.design(settings, market.stations),
    )


def pooled(table):
    return table[table["scope"] == "pooled"].iloc[0]


def by_station(table):
    return table[table["scope"] == "station"].set_index("station")


@dataclass(frozen=True)
class Experiment:
    market: Market
    plan: PriceTestPlan

    @classmethod
    def of(cls, kind, seed, settings=None, **size):
        market = Market(kind, seed, **size)
        return cls(market, plan_for(market, settings=settings))

    @property
    def months(self):
        dates = self.plan.fares["departure_date"].drop_duplicates()
        return sorted(set(dates.dt.strftime("%Y-%m")))

    def posted(self, applied=True, column="test_fare"):
        """The fares that the operator loads. `applied` marks rows of the plan."""
        fares = self.plan.fares
        return fares[np.broadcast_to(applied, len(fares))].rename(columns={column: "fare"})

    def some_dates(self, share):
        """Marks a random share of the plan's departures."""
        departures = self.plan.fares.groupby(["station", "departure_date"]).ngroup().to_numpy()
        lots = np.random.default_rng(self.market.seed).random(departures.max() + 1)
        return lots[departures] < share

    def sold(self, applied=True, months=None):
        posted = self.posted(applied)
        return pd.concat(daily_bookings(self.market, m, posted) for m in months or self.months)

    def analyse(self, sold):
        return analyse_price_test(self.plan.fares.assign(planned_in=PLANNED_IN), sold)

    def truth(self, posted):
        """True mean bookings and revenue by station, on the plan's departures at these fares."""
        means = pd.concat(self.market.expected(month, posted) for month in self.months)
        tested = self.plan.fares[["station", "departure_date"]].drop_duplicates()
        return means.merge(tested).groupby("station")[["bookings", "revenue"]].sum()

    def true_elasticities(self, stations):
        """Each station's and their total's response to 1% either way from the arms' middle."""
        posted = self.posted()
        pair = [posted["station"], posted["departure_date"].dt.day_of_week, posted["booking_day"]]
        middle = np.exp(np.log(posted["fare"]).groupby(pair).transform("mean"))
        dearer, cheaper = (
            self.truth(posted.assign(fare=middle * np.exp(move))).loc[stations, "bookings"]
            for move in (0.01, -0.01)
        )
        return np.log(dearer / cheaper) / 0.02, np.log(dearer.sum() / cheaper.sum()) / 0.02

    def true_costs_pct(self):
        """Against posting today's fares, as the plan states it, and against the operator's own."""
        test, *others = (
            self.truth(posted)["revenue"].sum()
            for posted in (self.posted(), self.posted(column="current_fare"), None)
        )
        return 100 * (1 - test / np.array(others))
