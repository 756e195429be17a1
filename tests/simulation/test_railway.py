from collections import Counter
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from rm_pipeline.common.days import as_date
from rm_pipeline.errors import InputError
from rm_pipeline.settings import load_settings
from rm_pipeline.simulation.railway.files import read_offers, write_line, write_sales
from rm_pipeline.simulation.railway.market import Railway
from rm_pipeline.simulation.railway.plain_feed import write_plain_feed
from rm_pipeline.simulation.railway.selling import Selling
from testbed.random_timetable_files import write_railway
from testbed.random_timetables import random_railway

SMALL = {"seats": {"Standard": 20, "First": 5}, "horizon": 12, "history_months": 1}
MARKET = ["origin", "destination", "fare_class"]
OFFER = ["service_date", "train", *MARKET]


@pytest.fixture(scope="module")
def railway(tmp_path_factory):
    return Railway.on_feed(write_plain_feed(tmp_path_factory.mktemp("feed"), 5, 8), **SMALL)


def opened(railway, days=12):
    selling = Selling(railway)
    selling.sell(days)
    return selling


def offers_of(railway, **columns):
    """Every itinerary in each class, at its lowest price point."""
    itineraries = railway.timetable.describe(np.arange(len(railway.timetable.itineraries)))
    offers = itineraries.merge(railway.price_points().drop_duplicates(MARKET))
    return offers.assign(**{"arm": "recommended", "seats_left": 99} | columns)


def next_day_under(railway, *files):
    selling = opened(railway)
    for offers in files:
        selling.load(offers)
    selling.sell()
    sold = selling.extract(selling.today - 1)
    return sold[sold["reservation_date"] == str(as_date(selling.today - 1))]


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_its_loads_are_a_plain_count_of_its_extracts_on_an_awkward_timetable(tmp_path, seed):
    renumbered = ["renumbered on the way", "renumbered from a date"]
    truth = random_railway(seed, without=renumbered, sales=False)
    write_railway(truth, tmp_path)
    selling = Selling(Railway.on_feed(tmp_path / "gtfs", seed=seed, load=1.5, **SMALL))
    for days in (20, 1, 9):
        first = selling.today
        selling.sell(days)
        write_sales(selling, first, tmp_path / "sales")
    files = [pd.read_csv(path, dtype=str) for path in sorted((tmp_path / "sales").iterdir())]
    rows = pd.concat(files).drop_duplicates("reservation_id", keep="last")
    assert 0.02 < (rows["cancelled"] == "true").mean() < 0.1

    code = {truth.spelt(stop): stop.code for stop in truth.stops}
    legs_of = {
        (f"{ride.leaves:%Y-%m-%d %H:%M}", ride.number, code[ride.origin], code[ride.destination]): [
            (pd.Timestamp(run.service_date), run.number, code[first], code[last])
            for first, last in ride.legs
        ]
        for run in truth.planned_runs
        for ride in run.rides
    }
    counted = Counter(
        (*leg, row.fare_class)
        for row in rows[rows["cancelled"] == "false"].itertuples()
        for leg in legs_of[
            f"{row.departure_date} {row.departure_time}", row.train, row.origin, row.destination
        ]
    )
    loads = selling.loads().set_index(OFFER)
    assert loads["booked"][loads["booked"] > 0].to_dict() == counted
    assert (loads["booked"] - loads["seats"]).max() == 0


def test_some_legs_fill_and_sales_span_the_horizon_at_the_price_points(railway):
    selling = opened(railway, 0)
    selling.sell_history()
    assert as_date(selling.today) == date(2021, 2, 1)
    loads = selling.loads().query("service_date < '2021-02-01' and fare_class == 'Standard'")
    full = (loads["booked"] == loads["seats"]).groupby(loads["train"]).mean()
    assert 0.1 < full.max() < 0.7
    assert full.min() < full.max() / 3
    sold = selling.extract(selling.first_day)
    assert set((sold["departure_date"] - sold["reservation_date"]).dt.days) == set(range(12))
    assert len(sold.merge(railway.price_points())) == len(sold)
    assert selling.revenue().sum() == sold["fare"][~sold["cancelled"]].sum()


def test_a_loaded_fare_is_charged_and_a_lower_one_sells_more(railway):
    railway = replace(railway, load=0.5)  # so that seats do not limit the sale
    sold = next_day_under(railway, offers := offers_of(railway))
    assert len(sold.merge(offers[[*OFFER, "fare"]])) == len(sold)
    assert len(sold) > len(next_day_under(railway))  # of the very same passengers


def test_the_rule_stands_for_usual_for_no_row_and_once_a_file_is_replaced(railway):
    usual, closed = next_day_under(railway), offers_of(railway, fare=np.nan, seats_left=0)
    assert next_day_under(railway, closed).empty
    assert next_day_under(railway, closed.assign(arm="usual")).equals(usual)
    assert next_day_under(railway, closed, closed[:0]).equals(usual)


def test_closing_a_train_sends_some_of_its_passengers_to_others(railway):
    closed = offers_of(railway, fare=np.nan).query("train == '102'")
    usual, after = next_day_under(railway), next_day_under(railway, closed)
    assert "102" not in set(after["train"])
    assert (usual["train"] != "102").sum() < len(after) < len(usual)


def test_an_offer_sells_no_more_than_its_seats_left(railway):
    def most_sold(seats_left):
        sold = next_day_under(railway, offers_of(railway, seats_left=seats_left))
        return sold.groupby(OFFER).size().max()

    assert most_sold(1) == 1 < most_sold(99)


@pytest.mark.parametrize(
    "wrong", [{"train": "99"}, {"train": "101"}, {"origin": "S09"}, {"fare_class": "Sleeper"}]
)
def test_an_offer_for_nothing_on_sale_is_refused(railway, wrong):
    offers = offers_of(railway).query("train == '100'")[:1]
    with pytest.raises(ValueError, match="1 offers are for nothing on sale"):
        Selling(railway).load(offers.assign(**wrong))


def test_offers_are_read_with_their_names_as_text(tmp_path):
    path = tmp_path / "offers.csv"
    path.write_text(f"{','.join(OFFER)},arm,fare,seats_left\n2021-02-01,007,NA,01,2,fixed,,3\n")
    (row,) = read_offers(path).fillna(-1).to_numpy().tolist()
    assert row == ["2021-02-01", "007", "NA", "01", "2", "fixed", -1, 3]


def test_one_class_and_a_later_start_give_settings_that_load(railway, tmp_path):
    options = SMALL | {"seats": {"2nd class": 9}, "start": date(2022, 5, 2)}
    later = Railway.on_feed(railway.timetable.path, ["line"], **options)
    settings = load_settings(write_line(later, tmp_path))
    assert (settings.simulated, settings.horizon, settings.origin[0]) == (True, 12, "S")
    assert (settings.line.seats, settings.line.routes) == ({"2nd class": 9}, ("line",))
    sold = (selling := opened(later)).extract(selling.first_day)
    assert (str(sold["departure_date"].min().date()), *set(sold["fare_class"])) == (
        "2022-06-01",
        "2nd class",
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": date(2025, 11, 2)}, "no whole calendar month"),
        ({"horizon": 366}, "horizon from 2 to 365"),
        ({"seats": {"Standard": 0}}, "above 0"),
    ],
)
def test_what_cannot_be_simulated_is_refused(railway, options, message):
    with pytest.raises(InputError, match=message):
        Railway.on_feed(railway.timetable.path, **options)
