import csv
from collections import Counter

import pytest

from rm_pipeline.settings import load_settings
from testbed.random_timetable_files import write_railway
from testbed.random_timetables import NEED_A_FEED, random_railway


@pytest.mark.parametrize(("seed", "feed"), [(0, True), (1, True), (2, False), (3, False)])
def test_the_truth_is_a_count_of_the_extract_and_many_offers_are_full(tmp_path, seed, feed):
    railway = random_railway(seed, feed)
    line = load_settings(write_railway(railway, tmp_path)).line
    assert (bool(line.timetable), bool(line.stops), line.seats) == (feed, not feed, railway.seats)
    assert feed or not railway.features & NEED_A_FEED

    morning = railway.mornings[1]
    crossed = railway.legs_crossed(morning)
    spelt = {getattr(stop, railway.sales_spelling): railway.spelt(stop) for stop in railway.stops}
    legs_of = {(str(day), *rest): legs for (_, day, *rest), legs in crossed.items()}
    counted = Counter()
    with (tmp_path / "extracts" / "simulated-sales.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["reservation_date"] < str(morning) <= (row["cancellation_date"] or "9"):
                ends = spelt[row["origin"]], spelt[row["destination"]]
                key = row["departure_date"], row["train"], *ends, row["fare_class"]
                counted.update(legs_of.get(key, ()))
    # All of these runs' passengers board within the horizon.
    loads = {
        leg: load.booked
        for leg, load in railway.loads(morning).items()
        if 0 <= (leg.service_date - morning).days < railway.horizon - 3
    }
    assert loads == {leg: counted[leg] for leg in loads}
    seats_left = list(railway.offers(morning).values())
    assert 0.05 < seats_left.count(0) / len(seats_left) < 0.7
