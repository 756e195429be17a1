"""Columns that `init` must not be misled by, and party sizes that nobody named."""

import random
import tomllib
from collections import Counter

import pytest

from rm_pipeline.bookings.guessing.columns import guess_columns, sampled_columns
from rm_pipeline.bookings.guessing.configuration import draft_configuration
from rm_pipeline.bookings.values.parties import what_it_counts
from rm_pipeline.errors import InputError
from tests.bookings.helpers import read, table

PARTY_HEADERS = """
    BookedSeats seats_sold NUMPAX PaxCnt no_of_pax n_passengers TotalTravellers group_size PartySize
    ticket_count tickets qty OrderQuantity headcount persons Adults Anzahl_Reisende Personen
    nb_voyageurs Plätze pasajeros num_posti aantal 人数 booking.party.size
"""
OTHER_HEADERS = """
    seat seat_number SeatNo ticket_no passenger_id PassengerAge pax_type seats_available coach
    seat_capacity SeatsRemaining bag_count weekday ticket_price
"""
STATIONS = ["ALD", "BRE", "COV"]
TRUE = {
    "origin": ("origin_station_name", STATIONS),
    "destination": ("destination_station_name", STATIONS[::-1]),
    "fare_class": ("travel_class", ["first", "standard"]),
    "reservation_date": ("sale_date", ["2025-03-01", "2025-03-02"]),
    "departure_date": ("departure_day", ["2025-03-20", "2025-03-21"]),
    "fare": ("price_paid", ["45", "30", "20"]),
}
MISLEADING = {
    "trip_origin_weekday": ["0", "3", "6"],
    "origin_dn": ["Mon", "Tue"],
    "destination_is_holiday": ["0", "1"],
    "dest_closed": ["no", "yes"],
    "origin_station_lat": ["48.8443", "45.7605"],
    "destination_station_n": ["48.8443", "45.7605"],
    "origin_station_capacity": ["420", "380"],
    "origin_station_id": ["8768", "8772"],
    "origin_country": ["FR"],
    "origin": ["web", "app"],
    "destination_tzname": ["Europe/Paris"],
    "days_to_departure": ["19", "18"],
    "departure_platform": ["4a", "2"],
    "fare": ["Saver", "Flex"],
    "price_bucket": ["11", "12"],
    "price_step": ["1", "2"],
    "competitor_price": ["51.5", "33.2"],
    "total_capacity": ["420", "380"],
    "class_capacity": ["60", "360"],
    "is_first_class": ["0", "1"],
    "order_number": ["45711", "45712"],
    "return_departure_date": ["2025-03-28"],
    "free_cancellation_until": ["2025-03-19"],
    "journey_time": ["135", "210"],
    "seats": ["420", "380"],
    "seat_number": ["3", "7"],
}


def guessed(columns):
    sampled = sampled_columns(list(columns), [Counter(cells) for cells in columns.values()])
    return {name: guess.value for name, guess in guess_columns(sampled, lambda *_: {}).items()}


def drafted(tmp_path, **columns):
    (tmp_path / "a.csv").write_text(table(**columns))
    draft = draft_configuration(tmp_path / "a.csv")
    assert (draft.fault, draft.warnings) == (None, [])
    return tomllib.loads(draft.text())["extract"]


@pytest.mark.parametrize("seed", range(4))
def test_no_misleading_column_is_taken_in_any_order(seed):
    columns = [*MISLEADING.items(), *TRUE.values()]
    if seed:
        random.Random(seed).shuffle(columns)
    found = guessed(dict(columns))
    found.pop("reservation_id")
    assert found == {name: header for name, (header, _) in TRUE.items()}


def test_a_latitude_or_a_capacity_is_no_fare_even_where_no_header_names_one():
    columns = {"a": ["48.84431", "45.76052"], "capacity": ["420", "380", "390"], "b": ["1", "2"]}
    assert guessed(columns)["fare"] == ""
    assert guessed(columns | {"eur": ["45", "30"]})["fare"] == "eur"


