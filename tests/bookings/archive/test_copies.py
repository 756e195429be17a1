"""A copy of a file, under whatever name, undoes no correction."""

import os
import shutil

import pytest

from rm_pipeline.pipeline import ingest
from tests.bookings.helpers import check, table
from tests.operator import Operator

IDS = list("ABCDEF")
SALES = table(reservation_id=IDS, cancelled=["0"] * 6)
CANCELLATIONS = table(reservation_id=IDS[:2], cancelled=["1"] * 2)
NEW_EXPORT = table(reservation_id=IDS, cancelled=list("110000"))


@pytest.fixture
def operator(tmp_path):
    return Operator(tmp_path)


def land(operator, **files):
    for name, text in files.items():
        (operator.landing / f"{name}.csv").write_text(text)


@pytest.mark.parametrize("archived", [False, True])
def test_a_copy_in_a_later_run_takes_no_place(operator, archived):
    land(operator, b=SALES, c=CANCELLATIONS)
    assert operator.take_in() == 4
    if archived:
        operator.archive()
    land(operator, a=CANCELLATIONS, d=SALES)
    assert (operator.take_in(), operator.catalog.warnings) == (4, [])
    assert "a.csv is a copy of c.csv" in operator.said
    operator.archive()
    assert operator.take_in() == 4


@pytest.mark.parametrize("correction", [CANCELLATIONS, NEW_EXPORT], ids=["changes", "export"])
@pytest.mark.parametrize("sales_came_before", [False, True])
def test_a_copy_in_the_same_run_undoes_no_cancellation(operator, correction, sales_came_before):
    land(operator, b=SALES)
    if sales_came_before:
        operator.take_in()
    land(operator, a=correction, c=correction, d=SALES)
    assert (operator.take_in(), operator.catalog.warnings) == (4, [])
    assert "a.csv is a copy of c.csv" in operator.said
    assert ",NYP,4," in check(operator.landing)[0]
    operator.archive("c.csv")
    assert operator.take_in() == 4


def test_a_copy_of_an_export_does_not_cancel_again_what_was_reinstated(operator):
    land(operator, a=NEW_EXPORT, b=table(reservation_id=["A"], cancelled=["0"]), c=NEW_EXPORT)
    assert operator.take_in() == 5


@pytest.mark.parametrize(("original", "revenue"), [("a", "247.00"), ("c", "20.00")])
def test_where_the_rows_do_not_tell_the_older_file_is_the_original(operator, original, revenue):
    cheap = table(reservation_id=IDS[:2], fare=["10", "10"])
    land(operator, a=cheap, b=table(reservation_id=IDS[:2]), c=cheap)
    os.utime(operator.landing / f"{original}.csv", (0, 1e9))
    assert f",NYP,2,{revenue}," in check(operator.landing)[0]


def test_a_renamed_file_still_takes_its_new_place(operator):
    land(operator, b=SALES, c=CANCELLATIONS)
    operator.take_in()
    shutil.move(operator.landing / "c.csv", operator.landing / "a.csv")
    assert operator.take_in() == 6


def test_an_upgrade_mends_a_folder_in_which_a_copy_took_the_place(operator, monkeypatch):
    land(operator, a=CANCELLATIONS, b=SALES, c=CANCELLATIONS)
    with monkeypatch.context() as release:
        release.setattr(ingest, "place_copies", lambda *_: None)
        release.setattr("rm_pipeline.bookings.archive.catalog.code_version", lambda: "0.1")
        assert operator.take_in() == 6
    assert operator.take_in() == 4


def test_an_upgrade_reads_a_misread_file_again(operator, monkeypatch):
    operator.settings = operator.settings.model_validate({"extract": {"timezone": "Asia/Tokyo"}})
    land(operator, a=table(departure_date=["2009-03-31 20:00 Europe/London"]))
    with monkeypatch.context() as release:
        release.setattr("rm_pipeline.bookings.reading.extract.with_zones", lambda _, f, *rest: f)
        release.setattr("rm_pipeline.bookings.archive.catalog.code_version", lambda: "0.1")
        operator.take_in()
        assert list(operator.catalog.months) == ["2009-03"]
    operator.take_in()
    assert list(operator.catalog.months) == ["2009-04"]
