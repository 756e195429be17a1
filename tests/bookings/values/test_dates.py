from datetime import date, time, timedelta

import pytest

from rm_pipeline.errors import InputError
from tests.bookings.helpers import read, table

MARCH_13 = [
    *["2009-03-13", "2009/3/13", "2009.03.13", "20090313", "20090313.0", "39885", "39885.98"],
    *["13MAR09", "13MAR2009", "13-Mar-09", "13 March 2009", "March 13th, 2009", "2009-Mar-13"],
    *["Friday, 13 March 2009", "13. März 2009", "13 de marzo de 2009", "2009年3月13日"],
    *["２００９-03-13", " 2009-03-13 ", "13/03/2009", "3-13-2009", "13.03.2009 23:59", "13032009"],
    *["2009-03-13T23:30:00-08:00", "2009-03-13T00:10:00+09:00", "2009-03-13 23:59:59.999 UTC"],
    *["2009-03-13T23:30Z", "20090313T233000Z", "20090313233000", "13MAR2009:23:30:00"],
    *["3-13-2009 11:30 PM", "3-13-2009, 11:30:00\u202fp.m.", "Fri Mar 13 23:30:00 EST 2009"],
    *["Fri, 13 Mar 2009 23:30:00 +0100", "13-MAR-09 11.30.00.000000 PM", "13MAR09 2330"],
    *["2009-03-13-23.30.00.000000", "Mar 13 2009 11:30PM", "March 13, 2009 at 11:30 PM"],
    *["13/03/2009T23:30:00", "2009/03/13 23:30:00 Europe/Paris", "2009-03-13+01:00"],
    *["Fri Mar 13 2009 23:30:00 GMT+0100 (Central European Time)", "2009-03-13Z"],
]


def test_every_spelling_gives_the_date_as_written():
    result = read(table(departure_date=MARCH_13), max_rejected_share=1)
    assert result.reasons == {}
    assert result.column("departure_date") == [date(2009, 3, 13)] * len(MARCH_13)


def test_what_is_no_date_is_rejected():
    bad = ["2009-02-30", "0209-03-13", "2900-03-13", "2019-03-13", "March 2009", "13/03", "soon"]
    bad += ["1236902400", "7", "", "NULL", "13 Mar 2009 or 14", "2009-03-133", "٢٠٠٩-٠٣-١٣x"]
    result = read(table(departure_date=[*bad, "2009-03-13"]), max_rejected_share=1)
    assert list(result.reasons) == list(range(2, len(bad) + 2))
    assert "outside the years" in result.reasons[4]
    assert "more than three years" in result.reasons[5]


def trips(booked, leaves, **extract):
    return read(table(reservation_date=booked, departure_date=leaves), **extract)


@pytest.mark.parametrize("spelling", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%y%m%d", "%d%m%y"])
def test_two_digit_years_are_settled_by_the_lead_times(spelling):
    leaves = [date(2024, 3, 10) + timedelta(days) for days in range(20)]
    booked = [day - timedelta(7) for day in leaves]
    result = trips(*([day.strftime(spelling) for day in days] for days in (booked, leaves)))
    assert result.column("departure_date") == leaves


def test_a_booking_cannot_follow_its_departure():
    result = trips(["10/03/2009"], ["02/04/2009"])
    assert result.column("departure_date") == [date(2009, 4, 2)]


def test_dates_that_read_the_same_either_way_are_not_ambiguous():
    assert trips(["03/03/2009"], ["04/04/2009"]).column("departure_date") == [date(2009, 4, 4)]


def test_the_last_row_of_a_large_file_can_settle_the_order():
    days = [f"{day:02}/03/2009" for day in range(1, 13)] * 2_000 + ["13/03/2009"]
    assert {day.month for day in trips(days, days).column("departure_date")} == {3}


def test_one_typing_error_does_not_flip_a_large_file():
    days = [f"03/{day:02}/2009" for day in range(1, 13)] * 100
    with pytest.raises(InputError, match=r"date order is ambiguous.*'13/03/2009'"):
        trips([*days, days[0]], [*days, "13/03/2009"])


def test_one_typing_error_does_not_block_a_large_file():
    days = [f"03/{day:02}/2009" for day in range(1, 29)] * 10
    result = trips([*days, days[0]], [*days, "13/03/2009"])
    assert {day.month for day in result.column("departure_date")} == {3}
    assert result.reasons == {
        282: "departure_date '13/03/2009' is not a date when read month first"
    }


def test_a_stray_date_in_another_spelling_is_rejected_and_blocks_nothing():
    result = trips(["2009-03-01"] * 21, ["2009-03-13"] * 20 + ["03/04/2009"])
    assert "'03/04/2009' has no clear order" in result.reasons[22]


def test_a_batch_in_the_other_order_is_refused():
    days = [f"03/{day:02}/2009" for day in range(1, 29)] * 30
    days += [f"{day:02}/03/2009" for day in range(1, 29)]
    with pytest.raises(InputError, match="date order is mixed"):
        trips(days, days)


def test_each_spelling_needs_its_own_evidence():
    days = ["03/13/2009", "03/04/2009", "13.03.2009", "04.03.2009"]
    assert [day.day for day in trips(days, days).column("departure_date")] == [13, 4, 13, 4]
    with pytest.raises(InputError, match=r"ambiguous: '04.03.2009'"):
        trips(days[::3], days[::3])


def test_dates_half_converted_by_a_spreadsheet_are_refused():
    days = [f"2009-{day:02}-03" for day in range(1, 13)] + ["13/03/2009", "14/03/2009"]
    with pytest.raises(InputError, match="spreadsheet seems to have swapped"):
        trips(days, days)


@pytest.mark.parametrize(
    "written",
    [
        ["19:05", "19:05:00", "7:05 PM", "7:05pm", "07:05 p.m.", "19h05", "19.05", "43:05"],
        ["1905", "1905.0", "19:05+01:00", "19:05:00.000Z", "19:05 CET", "19:05 Uhr"],
        ["2009-03-13T19:05:00-05:00", "3/13/2009 7:05 PM", "13 Mar 2009 19:05", "190500"],
        ["0.795138888888889", "0,79514", "39885.7951388889", "13MAR2009:19:05:00"],
    ],
)
def test_times(written):
    assert read(table(departure_time=written)).column("departure_time") == [time(19, 5)] * len(
        written
    )


def test_midnight_noon_and_no_time():
    written = ["12:00 AM", "12 pm", "24:00", "", "n/a", "5", "700", "7:61"]
    result = read(table(departure_time=written))
    assert result.column("departure_time") == [
        time(0),
        time(12),
        time(0),
        None,
        None,
        time(0, 5),
        time(7),
    ]
    assert result.reasons == {9: "departure_time '7:61' is not a time of day"}


def test_short_fractions_of_a_day_and_short_timestamps():
    written = ["0.25", "0.5", "3/1/09 7:05", "2009-03-13"]
    times = read(table(departure_time=written)).column("departure_time")
    assert times == [time(6), time(12), time(7, 5), None]


def test_minutes_since_midnight_are_not_taken_for_clock_times():
    with pytest.raises(InputError, match="'420' is not a time of day"):
        read(table(departure_time=["420", "480", "588", "600"]))
