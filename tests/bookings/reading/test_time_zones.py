"""A zone is converted, refused by name or warned of. The standard library gives the right times."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from rm_pipeline.errors import InputError
from rm_pipeline.settings.extract import ExtractSettings
from tests.bookings.helpers import read, table

NEW_YORK = "America/New_York"
BOTH = {"departure_time": "departure_date"}
# In winter, in summer, and in the weeks when only America is on summer time.
MOMENTS = [
    datetime(2009, month, day, hour, 30, tzinfo=UTC)
    for month, day in [(1, 14), (3, 14), (7, 14)]
    for hour in (1, 15, 23)
]
SPELLINGS = {
    "%d-%b-%y %I.%M.%S.%f %p +00:00": "UTC",
    "%d-%b-%y %I.%M.%S %p -05:00": "Etc/GMT+5",
    "%d-%b-%y %I.%M.%S.%f000 %p EUROPE/LONDON": "Europe/London",
    "%d-%b-%y %I.%M.%S.%f %p EUROPE/PARIS %Z": "Europe/Paris",
    "%Y-%m-%d-%H.%M.%S.%f%z": "Asia/Kolkata",
    "%Y-%m-%d %H:%M:%S Europe/London": "Europe/London",
    "%Y-%m-%d %H:%M America/Port-au-Prince": "America/Port-au-Prince",
    "%d %b %Y %H:%M America/Argentina/Buenos_Aires": "America/Argentina/Buenos_Aires",
    "%Y-%m-%d %H:%M:%S Etc/GMT+8": "Etc/GMT+8",
    "%Y-%m-%d %H:%M:%S PST8PDT": "America/Los_Angeles",
    "%Y-%m-%d %H:%M:%S Japan": "Asia/Tokyo",
    "%Y-%m-%dT%H:%M:%S[Australia/Sydney]": "Australia/Sydney",
    "%Y-%m-%dT%H:%M%z[Europe/Paris]": "Europe/Paris",
    "%Y-%m-%dT%H:%M:%SZ[UTC]": "UTC",
    "%Y-%m-%d %H:%M:%S %z %Z": "Asia/Manila",
    "%Y-%m-%d %H:%M:%S %Z": "Asia/Hong_Kong",
    "%Y-%m-%d %H:%M (%Z)": "Pacific/Auckland",
    "%Y-%m-%d %H:%M:%S \u221208:00": "Etc/GMT+8",
    "%Y-%m-%d %H:%M UTC+5:45": "Asia/Kathmandu",
    "%d.%m.%Y %H:%M Uhr %Z": "Europe/Berlin",
    "%d.%m.%Y %H.%M %Z": "Europe/Moscow",
    "%m/%d/%Y %I:%M:%S\u202f%p UTC": "UTC",
    "%b %d, %Y, %I:%M\u202f%p\xa0%Z": "America/Chicago",
    "%a %b %d %H:%M:%S %Z %Y": "America/Los_Angeles",
    "%a %b %d %Y %H:%M:%S GMT%z (Local Standard Time)": "Australia/Adelaide",
    "%d/%b/%Y:%H:%M:%S %z": "America/St_Johns",
    "%d%b%Y:%H:%M:%S%z": "Europe/Athens",
    "%Y%m%dT%H%M%S%z": "America/Denver",
    "%Y%m%dT%H%M%S.%fZ": "UTC",
}


def departures(result):
    return [datetime.combine(row["departure_date"], row["departure_time"]) for row in result.rows]


def on_the_clock(zone):
    return [at.astimezone(ZoneInfo(zone)).replace(tzinfo=None) for at in MOMENTS]


def leaving(texts, **columns):
    return table(";", departure_date=texts, reservation_date=["2009-01-01"] * len(texts), **columns)


def test_every_spelling_of_a_zone_is_converted():
    texts = [
        at.astimezone(ZoneInfo(zone)).strftime(spelling)
        for spelling, zone in SPELLINGS.items()
        for at in MOMENTS
    ]
    result = read(leaving(texts), timezone=NEW_YORK, columns=BOTH, max_rejected_share=1)
    assert result.reasons == {}
    wanted = on_the_clock(NEW_YORK) * len(SPELLINGS)
    assert list(zip(texts, departures(result), strict=True)) == list(
        zip(texts, wanted, strict=True)
    )


def test_a_zone_is_found_in_a_date_that_is_wrapped_or_oddly_spaced():
    texts = ['="2009-03-14 04:30 EAT"', "2009-03-14\xa001:30Z", " 2009-03-14 01:30 GMT "]
    texts += ["２００９-03-14 ０１:３０ UTC", "2009年3月14日 10:30 JST"]
    found = read(leaving(texts), timezone=NEW_YORK).column("departure_date")
    assert found == [date(2009, 3, 13)] * len(texts)


@pytest.mark.parametrize("day", ["2009-11-02", "02-NOV-09", "Nov 2, 2009"])
def test_a_night_train_arrives_on_the_clock_of_its_own_date(day):
    arrivals = [f"{day} 01:30 UTC"] * 2 + ["01:30Z"]
    content = table(departure_date=["2009-11-01"] * 3, arrival_time=arrivals)
    found = read(content, timezone=NEW_YORK).column("arrival_time")
    assert found == [time(20, 30), time(20, 30), time(21, 30)]


def test_a_time_of_day_is_converted_in_every_spelling():
    texts = [
        "15:05Z",
        "10:05-05:00",
        "10:05-0500",
        "1505Z",
        "150500+0000",
        "15.05 UTC",
        "16h05 CET",
    ]
    texts += ["3:05\u202fPM UTC", "23:05 HKT", "15:05 Europe/London", "16:05 GMT+1", "16:05 MEZ"]
    texts += ["1970-01-01T15:05:00.000Z", "11:05 local time", "11:05 hrs"]
    found = read(table(departure_time=texts), timezone=NEW_YORK).column("departure_time")
    assert dict(zip(texts, found, strict=True)) == dict.fromkeys(texts, time(11, 5))


@pytest.mark.parametrize(
    ("railway", "written"),
    [
        ("Asia/Manila", {"PST": 8}),
        ("Asia/Dhaka", {"BST": 6}),
        ("Asia/Karachi", {"PST": 5}),
        ("Asia/Shanghai", {"CST": 8}),
        ("Asia/Kolkata", {"IST": 5.5}),
        ("Europe/Dublin", {"IST": 1, "BST": 1}),
        ("America/Havana", {"CDT": -4}),
        (NEW_YORK, {"PST": -8, "CST": -6, "AST": -4}),
    ],
)
def test_an_ambiguous_abbreviation_has_the_meaning_of_the_railways_region(railway, written):
    content = leaving([f"2009-01-14 22:30 {name}" for name in written])
    instants = [
        datetime(2009, 1, 14, 22, 30, tzinfo=UTC) - timedelta(hours=h) for h in written.values()
    ]
    assert departures(read(content, timezone=railway, columns=BOTH)) == [
        at.astimezone(ZoneInfo(railway)).replace(tzinfo=None) for at in instants
    ]


@pytest.mark.parametrize(
    ("railway", "name"),
    [
        ("Asia/Singapore", "PST"),
        ("Asia/Kolkata", "BST"),
        ("Europe/London", "IST"),
        ("Europe/Paris", "CST"),
        ("Australia/Sydney", "EST"),
        (NEW_YORK, "ET"),
        (NEW_YORK, "Pacific Standard Time"),
        (NEW_YORK, "europe/londres"),
        (NEW_YORK, "+25:00"),
    ],
)
def test_a_zone_in_doubt_is_refused_by_name_until_it_is_explained(railway, name):
    content = leaving(["2009-01-14 12:00"] * 40 + [f"2009-01-14 12:00 {name}"])
    with pytest.raises(
        InputError, match=r"(?s)departure_date has the zone .*zone_names"
    ) as refusal:
        read(content, timezone=railway)
    assert name.lower() in str(refusal.value).lower()
    result = read(content, timezone=railway, zone_names={name: "-03:00"}, columns=BOTH)
    meant = datetime(2009, 1, 14, 15, tzinfo=UTC).astimezone(ZoneInfo(railway))
    assert departures(result)[-1] == meant.replace(tzinfo=None)


def test_a_name_must_stand_for_a_zone_or_an_offset():
    with pytest.raises(ValueError, match="'India' is neither"):
        ExtractSettings(zone_names={"IST": "India"})


def test_other_words_after_a_time_reject_their_row():
    result = read(leaving(["2009-03-13 12:00"] * 5 + ["2009-03-13 12:00 МСК"]), timezone=NEW_YORK)
    assert list(result.reasons) == [7]
    assert "'12:00 МСК' is not a time in a known zone" in result.reasons[7]


def test_a_zone_before_the_clock_or_a_mere_look_of_an_offset_rejects_its_row():
    written = ["07:05"] * 6 + ["GMT+1 16:05", "2009-03-13 UTC 15:05", "07:00-09:00 peak"]
    assert list(read(table(departure_time=written), timezone=NEW_YORK).reasons) == [8, 9, 10]


def test_the_next_day_and_a_range_of_times_are_no_offsets():
    with pytest.raises(InputError, match=r"arrival_time has the zone '\+1'"):
        read(table(arrival_time=["07:05+1"]), timezone=NEW_YORK)
    result = read(table(departure_time=["07:00-09:00", "13:00-15:00"]), timezone=NEW_YORK)
    assert result.column("departure_time") == [time(7), time(13)]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("departure_date (UTC)", lambda at: f"{at:%Y-%m-%d %H:%M:%S}"),
        ("LeavesAtUtc", lambda at: f"{at:%d/%m/%Y %I:%M %p}"),
        ("leaves [Asia/Tokyo]", lambda at: f"{at + timedelta(hours=9):%Y-%m-%dT%H:%M}"),
        ("leaves GMT+2", lambda at: f"{at + timedelta(hours=2):%Y-%m-%d %H:%M}"),
        ("leaves_gmt", lambda at: f"{at.timestamp() / 86400 + 25569:.6f}"),
        ("leaves (EST)", lambda at: f"{at.astimezone(ZoneInfo(NEW_YORK)):%Y-%m-%d %H:%M}"),
    ],
)
def test_a_zone_in_the_header_counts(header, spell):
    content = table(
        departure_date=None,
        reservation_date=["2009-01-01"] * 9,
        **{header: list(map(spell, MOMENTS))},
    )
    columns = {"departure_date": header, "departure_time": header}
    assert departures(read(content, timezone=NEW_YORK, columns=columns)) == on_the_clock(NEW_YORK)


def test_plain_dates_stay_whatever_their_header_says():
    content = table(departure_date=None, **{"departure_date (UTC)": ["2009-03-13"]})
    assert read(content, timezone=NEW_YORK).column("departure_date") == [date(2009, 3, 13)]


@pytest.mark.parametrize("zone", ["+00:00", " HKT", " Europe/London", "-05:00", " IST"])
def test_without_the_setting_any_zone_is_warned_of_however_late_it_comes(zone):
    result = read(leaving(["2009-03-13 01:30"] * 5_500 + [f"2009-03-13 01:30{zone}"]))
    (warning,) = result.reading.warnings
    assert zone in warning and "extract.timezone" in warning
    assert set(result.column("departure_date")) == {date(2009, 3, 13)}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"departure_time": ["01:30Z"]}, "falls on another day"),
        ({"TimeZone": ["UTC"]}, "'TimeZone' holds the zones 'UTC'"),
    ],
)
def test_a_zone_that_cannot_be_applied_is_warned_of(columns, words):
    (warning,) = read(table(**columns), timezone=NEW_YORK).reading.warnings
    assert words in warning
