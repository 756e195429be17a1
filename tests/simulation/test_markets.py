"""Each market has the feature that it is named for, as seen in its rows wherever they show it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.fares.rules import Policy
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import MARKETS, Market, as_raw_bookings
from rm_pipeline.storage.sql import Warehouse

MONTH = "2009-03"


@cache
def market(kind):
    return Market(kind, seed=3)


@cache
def model(kind, name):
    with Warehouse(Settings()) as warehouse:
        warehouse.source_frame("raw_bookings", as_raw_bookings(market(kind).bookings(MONTH)))
        return warehouse.query(name).df()


def paper_rules(kind):
    stations = model(kind, "average_fares").groupby("station")["average_fare"]
    return {name: Policy(5).rules(fares.to_numpy()) for name, fares in stations}


def surprise(values, frame):
    """The logarithm, less its mean for the station and weekday."""
    logs = np.log(values)
    groups = [frame["station"], frame["departure_date"].dt.day_of_week]
    return logs - logs.groupby(groups).transform("mean")


def departures(kind):
    """Each departure's surprise in expected bookings and in its opening fare."""
    opening = market(kind).planned_fares(MONTH).query("booking_day == 1")
    frame = market(kind).expected(MONTH).merge(opening)
    return frame.assign(
        busy=surprise(frame["bookings"], frame), dear=surprise(frame["fare"], frame)
    )


def test_a_month_has_the_size_of_acela_and_every_row_that_cleaning_removes():
    rows = model("demo", "row_accounting").groupby("outcome")["rows"].sum()
    assert set(rows.index) == {"kept", "cancelled", "other_class", "other_origin", "no_fare"}
    assert rows["kept"] == pytest.approx(50_000, rel=0.06)
    assert rows.sum() / rows["kept"] == pytest.approx(1.25, abs=0.02)
    kept = model("demo", "reservations")
    assert kept["booking_day"].isna().mean() == pytest.approx(0.12, abs=0.015)
    sizes = kept["station"].value_counts()
    assert len(sizes) == 15
    assert sizes.max() > 100 * sizes.min()
    minutes = kept.groupby("station")["travel_minutes"].median()
    assert minutes[["BWI", "NYP", "BOS"]].tolist() == [21, 168, 403]


def test_cancelling_depends_on_lead_time_and_fare_plan():
    rows = market("demo").bookings(MONTH)
    early = (rows["departure_date"] - rows["reservation_date"]).dt.days > 14
    assert rows["cancelled"][early].mean() > 1.5 * rows["cancelled"][~early].mean()
    by_plan = rows.groupby("fare_plan")["cancelled"].mean()
    assert by_plan["senior"] < by_plan["standard"] < by_plan["corporate"]
    dated = rows["cancellation_date"].between(rows["reservation_date"], rows["departure_date"])
    assert (dated == rows["cancelled"]).all()
    assert ((rows["accommodation_charge"] > 0) == (rows["fare_class"] == "first")).all()


def test_base_fares_climb_and_vary_by_weekday_date_and_timing():
    fares = market("about_right").planned_fares(MONTH).query("station == 'NYP'")
    table = fares.pivot(index="departure_date", columns="booking_day", values="fare")
    assert (table.diff(axis=1).iloc[:, 1:] >= 0).all().all()
    assert (table[31] > 1.15 * table[1]).all()
    by_weekday = table[1].groupby(table.index.day_of_week).mean()
    assert by_weekday[4] > 1.05 * by_weekday[5]
    assert departures("about_right")["dear"].std() > 0.03
    assert table.gt(table[1], axis=0).idxmax(axis=1).nunique() > 5


def test_late_bookers_are_less_sensitive_than_early_ones():
    big = Market("about_right", 3, scale=4, stations=1)
    flat = big.planned_fares(MONTH).assign(fare=140.0)
    sold = []
    for posted in flat, flat.assign(fare=175.0):
        rows = big.bookings(MONTH, posted)
        ahead = (rows["departure_date"] - rows["reservation_date"]).dt.days
        sold.append(np.array([ahead.between(14, 30).sum(), (ahead <= 2).sum()]))
    early, late = np.log(sold[1] / sold[0])
    assert early < 1.3 * late < 0


@pytest.mark.parametrize(
    ("kind", "elasticities", "gains"),
    [
        ("too_high", (-1.7, -1.15), (2, 6)),
        ("too_low", (-0.75, -0.45), (1, 6)),
        ("about_right", (-1.2, -0.8), (0, 1)),
    ],
)
def test_pricing_and_attainable_gain_match_the_name(kind, elasticities, gains):
    values = pd.Series(market(kind).elasticities(MONTH).by_station)
    assert values.between(*elasticities).all()
    gain = market(kind).best_attainable(paper_rules(kind), "2009-04").score.gain_pct
    assert gains[0] < gain < gains[1]


def test_the_demo_mixes_all_three_among_its_largest_stations():
    low, right, high = sorted(list(market("demo").elasticities(MONTH).by_station.values())[:3])
    assert low < -1.2 < right < -0.8 < high


