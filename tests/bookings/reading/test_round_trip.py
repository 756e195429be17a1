"""Random reservations, written in random dialects by the standard library, read back the same."""

import csv
import gzip
import io
import random
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pytest

from rm_pipeline.bookings.reading import extract as reading
from tests.bookings.helpers import read, table

STATIONS = [
    "NYP",
    "Zürich HB",
    "A|B, C",
    "../x",
    "=1+1",
    "NA",
    'the "Halt"',
    "a;b\tc",
    "two\nlines",
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%Y%m%d", "%d%b%y"]
DATES += ["%B %d, %Y", "%a %d %b %Y"]
CLOCKS = ["", "", " %H:%M", " %I:%M:%S %p", "T%H:%M:%S-08:00", " %H:%M:%S.%f"]


def reservation(rng, number):
    leaves = date(2009, 3, 1) + timedelta(rng.randrange(60))
    booked = leaves - timedelta(rng.randrange(50))
    cancelled = rng.random() < 0.3
    return {
        "reservation_id": rng.choice([f"{number:05}", f"{number}E5", None]),
        "origin": rng.choice(["WAS", "was", "BAL"]),
        "destination": rng.choice(STATIONS),
        "fare_class": rng.choice(["business", "First"]),
        "fare_plan": rng.choice(["Saver", "None", None]),
        "reservation_date": booked,
        "departure_date": leaves,
        "departure_time": time(rng.randrange(24), rng.randrange(60)),
        "arrival_time": rng.choice([time(rng.randrange(24), 5), None]),
        "fare": Decimal(rng.randrange(-9_999, 300_000)) / 100,
        "accommodation_charge": rng.choice([Decimal(90), None]),
        "cancelled": cancelled,
        "cancellation_date": booked if cancelled else None,
    }


def speller(rng):
    dates = rng.choice(DATES) + rng.choice(CLOCKS)
    times = rng.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H%M"])
    marks = str.maketrans(dict(zip(",.", rng.choice([",.", ".,", "\xa0,", "'."]), strict=True)))
    money = rng.choice(["{:.2f}", "{:,.2f}", "${:,.2f}", "{:,.2f} €", "GBP {:.2f}"])
    answers = rng.choice([("0", "1"), ("N", "Y"), ("FALSE", "TRUE"), ("", "x"), ("nein", "ja")])
    nothing = rng.choice(["", "", "NULL"])

    def spell(value):
        match value:
            case bool():
                return answers[value]
            case date():
                return datetime.combine(value, time(rng.randrange(24), 30)).strftime(dates)
            case time():
                return value.strftime(times)
            case Decimal():
                return money.format(value).translate(marks)
        return nothing if value is None else value

    return spell


def write(rng, rows):
    spell, names = speller(rng), rng.sample(list(rows[0]), len(rows[0]))
    restyle = rng.choice([str, str.upper, lambda name: name.replace("_", " ").title()])
    header, trailing = list(map(restyle, names)), [""] * rng.randrange(2)
    lines = [[spell(row[name]) for name in names] + trailing for row in rows]
    for furniture in rng.sample([[], header, [""] * len(names), ["Subtotal", "12"]], 2):
        lines.insert(rng.randrange(len(lines)), furniture)
    buffer = io.StringIO()
    writer = csv.writer(
        buffer,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    )
    writer.writerows([*rng.choice([[], [["Bookings, March"], []]]), header, *lines])
    content = buffer.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return rng.choice([bytes, gzip.compress])(content)


@pytest.mark.parametrize("seed", range(40))
def test_any_dialect_gives_the_same_rows(seed):
    rng = random.Random(seed)
    rows = [reservation(rng, number) for number in range(40)]
    result = read(write(rng, rows))
    assert result.rejected == []
    absent = dict.fromkeys(["passengers", "train", "service_date", "updated_at"])
    assert result.rows == [row | absent for row in rows]


@pytest.mark.parametrize(
    ("oddities", "one_pass"),
    [
        ({}, True),
        ({"fare": "free", "departure_date": "2009-02-30", "cancelled": "?", "origin": ""}, True),
        ({"reservation_date": "2009-03-14", "departure_date": "2909-03-13", "fare": "1_000"}, True),
        (
            {"reservation_id": " 7 ", "departure_date": "2009-03-13T23:00-08", "cancelled": "Y"},
            True,
        ),
        ({"fare": "1.234"}, False),
        ({"departure_date": "13/03/2009"}, False),
        ({"departure_time": "24:00"}, False),
        ({"destination": " NYP"}, False),
        ({"fare_class": "business."}, False),
    ],
)
def test_the_one_pass_path_agrees_with_the_general_one(monkeypatch, oddities, one_pass):
    lines = table(departure_time=["07:00"] * 2_500, cancelled=["0"] * 2_500).splitlines()
    header = lines[0].split(",")
    for number, (name, cell) in enumerate(oddities.items(), 2_100):
        row = dict(zip(header, lines[number].split(","), strict=True))
        lines[number] = ",".join((row | {name: cell}).values())
    content = "\n".join([*lines, "Total,,,,,,1000.5,,"])
    quick = read(content)
    monkeypatch.setattr(reading, "write_plain_rows", lambda *_: None)
    general = read(content)
    assert (quick.rows, quick.rejected) == (general.rows, general.rejected)
    assert quick.reading.skipped == general.reading.skipped == 1
    assert (quick.reading.notes != general.reading.notes) == one_pass


def test_a_large_file_keeps_its_order():
    ids = [str(number) for number in range(150_000)]
    fares = [f"{number % 500},5" for number in range(len(ids))]
    assert read(table(";", reservation_id=ids, fare=fares)).column("reservation_id") == ids
