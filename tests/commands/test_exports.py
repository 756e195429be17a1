"""Exports whose meaning is awkward: with their settings, and with those that `init` guesses."""

import re
import tomllib

import pytest

from rm_pipeline.settings import load_settings
from tests.support import EXPORTS, cli, run_steps, summary, table, write_extract

SAMPLES = sorted(path for path in EXPORTS.iterdir() if path.suffix not in (".toml", ".expected"))
READABLE = [path for path in SAMPLES if path.with_suffix(".expected").exists()]


def configured(path):
    return [path, *["--config", path.with_suffix(".toml")] * path.with_suffix(".toml").exists()]


@pytest.mark.parametrize("path", READABLE, ids=lambda path: path.name)
def test_each_export_gives_its_expected_summary(path):
    assert cli("check", *configured(path)).stdout == path.with_suffix(".expected").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (configured(EXPORTS / "status-spelling.csv"), ["'status'", "CANCELED", "CXL"]),
        ([EXPORTS / "status-unmapped.csv"], ["booking_status", "Cancelled", "Confirmed"]),
        ([EXPORTS / "parties.csv"], ["fare_is"]),
        ([EXPORTS / "unix-seconds.csv"], ["extract.timezone"]),
    ],
)
def test_what_cannot_be_known_is_refused_by_name(arguments, words):
    told = cli("check", *arguments, status=2).stderr
    assert [word for word in words if word not in told] == []


def test_error_cells_are_rejected_with_their_reasons():
    told = cli("check", EXPORTS / "error-cells.xlsx").stderr
    assert re.findall(r"line (\d+) rejected: cancelled '(\S+)'", told) == [
        ("5", "#REF!"), ("9", "#N/A"), ("13", "#UNCALCULATED!"),
    ]  # fmt: skip


def test_a_step_that_is_tiny_beside_the_fares_is_warned_of(tmp_path):
    run_steps([EXPORTS / "yen.csv"], tmp_path)
    assert any("max_step is 5" in text for text in summary(tmp_path, "2009-03")["warnings"])
    run_steps([EXPORTS / "yen.csv"], tmp_path, load_settings(EXPORTS / "yen.toml"))
    assert not any("max_step" in text for text in summary(tmp_path, "2009-03")["warnings"])


def test_a_party_size_under_another_name_is_warned_of_and_proposed(tmp_path):
    path = EXPORTS / "booked-seats.csv"
    assert re.search("Warning: .*'BookedSeats'", cli("check", *configured(path)).stderr)
    assert 'fare_is = "per_party"' in cli("init", path, cwd=tmp_path).stdout
    months = cli("check", path, "--config", tmp_path / "rm-pipeline.toml").stdout.split()[1:]
    assert [sum(float(line.split(",")[at]) for line in months) for at in (2, 3)] == [245, 7_900]


def test_init_takes_no_weekday_or_holiday_for_a_station(tmp_path):
    found = tomllib.loads(cli("init", EXPORTS / "init-columns.csv", cwd=tmp_path).stdout)
    ends = [found["extract"]["columns"][end] for end in ("origin", "destination")]
    assert ends == ["origin_station_name", "destination_station_name"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [path for path in SAMPLES if path.stem not in ("booked-seats", "init-columns")],
    ids=lambda path: path.name,
)
def test_init_gets_each_export_right_once_its_guesses_are_confirmed(path, tmp_path):
    text = cli("init", path, cwd=tmp_path).stdout
    assert (tmp_path / "rm-pipeline.toml").read_text() == text
    # What no file can show: the railway's zone, and which codes are one.
    text = re.sub(r"(?m)^timezone = .*GUESS", 'timezone = "America/New_York"', text)
    if path.stem == "several-codes":
        text = re.sub(r"(?m)^origin = .WAS.*GUESS", 'origin = ["WAS", "NCR"]', text)
        text = re.sub(r"(?m)^fare_class = .*GUESS", 'fare_class = ["J", "C", "D"]', text)
    (tmp_path / "confirmed.toml").write_text(text)
    expected = path.with_suffix(".expected") if path in READABLE else EXPORTS / "zipped.expected"
    assert (
        cli("check", path, "--config", tmp_path / "confirmed.toml").stdout == expected.read_text()
    )


@pytest.mark.parametrize(
    ("name", "example"), [("hotel_bookings", "hotel"), ("uk_railway", "uk_rail")]
)
def test_init_finds_the_columns_of_the_public_sets(public_data, tmp_path, name, example):
    found = tomllib.loads(cli("init", public_data / f"{name}.csv.gz", cwd=tmp_path).stdout)
    wanted = tomllib.loads((EXPORTS.parents[2] / "examples" / f"{example}.toml").read_text())
    for column, source in wanted["extract"]["columns"].items():
        guessed = found["extract"]["columns"][column]
        assert guessed == source or set(guessed) == set(source) == {"value"}
    assert (
        "cancelled" in wanted["extract"]["columns"]
        or "cancelled" not in found["extract"]["columns"]
    )


def test_init_leads_from_a_foreign_export_to_a_report(tmp_path):
    lines = [
        "Verkäufe März",
        "",
        "Buchungsnummer;Von;Nach;Klasse;Buchungsdatum;Reisedatum;Preis;Status",
    ]
    for n in range(40):
        status = "storniert" if n % 8 == 0 else "bestätigt"
        lines.append(
            f'B{n};Köln;Ulm "Hbf";2;0{1 + n % 9}.03.09;{10 + n % 3}.03.09;{40 + n},50 €;{status}'
        )
    (tmp_path / "a.csv").write_text("\n".join(lines), encoding="cp1252")
    cli("init", "a.csv", "--out", "de.toml", cwd=tmp_path)
    settings = load_settings(tmp_path / "de.toml")
    assert (settings.origin, settings.currency, settings.extract.date_order) == (
        "Köln",
        "EUR",
        "dmy",
    )
    run_steps([tmp_path / "a.csv"], tmp_path / "out", settings)
    assert (
        len(table(tmp_path / "out", "reservations"))
        == summary(tmp_path / "out", "2009-03")["rows"]["kept"]
        == 35
    )
    assert "exists" in cli("init", "a.csv", "--out", "de.toml", cwd=tmp_path, status=2).stderr


def test_init_says_what_it_could_not_find_and_still_writes_the_rest(tmp_path):
    write_extract(tmp_path / "a.csv", [("WAS", "NYP", "business", 10)], "from,to,cabin,price")
    assert "reservation_date, departure_date" in cli("init", "a.csv", cwd=tmp_path, status=2).stderr
    assert load_settings(tmp_path / "rm-pipeline.toml").extract.columns.fare == "price"
