"""A change in who bought is no change in price."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.simulation import Market, as_raw_bookings
from testbed.study import MONTH, Study, marts
from testbed.toy_market import Toy, raw_bookings


@cache
def ordinary_sales(noise):
    """A row for each passenger of a market whose elasticity is -1."""
    cells = Toy(elasticity=-1, date_noise=noise, day_noise=0, stations=4).tables()["daily_bookings"]
    return cells.loc[cells.index.repeat(cells.bookings)].reset_index(drop=True)


def with_extra_sales(noise, fare, party, shared_dates, dates=10):
    rows, random = ordinary_sales(noise), np.random.default_rng(0)
    chosen, extras = random.choice(rows.departure_date.unique(), dates, replace=False), []
    for _, own in rows.groupby("station"):
        days = (
            chosen
            if shared_dates
            else random.choice(rows.departure_date.unique(), dates, replace=False)
        )
        leaders = own[own.departure_date.isin(days)].sample(frac=0.3 / party, random_state=0)
        extras += [leaders.assign(mean_fare=leaders.mean_fare * fare)] * party
    rows = pd.concat([rows, *extras])
    return marts(
        raw_bookings(
            rows.station.to_numpy(str),
            rows.departure_date,
            31 - rows.booking_day,
            rows.mean_fare.to_numpy(),
        )
    )


@pytest.mark.parametrize(
    ("fare", "party", "shared_dates", "dates"),
    [
        (0.8, 1, True, 10),
        (0.93, 1, False, 10),
        (0.8, 1, True, 18),
        (0.5, 4, False, 10),
        (0.5, 30, True, 10),
        (1.3, 1, True, 10),
    ],
)
def test_extra_sales_at_a_special_fare_claim_nothing_where_no_fare_moved(
    fare, party, shared_dates, dates
):
    study = Study.of(with_extra_sales(0, fare, party, shared_dates, dates))
    assert study.uplift == (0, 0, 0)
    assert study.overall["identified_by"].str.contains("did not move").all()
    assert study.overall["findings"].str.contains("beside the ordinary one").all()


@pytest.mark.parametrize(("fare", "party"), [(0.7, 1), (0.5, 10)])
def test_nor_do_they_bend_the_estimate_where_fares_did_move(fare, party):
    overall = Study.of(with_extra_sales(0.1, fare, party, True)).overall
    assert overall["elasticity"].mean() == pytest.approx(-1, abs=0.2)


@pytest.mark.parametrize(
    ("kind", "found"), [("relief_trains", True), ("demo", False), ("marked_discounts", False)]
)
def test_only_the_markets_that_have_them_lose_departures(kind, found):
    study = Study.of(marts(as_raw_bookings(Market(kind, 0, stations=4).bookings(MONTH))))
    assert (study.overall["findings"].str.contains("beside the ordinary one") == found).all()
    assert not found or study.uplift == (0, 0, 0)


def test_a_claim_out_of_all_proportion_waits_for_a_price_test():
    tables = Toy(elasticity=-5, stations=2).tables()
    held = Study.of(tables).table("summary")
    assert held["reason"].str.contains("out of all proportion").all()
    assert set(held["decision"]) == {"hold"}
    tests = pd.DataFrame({"station": ["S0", "S1"], "elasticity": -5.0, "std_error": 0.4})
    assert set(Study.of(tables, tests=tests).table("summary")["decision"]) == {"adopt"}
