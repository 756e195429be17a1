"""Instants, statuses, parties and routes."""

import io
import random
from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from rm_pipeline.errors import InputError
from tests.bookings.helpers import ROW, read, table

SPELLINGS = [
    lambda at: f"{at:%Y-%m-%dT%H:%M:%SZ}",
    lambda at: f"{at:%Y-%m-%d %H:%M:%S.%f}+00",
    lambda at: at.astimezone(timezone(timedelta(hours=5, minutes=30))).isoformat(),
    lambda at: f"{at.astimezone(timezone(timedelta(hours=-8))):%Y-%m-%d %H:%M %z}",
    lambda at: f"{at:%a, %d %b %Y %H:%M:%S} GMT",
    lambda at: f"{at:%m/%d/%Y %I:%M:%S %p} UTC",
    lambda at: f"{at:%Y%m%dT%H%M%SZ}",
    lambda at: f"{at.timestamp():.0f}",
    lambda at: f"{at.timestamp():.3f}",
    lambda at: f"{at.timestamp() * 1000:.0f}",
]
ZONES = ["America/New_York", "Europe/London", "Australia/Lord_Howe", "Asia/Kathmandu"]
BOTH = {"departure_time": "departure_date"}


def moments(seed):
    """Around the changes of the clocks in March, April, October and November."""
    rng = random.Random(seed)
    days = [
        datetime(2009, *day, tzinfo=UTC) for day in [(3, 7), (3, 28), (4, 4), (10, 24), (10, 31)]
    ]
    return [rng.choice(days) + timedelta(minutes=rng.randrange(2 * 1440)) for _ in range(200)]


def assert_local(result, leaving, zone):
    local = [at.astimezone(ZoneInfo(zone)) for at in leaving]
    assert result.column("departure_date") == [at.date() for at in local]
    assert result.column("departure_time") == [at.time() for at in local]


@pytest.mark.parametrize("number", range(len(SPELLINGS)))
def test_instants_agree_with_the_standard_library(number):
    leaving, zone, spell = moments(number), ZONES[number % len(ZONES)], SPELLINGS[number]
    booked = [at - timedelta(days=3, hours=7) for at in leaving]
    content = table(
        reservation_date=list(map(spell, booked)), departure_date=list(map(spell, leaving))
    )
    result = read(content, timezone=zone, columns=BOTH)
    assert_local(result, leaving, zone)
    assert result.column("reservation_date") == [
        at.astimezone(ZoneInfo(zone)).date() for at in booked
    ]


@pytest.mark.parametrize(("unit", "own"), [("s", "UTC"), ("ns", "Asia/Tokyo"), ("ms", "-0330")])
def test_parquet_instants_are_converted_from_any_zone(unit, own):
    leaving, buffer = moments(0), io.BytesIO()
    columns = {name: [cell] * len(leaving) for name, cell in ROW.items()}
    instants = pa.array(leaving, pa.timestamp(unit, "UTC")).cast(pa.timestamp(unit, own))
    pq.write_table(
        pa.table(columns | {"reservation_date": ["2009-03-01"] * 200, "departure_date": instants}),
        buffer,
    )
    assert_local(read(buffer.getvalue(), timezone=ZONES[0], columns=BOTH), leaving, ZONES[0])


def test_a_late_instant_in_a_large_plain_file_is_converted_and_the_rest_stay():
    written = ["2009-03-08 01:30"] * 6_000 + ["2009-03-08 01:30Z"]
    found = read(table(reservation_date=written), timezone=ZONES[0]).column("reservation_date")
    assert found == [date(2009, 3, 8)] * 6_000 + [date(2009, 3, 7)]


def test_a_bare_time_in_utc_takes_the_summer_time_of_its_departure():
    content = table(departure_date=["2009-03-08", "2009-11-02"], departure_time=["15:00Z"] * 2)
    assert read(content, timezone=ZONES[0]).column("departure_time") == [time(11), time(10)]


@pytest.mark.parametrize(
    ("text", "zone"), [("2009-03-13T00:00:00Z", ZONES[0]), ("1236902400000", None)]
)
def test_a_column_that_is_always_midnight_utc_holds_dates(text, zone):
    result = read(table(departure_date=[text] * 3), timezone=zone)
    assert (set(result.column("departure_date")), result.reading.warnings) == (
        {date(2009, 3, 13)},
        [],
    )


def test_utc_without_a_zone_stays_as_written_with_a_warning():
    result = read(table(reservation_date=["2009-03-08T02:30:00Z"]))
    assert result.column("reservation_date") == [date(2009, 3, 8)]
    assert "extract.timezone" in result.reading.warnings[0]


