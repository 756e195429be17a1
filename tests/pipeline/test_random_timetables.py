"""Nights on random timetables, against loads that were counted in plain Python."""

import pytest

from testbed.random_timetable_files import write_railway
from testbed.random_timetables import Leg, Load, Offer, random_railway
from tests.support import price_steps


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.slow) for n in range(quick, slow))]


def assert_true_to_the_count(railway, folder, morning):
    night = price_steps(write_railway(railway, folder), morning)
    offers = {
        Offer(r.service_date.date(), r.departure_date.date(), r.sold_as, *r[3:5], r.fare_class): r
        for r in night.offers.itertuples()
    }
    assert len(offers) == len(night.offers)
    assert {key: row.seats_left for key, row in offers.items()} == railway.offers(morning)
    full = night.offers[night.offers.seats_left == 0]
    assert len(full) and full.fare.isna().all()
    priced = night.offers.dropna(subset="fare")
    assert len(priced) > 0.2 * len(offers)
    for row in priced.itertuples():
        assert row.fare in railway.price_points(row.origin, row.destination, row.fare_class)

    legs = {
        Leg(r.service_date.date(), r.train, r.origin, r.destination, r.fare_class): Load(
            r.seats, r.booked
        )
        for r in night.legs.itertuples()
    }
    assert legs.items() <= railway.loads(morning).items()
    assert {leg for own in railway.legs_crossed(morning).values() for leg in own} <= legs.keys()


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_no_offer_crosses_a_full_leg_or_lies_on_a_run_that_the_feed_lacks(seed, tmp_path):
    railway = random_railway(seed)
    assert_true_to_the_count(railway, tmp_path, railway.mornings[seed % 3])


@pytest.mark.parametrize("seed", seeds(1, 15))
def test_the_same_holds_where_the_settings_and_the_sales_give_the_timetable(seed, tmp_path):
    railway = random_railway(seed, feed=False)
    assert_true_to_the_count(railway, tmp_path, railway.mornings[seed % 3])
