import shutil
import subprocess
import sys

import pytest

from rm_pipeline.errors import InputError
from tests.bookings.helpers import check
from tests.support import EXTRACTS, HEADER, cli, write_extract


def row(id_, fare=100, origin="WAS", station="NYP", departure="2009-03-20", fare_class="business"):
    return id_, origin, station, fare_class, "2009-03-01", departure, fare


def totals(folder, *files):
    paths = [write_extract(folder / f"{n}.csv", rows) for n, rows in enumerate(files)]
    return [line.rsplit(",", 1)[0] for line in check(*paths[::-1])[0].splitlines()[1:]]


@pytest.mark.parametrize(
    "name", sorted({path.name for path in EXTRACTS.glob("*.csv")} - {"ambiguous-dates.csv"})
)
def test_each_awkward_sample_gives_the_clean_answer(name):
    assert check(EXTRACTS / name)[0] == (EXTRACTS / "clean.expected").read_text()


def test_the_resent_sample():
    assert cli("check", EXTRACTS / "resent").stdout == (EXTRACTS / "resent.expected").read_text()


def test_rejected_rows_are_told_by_line():
    told = check(EXTRACTS / "bad-rows.csv")[1]
    assert [f"line {line} rejected" in told for line in (6, 11, 12)] == [True] * 3


def test_ambiguous_dates_exit_with_2_and_name_the_setting():
    done = cli("check", EXTRACTS / "ambiguous-dates.csv", status=2)
    assert "date_order" in done.stderr
    assert done.stdout == ""


def test_check_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "rm_pipeline", "check"]
    done = subprocess.run([*command, EXTRACTS / "resent"], capture_output=True, text=True)
    imported = {line.rsplit("|", 1)[-1].strip() for line in done.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"dagster", "pandas", "scipy", "pyarrow"}


def test_a_later_file_replaces_all_rows_of_a_booking_but_not_its_other_legs(tmp_path):
    first = [row("A"), row("A"), row("A", station="PHL"), row("B"), row("")]
    second = [row("A", 7, origin="was"), row("B", 9, departure="2009-04-02"), row("")]
    assert totals(tmp_path, first, second) == [
        "2009-03,NYP,3,207.00",
        "2009-03,PHL,1,100.00",
        "2009-04,NYP,1,9.00",
    ]


def test_resending_a_file_does_not_undo_its_correction(tmp_path):
    first = [row("A"), row("")]
    assert totals(tmp_path, first, [row("A", 7)], first) == ["2009-03,NYP,2,107.00"]


def test_stations_that_differ_only_in_case_are_one(tmp_path):
    rows = [row("A", station="nyp"), row("B"), row("C")]
    assert totals(tmp_path, rows, [row("B", 1, station="Nyp")]) == ["2009-03,NYP,3,201.00"]


def test_money_sums_are_exact(tmp_path):
    """The sum is 1.005, which a float holds as a little less and would round down."""
    rows = [row("", "0.3350")] * 3
    assert totals(tmp_path, rows) == ["2009-03,NYP,3,1.01"]


def test_a_path_is_never_a_pattern_or_a_partition(tmp_path):
    folder = tmp_path / "origin=BAL" / "it's [1]*"
    folder.mkdir(parents=True)
    copy = shutil.copy(EXTRACTS / "clean.csv", folder / "a?.csv")
    assert check(copy)[0] == (EXTRACTS / "clean.expected").read_text()


@pytest.mark.parametrize(
    ("fields", "cancelled", "message"),
    [
        ({"origin": "BAL"}, 0, r"no row has the origin 'WAS'.*'BAL' \(1\).*Set `origin`"),
        ({"fare_class": "coach"}, 0, r"classes 'coach' \(1\).*Set `fare_class`"),
        ({}, 1, "is cancelled"),
        ({"fare": 0}, 0, "fare above zero"),
    ],
)
def test_the_filter_that_leaves_nothing_is_named(tmp_path, fields, cancelled, message):
    path = write_extract(
        tmp_path / "a.csv", [(*row("A", **fields), cancelled)], f"{HEADER},cancelled"
    )
    with pytest.raises(InputError, match=message):
        check(path)