@pytest.mark.parametrize("header", ["Ticketpreis", "ticket_total", "passenger_fare"])
def test_a_whole_fare_is_no_count_of_tickets(header):
    found = guessed({header: ["45", "30"]})
    assert (found["fare"], found.get("passengers")) == (header, None)


def test_stations_may_be_numbered():
    found = guessed({"origin_weekday": ["1", "2"], "from_id": ["1", "2"], "to": ["3", "4"]})
    assert (found["origin"], found["destination"]) == ("from_id", "to")


@pytest.mark.parametrize(
    ("dated", "undated", "values"),
    [
        (["Cancelled", "Exchanged"], ["Confirmed", "No-show"], ["Cancelled", "Exchanged"]),
        (["Rebooked"], ["Ticketed", "NOSHOW"], ["Rebooked"]),
        (["X", "R"], ["A", "N"], ["R", "X"]),
        (["Refunded"], ["OK", "Exchanged", "No Show"], ["Refunded"]),
    ],
)
def test_a_status_is_judged_by_its_rows_cancellation_dates(tmp_path, dated, undated, values):
    dates = ["2009-03-09 10:00"] * len(dated) + ["9999-12-31"] * len(undated)
    found = drafted(tmp_path, status=dated + undated, cancelled_on=dates)["columns"]["cancelled"]
    assert (found["values"], found["others"]) == (values, sorted(undated))


def test_a_no_show_is_a_sale_where_there_are_no_dates_too(tmp_path):
    found = drafted(tmp_path, outcome=["Used", "No-show", "Void"])["columns"]["cancelled"]
    assert (found["values"], found["others"]) == (["Void"], ["No-show", "Used"])


def test_a_month_with_no_shows_and_no_cancellation_can_be_read(tmp_path):
    found = drafted(tmp_path, status=["OK", "No-show"], cancellation_date=["", ""])["columns"]
    assert found["cancelled"]["others"] == ["No-show", "OK"]


def test_an_unread_column_of_cancellation_dates_is_refused_and_a_deadline_is_not():
    with pytest.raises(InputError, match='cancellation_date = "CancelledAt"'):
        read(table(CancelledAt=[""] * 5_500 + ["2009-03-09T10:00"]))
    assert read(table(refundable_until=["", "2009-03-09"])).reading.rows == 2


def test_the_headers_of_party_sizes():
    assert [header for header in PARTY_HEADERS.split() if not what_it_counts(header)] == []
    assert [header for header in OTHER_HEADERS.split() if what_it_counts(header)] == []


def test_a_party_is_warned_of_however_late_it_comes():
    (warning,) = read(table(SeatsSold=["1"] * 5_500 + ["3"])).reading.warnings
    assert "'SeatsSold'" in warning


def test_a_column_of_any_name_is_warned_of_if_it_multiplies_the_fare():
    rng = random.Random(0)
    sizes, other = ([rng.randint(1, 4) for _ in range(100)] for _ in range(2))
    fares = [str(size * rng.choice([20, 30, 45])) for size in sizes]
    content = table(fare=fares, k1=list(map(str, other)), k2=list(map(str, sizes)))
    (warning,) = read(content).reading.warnings
    assert "in 'k2', which" in warning


def test_adults_and_children_are_warned_of_proposed_and_added_up(tmp_path):
    columns = {"adults": ["1", "1", "1", "1"], "children": ["0", "1", "", "x"]}
    assert "'adults'" in read(table(adults=["1"], children=["1"])).reading.warnings[0]
    extract = drafted(tmp_path, **{name: cells[:3] for name, cells in columns.items()})
    result = read(table(**columns), **extract)
    assert result.column("passengers") == [1, 2, 1]
    assert result.reasons == {5: "passengers '1 + x' is not a whole number of passengers"}


def test_a_service_date_is_the_departure_where_there_is_no_other(tmp_path):
    header = "origin,destination,fare_class,reservation_date,service_date,updated_at,fare"
    (path := tmp_path / "a.csv").write_text(
        f"{header}\nA,B,2nd,2009-03-01,2009-03-05,2009-03-02,20\n"
    )
    columns = tomllib.loads(draft_configuration(path).text())["extract"]["columns"]
    assert (columns["departure_date"], columns.get("service_date")) == ("service_date", None)
