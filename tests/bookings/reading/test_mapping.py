from datetime import date

import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.settings.loading import load_settings
from tests.bookings.helpers import LINE, read, table


def test_headers_match_in_any_case_spacing_and_unit():
    header = (
        "ReservationID, ORIGIN ,Destination,Fare Class,reservation-date,Departure.Date,Fare ($)"
    )
    assert read(f"{header}\n{LINE}\n").rows == read(table()).rows


def test_a_missing_column_is_named_with_those_found_and_a_mapping():
    with pytest.raises(InputError) as refusal:
        read("Bookings\n" + table(fare=None, **{"Fare paid": ["1"]}))
    assert "no column 'fare'. Its columns are 'reservation_id', 'origin'" in str(refusal.value)
    assert '[extract.columns]\n  fare = "Fare paid"' in str(refusal.value)


def test_an_optional_column_that_is_mapped_must_be_there():
    with pytest.raises(InputError, match="no column 'status'"):
        read(table(), columns={"cancelled": "status"})


def test_only_a_column_that_is_used_may_not_be_doubled():
    with pytest.raises(InputError, match="columns 7 and 8 are both named 'fare'"):
        read(table(FARE=["1"]))
    assert read(table(note=["a"], Note=["b"])).reading.rows == 1


def test_a_mapping_wins_over_a_column_of_our_name():
    columns = {"fare": "net", "origin": {"value": "o'Hare"}, "cancelled": {"value": False}}
    (row,) = read(table(net=["99"]), columns=columns).rows
    assert (row["fare"], row["origin"], row["cancelled"]) == (99, "o'Hare", False)


def test_a_date_in_parts_and_a_lead_time():
    columns = {
        "departure_date": {"year": "y", "month": "m", "day": "d"},
        "reservation_date": {"days_before_departure": "lead"},
    }
    content = table(
        y=["2009", "09", "2009.0", "2009", "2009", "2009"],
        m=["March", "3", "mar", "Feb", "3", ""],
        d=["4", "04", "4.0", "30", "4", "4"],
        lead=["3", "3.0", "3 days", "3", "-1", "3"],
    )
    result = read(content, columns=columns, max_rejected_share=1)
    assert result.column("departure_date") == [date(2009, 3, 4)] * 3
    assert result.column("reservation_date") == [date(2009, 3, 1)] * 3
    assert list(result.reasons) == [5, 6, 7]


def test_statuses_that_mean_cancelled():
    columns = {"cancelled": {"column": "status", "values": ["No-Show", "refunded"]}}
    result = read(table(status=["no show", "REFUNDED", "Travelled", ""]), columns=columns)
    assert result.column("cancelled") == [True, True, False, False]
    assert "statuses taken as not cancelled: 'Travelled'" in result.reading.notes


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('columns.fair = "x"', "Did you mean extract.columns.fare"),
        ('columns.fare = { days_before_departure = "x" }', "fare: must be a header in quotes or"),
        ('columns.departure_date = { year = "y" }', "year = ..., month = ..., day = ..."),
        ('encoding = "klingon"', "extract.encoding"),
        ('separator = ";;"', "extract.separator"),
        ('date_order = "dym"', "extract.date_order"),
    ],
)
def test_a_mistaken_setting_gets_one_message(tmp_path, line, message):
    (tmp_path / "a.toml").write_text(f"[extract]\n{line}\n")
    with pytest.raises(InputError, match=message) as refusal:
        load_settings(tmp_path / "a.toml")
    assert str(refusal.value).count("\n") == 1