def mapped(*values, **others):
    return {"cancelled": {"column": "status", "values": values, **others}}


@pytest.mark.parametrize(
    ("words", "columns", "named"),
    [
        (["OK", "Cancelled", "CXL"], mapped("Cancelled"), "'CXL'"),
        (["OK", "Cancelled by customer"], mapped("Cancelled"), "'Cancelled by customer'"),
        (["A", "X"], mapped("Cancelled"), "'A', 'X'"),
        (["A", "X", "Q"], mapped("X", others=["A"]), "'Q'"),
    ],
)
def test_a_status_that_the_settings_do_not_cover_is_refused(words, columns, named):
    with pytest.raises(InputError, match=f"'status' holds .* meant by {named}"):
        read(table(status=words), columns=columns)


@pytest.mark.parametrize(
    ("words", "columns", "cancelled"),
    [
        (["Confirmed", "Ticketed", ""], mapped("Cancelled"), 0),
        (["HK", "HK"], mapped("XX"), 0),
        (["A", "X", "Not cancelled"], mapped("X"), 1),
        (["OK", "Void"], mapped("X", others=["ok", "void"]), 0),
    ],
)
def test_a_month_may_have_no_cancellation(words, columns, cancelled):
    assert sum(read(table(status=words), columns=columns).column("cancelled")) == cancelled


@pytest.mark.parametrize(
    ("header", "usual", "odd"),
    [
        ("TicketState", "A", "VOID"),
        ("col7", "Booked", "Storniert"),
        ("is_void", "N", "Y"),
        ("type", "SALE", "REFUND"),
    ],
)
def test_an_unmapped_column_of_cancellations_is_refused_however_late_they_come(header, usual, odd):
    content = table(**{header: [usual] * 6_000 + [odd]})
    with pytest.raises(InputError, match=f"'{header}' holds .*'{odd}' would count as sales"):
        read(content)
    assert read(content, columns={"cancelled": {"value": "no"}}).reading.rows == 6_001


@pytest.mark.parametrize(
    "columns",
    [
        {"status": ["On Time", "Cancelled"]},
        {"refundable": ["Y", "N"], "terms": ["Free cancellation", "Non-refundable"]},
        {"type": ["SALE", "REFUND"], "fare": ["10", "-10"]},
        {"status": ["OK", "Cancelled"], "cancellation_date": ["", "2009-03-09"]},
    ],
)
def test_a_column_that_takes_no_sale_away_is_passed_over(columns):
    reading = read(table(**columns)).reading
    assert (reading.rows, reading.warnings) == (2, [])


@pytest.mark.parametrize("columns", [{"status": ["A", "B"]}, {"pax": ["1", "2"]}])
def test_a_column_that_may_matter_is_warned_of(columns):
    (warning,) = read(table(**columns)).reading.warnings
    assert f"'{next(iter(columns))}'" in warning


def test_counts_of_passengers():
    counts = ["2", "3.0", "", "0", "-1", "1.5", "two", "99999", "#N/A"]
    content = table(passengers=counts, accommodation_charge=["10"] * len(counts))
    result = read(content, fare_is="per_passenger", max_rejected_share=1)
    assert result.column("passengers") == [2, 3, None, -1]
    assert result.column("fare") == [247, 370.5, 123.5, -123.5]
    assert result.column("accommodation_charge") == [20, 30, 10, -10]
    assert list(result.reasons) == [5, 7, 8, 9, 10]


@pytest.mark.parametrize("filler", [3, 3_000])
def test_a_route_with_another_number_of_parts_is_rejected(filler):
    routes = ["WAS-NYP"] * filler + ["WAS - PHL", "WAS-Stoke-on-Trent", "WAS"]
    ends = {
        end: {"column": "route", "split": "-", "part": part}
        for part, end in enumerate(["origin", "destination"], 1)
    }
    result = read(table(route=routes, origin=None, destination=None), columns=ends)
    assert result.column("destination") == ["NYP"] * filler + ["PHL"]
    assert "2 parts" in result.reasons[filler + 3]


@pytest.mark.parametrize("filler", [9, 3_000])
@pytest.mark.parametrize("column", ["destination", "reservation_id", "cancelled"])
def test_a_spreadsheets_error_is_no_value_in_a_text_file_either(filler, column):
    result = read(table(**{column: ["0"] * filler + ["#REF!"]}))
    assert result.reasons == {filler + 2: f"{column} '#REF!' is a spreadsheet's error"}