def test_day_shifters_move_to_a_cheap_day_more_than_others_do():
    def drop_next_door(kind):
        big = Market(kind, 3, scale=5, stations=1)
        fares = big.planned_fares(MONTH)
        bargain = fares.assign(fare=fares["fare"] * np.where(fares["booking_day"] == 20, 0.7, 1))
        sold = []
        for posted in fares, bargain:
            rows = big.bookings(MONTH, posted)
            ahead = (rows["departure_date"] - rows["reservation_date"]).dt.days
            sold.append(ahead.isin([8, 9, 10, 12, 13]).sum())
        return 1 - sold[1] / sold[0]

    assert drop_next_door("day_shifters") > 2 * drop_next_door("about_right") > 0.04


def test_only_hidden_demand_sets_high_fares_on_busy_dates():
    def slope(kind):
        frame = departures(kind)
        return np.polyfit(frame["dear"], frame["busy"], 1)[0]

    assert slope("hidden_demand") > 0.5
    assert slope("about_right") < -0.5


@pytest.mark.parametrize(("kind", "reacts"), [("reactive", True), ("demo", False)])
def test_only_reactive_fares_follow_bookings_on_hand(kind, reacts):
    rows = model(kind, "reservations").query("station == 'NYP'")
    last = rows.query("booking_day == 31 and fare_plan == 'standard'")
    planned = market(kind).planned_fares(MONTH).query("station == 'NYP' and booking_day == 31")
    markup = last.groupby("departure_date")["fare"].first().to_numpy() / planned["fare"]
    on_hand = rows[rows["booking_day"].fillna(0) < 31].groupby("departure_date").size()
    if reacts:
        ahead = surprise(pd.Series(on_hand.to_numpy(), planned.index), planned)
        assert np.corrcoef(ahead, markup)[0, 1] > 0.6
    else:
        assert (markup == 1).all()


def test_fares_that_never_move():
    assert (model("flat_fares", "reservations").groupby("station")["fare"].nunique() == 1).all()
    standard = model("fixed_ladder", "reservations").query("fare_plan == 'standard'")
    assert (standard.groupby(["station", "booking_day"])["fare"].nunique() == 1).all()
    assert standard.query("station == 'NYP'")["fare"].nunique() > 4


def test_volatile_demand_has_shocks_by_date_and_by_station_and_grows():
    def spreads(kind):
        frame = departures(kind)
        shared = frame.groupby("departure_date")["busy"].transform("mean")
        return np.array([shared.std(), (frame["busy"] - shared).std()])

    assert (spreads("volatile") > 1.8 * spreads("about_right")).all()
    first, later = (market("volatile").expected(m)["bookings"].sum() for m in (MONTH, "2010-03"))
    assert later > 2 * first


def test_seats_run_out_on_some_dates_and_the_sale_then_stops():
    rows = model("sell_outs", "reservations")
    sold = rows.groupby(["station", "departure_date"])["booking_day"].agg(["size", "max"])
    seats = sold.index.get_level_values("station").map(market("sell_outs").seats).to_numpy()
    assert (sold["size"] <= seats).all()
    assert 0.1 < (sold["size"] == seats).mean() < 0.5
    assert (sold.loc["NYP", "max"] < 31).any()


@pytest.mark.parametrize(
    ("kind", "marked"), [("marked_discounts", True), ("unmarked_discounts", False)]
)
def test_discounts_and_peak_trains_blur_the_fare_paid(kind, marked):
    assert ("fare_plan" in market(kind).bookings(MONTH)) == marked
    rows = model(kind, "reservations").merge(
        market(kind).planned_fares(MONTH).rename(columns={"fare": "posted"})
    )
    paid = rows["fare"] / rows["posted"]
    assert paid.std() > 0.1
    by_train = paid.groupby(rows["departure_time"]).max()
    assert (by_train.min(), by_train.max()) == pytest.approx((1, 1.15), abs=0.001)


def test_most_stations_of_the_thin_market_sell_under_ten_a_day():
    assert model("thin", "reservations")["station"].value_counts().median() < 10 * 31


def test_the_outside_facts_move_demand_and_fares():
    facts = market("competitor").outside_facts([MONTH]).rename(columns={"date": "departure_date"})
    frame = departures("competitor").merge(facts)
    rival = surprise(frame["competitor_fare"], frame)
    design = np.column_stack([np.ones(len(frame)), rival, frame["event"], frame["dear"]])
    _, by_rival, by_event, by_fare = np.linalg.lstsq(design, frame["busy"])[0]
    assert by_rival > 0.25
    assert by_event > 0.2
    assert by_fare < -0.5
    assert np.corrcoef(rival, frame["dear"])[0, 1] > 0.4


def test_the_seed_varies_a_markets_parameters():
    truths = {Market("too_high", seed, stations=1).elasticities(MONTH).overall for seed in range(4)}
    assert max(truths) - min(truths) > 0.03


def test_the_manual_describes_every_market(pytestconfig):
    manual = (pytestconfig.rootpath / "docs" / "simulator.md").read_text(encoding="utf-8")
    assert [kind for kind, spec in MARKETS.items() if spec.description not in manual] == []
