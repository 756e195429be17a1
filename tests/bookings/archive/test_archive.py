"""What the folder holds after months of landing, correcting and archiving."""

import os
import shutil
from itertools import pairwise

import pandas as pd
import pytest

from rm_pipeline.commands import folder
from rm_pipeline.errors import InputError
from rm_pipeline.settings import Settings
from tests.operator import Operator, bookings, kept
from tests.support import table

with_and_without_ids = pytest.mark.parametrize("ids", [True, False], ids=["ids", "no ids"])
under_either_name = pytest.mark.parametrize(
    "name", ["a.csv", "b.csv"], ids=["in place", "new name"]
)


@pytest.fixture
def operator(tmp_path):
    return Operator(tmp_path)


def month(name="2009-03", ids=True, **options):
    rows = bookings(name, **options)
    return rows if ids else rows.drop(columns="reservation_id")


def cancellation(rows, count=1):
    """Corrections that cancel some kept bookings."""
    sold = rows.query("origin == 'WAS' and fare_class == 'business' and not cancelled and fare > 0")
    return sold.sample(count, random_state=0).assign(cancelled=True)


def booked(rows, first, last):
    return rows[rows.reservation_date.between(first, last)]


@pytest.mark.parametrize("count", [1, 30, 800])
@pytest.mark.parametrize("name", ["a.csv", "fix.csv"])
def test_a_correction_to_an_archived_month_changes_only_its_bookings(operator, count, name):
    march = month(scale=0.5 if name == "a.csv" else 0.05)
    operator.deliver("a.csv", march)
    assert operator.deliver(name, cancellation(march, count)) == kept(march) - count
    assert "was taken as an addition to a.csv" in operator.said


def test_a_correction_that_fills_its_own_small_period_is_no_export(operator):
    march = month(scale=0.5)
    day = booked(march[march.departure_date == "2009-03-20"], "2009-03-19", "2009-03-20")
    fix = day.iloc[3:].assign(fare=lambda rows: rows.fare * 2)
    assert len(fix) > 30
    operator.deliver("a.csv", march)
    assert operator.deliver("fix.csv", fix) == kept(march)


@with_and_without_ids
@pytest.mark.parametrize("same_name", [True, False])
@pytest.mark.parametrize(
    "overlap_days", [1, *(pytest.param(days, marks=pytest.mark.slow) for days in (0, 9))]
)
def test_weekly_extracts_by_booking_date_add_up(operator, ids, same_name, overlap_days):
    rows = pd.concat([month("2009-03", ids), month("2009-04", ids)])
    ends = [
        pd.Timestamp("2008-01-01"),
        *pd.date_range("2009-02-20", "2009-05-02", freq="14D"),
        rows.reservation_date.max(),
    ]
    for number, (after, last) in enumerate(pairwise(ends)):
        first = after + pd.Timedelta(days=1 - overlap_days)
        if len(week := booked(rows, first, last)):
            held = operator.deliver("week.csv" if same_name else f"week-{number}.csv", week)
            assert held == kept(rows[rows.reservation_date <= last])
    assert held == kept(rows)


@with_and_without_ids
@under_either_name
def test_extracts_that_are_cut_at_noon_share_a_date_and_no_booking(operator, ids, name):
    march = month(ids=ids, scale=0.5).sample(frac=1, random_state=0)
    march = march.sort_values("reservation_date", kind="stable")
    noon = (march.reservation_date < "2009-03-10").sum() + (
        march.reservation_date == "2009-03-10"
    ).sum() // 2
    operator.deliver("a.csv", march[:noon])
    assert operator.deliver(name, march[noon:]) == kept(march)


@with_and_without_ids
def test_each_months_export_under_one_name_keeps_the_months_before(operator, ids):
    months = [month(name, ids) for name in ("2009-03", "2009-04", "2009-05")]
    for count, rows in enumerate(months, 1):
        operator.land("export.csv", rows)
        assert operator.take_in() == kept(*months[:count])
    assert "addition to export.csv" in operator.said


def test_a_stray_row_of_last_month_does_not_make_a_file_cover_it(operator):
    march, april = month(), month("2009-04")
    operator.deliver("export.csv", march)
    held = operator.deliver("export.csv", pd.concat([cancellation(march, 3), april]))
    assert held == kept(march, april) - 3


def test_a_file_of_each_days_sales_and_changes_may_keep_its_name(operator):
    march, cancelled = month(scale=0.3), 0
    operator.deliver("changes.csv", yesterday := booked(march, "2008-01-01", "2009-03-09"))
    for day in pd.date_range("2009-03-10", "2009-03-13"):
        changes, yesterday = cancellation(yesterday, 60), booked(march, day, day)
        held, cancelled = (
            operator.deliver("changes.csv", pd.concat([changes, yesterday])),
            cancelled + 60,
        )
        assert held == kept(booked(march, "2008-01-01", day)) - cancelled


def test_corrections_that_come_under_one_name_all_stand(operator):
    march = month()
    operator.land("a.csv", march)
    fixes = cancellation(march, 60)
    for count in 30, 60:
        operator.land("fix.csv", fixes[count - 30 : count])
        assert operator.take_in() == kept(march) - count
    operator.land("fix.csv", fixes[30:50])
    assert operator.take_in() == kept(march) - 50


NEW_EXPORTS = {
    "some rows gone": lambda rows: rows.sample(frac=0.9, random_state=0),
    "every fare changed": lambda rows: rows.assign(fare=rows.fare * 1.1).iloc[5:],
    "the earliest booking gone": lambda rows: rows.sort_values("reservation_date").iloc[1:],
    "more rows": lambda rows: pd.concat([rows, rows.sample(100, random_state=0)]),
    "no ids now": lambda rows: rows.drop(columns="reservation_id", errors="ignore").iloc[1:],
    "numbered anew": lambda rows: rows.iloc[1:].assign(reservation_id=range(len(rows) - 1)),
}


@with_and_without_ids
@pytest.mark.parametrize("name", [pytest.param("a.csv", marks=pytest.mark.slow), "b.csv"])
@pytest.mark.parametrize("change", NEW_EXPORTS)
def test_a_new_export_takes_the_place_of_a_withdrawn_one(operator, ids, name, change):
    new = NEW_EXPORTS[change](march := month(ids=ids))
    operator.deliver("a.csv", march)
    assert operator.deliver(name, new) == kept(new)
    assert "was taken as a new export of a.csv" in operator.said
    assert len(operator.catalog.files) == 1


@with_and_without_ids
@pytest.mark.parametrize(
    "rewrite",
    [
        lambda ids: month(ids=ids).iloc[::3],
        lambda ids: month(ids=ids).query("destination != 'NYP'"),
        lambda ids: month(ids=ids, seed=2),
    ],
    ids=["a third", "a station gone", "other rows"],
)
def test_a_file_rewritten_in_place_replaces_its_rows_however_unlike(operator, ids, rewrite):
    operator.deliver("a.csv", month(ids=ids))
    assert operator.deliver("a.csv", new := rewrite(ids)) == kept(new)


@with_and_without_ids
@under_either_name
def test_a_rolling_export_replaces_only_the_period_that_it_covers(operator, ids, name):
    rows = pd.concat([month("2009-03", ids), month("2009-04", ids)], ignore_index=True)
    operator.deliver("a.csv", rows[rows.departure_date <= "2009-04-15"])
    later = rows[rows.departure_date >= "2009-03-16"].sample(frac=0.95, random_state=0)
    assert operator.deliver(name, later) == kept(rows[rows.departure_date < "2009-03-16"], later)
    assert "other rows stay, in 2009-03" in operator.said


@with_and_without_ids
def test_weekly_files_give_way_to_the_months_export_and_the_reverse(operator, ids):
    march = month(ids=ids)
    halves = booked(march, "2008-01-01", "2009-03-10"), booked(march, "2009-03-11", "2009-04-01")
    for number, half in enumerate(halves):
        operator.deliver(f"{number}.csv", half)
    assert operator.deliver("month.csv", fewer := march.sample(frac=0.95, random_state=0)) == kept(
        fewer
    )
    operator.archive()
    for number, half in enumerate(halves):
        operator.land(f"again-{number}.csv", half.iloc[::-1])
    assert operator.take_in() == kept(march)


@with_and_without_ids
def test_files_by_station_add_up_and_one_can_be_exported_again(operator, ids):
    march = month(ids=ids)
    for station, rows in march.groupby("destination"):
        held = operator.deliver(f"{station}.csv", rows)
    assert held == kept(march)
    operator.deliver("all.csv", march)
    again = march.query("destination == 'PHL'").sample(frac=0.9, random_state=0)
    assert operator.deliver("again.csv", again) == kept(march.query("destination != 'PHL'"), again)
    assert "rows of that period stay" in operator.said


def test_another_channels_bookings_are_told_apart_by_their_ids(operator):
    march = month().sample(frac=1, random_state=0)
    operator.deliver("web.csv", march[::2])
    assert operator.deliver("agents.csv", march[1::2]) == kept(march)


def test_references_that_are_used_again_delete_nothing(operator):
    months = [
        month(name).assign(reservation_id=lambda rows: rows.index)
        for name in ("2009-01", "2009-12")
    ]
    operator.deliver("1.csv", months[0])
    assert operator.deliver("2.csv", months[1]) == kept(*months)


UNCLEAR = {
    "another channel, no ids": lambda: (month(ids=False), month(ids=False, seed=2)),
    "some rows again, no ids": lambda: (month(ids=False), month(ids=False).iloc[::20]),
    "a third gone": lambda: (month(), month().sample(frac=0.65, random_state=0)),
    "the same ids on other bookings": lambda: (month(), month(seed=2)),
    "new station codes": lambda: (
        month(),
        month().assign(destination=lambda r: "X" + r.destination),
    ),
}


@pytest.mark.parametrize("case", UNCLEAR)
def test_where_it_cannot_tell_it_stops_and_the_answer_is_followed(operator, case):
    old, new = UNCLEAR[case]()
    operator.deliver("a.csv", old)
    record = (operator.out / ".state" / "archive.json").read_bytes()
    with pytest.raises(
        InputError, match=r"(?s)Cannot tell.*b\.csv.*a\.csv.*--replaces.*--adds-to"
    ) as error:
        operator.deliver("b.csv", new)
    assert (operator.out / ".state" / "archive.json").read_bytes() == record

    _, _, one, _, other, *_ = str(error.value).splitlines()[-1].split()
    folder.settle(operator.located, one, replaces=[other], adds_to=[])
    period = [(new[name].min(), new[name].max()) for name in ("departure_date", "reservation_date")]
    inside = booked(old[old.departure_date.between(*period[0])], *period[1])
    assert kept(new) <= operator.take_in() <= kept(new, old) - kept(inside)

    folder.settle(operator.located, "b.csv", replaces=[], adds_to=["a.csv"])
    together = Operator(operator.out.parent / "together")
    together.land("a.csv", old)
    together.land("b.csv", new)
    assert operator.take_in() == together.take_in()


def test_two_exports_without_ids_both_count_with_a_warning_until_one_is_withdrawn(operator):
    march = month(ids=False)
    operator.land("a.csv", march)
    operator.land("b.csv", march[10:])
    for _ in range(2):
        assert operator.take_in() == kept(march, march[10:])
        assert "seems to repeat the bookings of a.csv" in operator.said
    operator.archive("a.csv")
    assert operator.take_in() == kept(march[10:])
    assert "seems to repeat" not in operator.said


def test_a_replaced_export_that_comes_back_counts_only_in_its_successors_place(operator):
    first, second = month(ids=False), month(ids=False)[50:]
    operator.deliver("a.csv", first)
    operator.deliver("b.csv", second)
    operator.bring_back("a.csv")
    assert operator.take_in() == kept(second)
    assert "is not used: b.csv" in operator.said
    operator.archive()
    operator.take_in()
    operator.bring_back("a.csv")
    assert operator.take_in() == kept(first)


def test_archiving_a_correction_or_sending_its_month_again_undoes_nothing(operator):
    march = month()
    operator.land("a.csv", march)
    operator.land("b.csv", cancellation(march, 40))
    operator.take_in()
    operator.archive("b.csv")
    assert operator.take_in() == kept(march) - 40
    operator.archive()
    shutil.copy2(operator.shelf / "a.csv", operator.landing / "resent.csv")
    assert operator.take_in() == kept(march) - 40
    assert "resent.csv is a copy of a.csv" in operator.said
    operator.archive()
    assert operator.take_in() == kept(march) - 40


@pytest.mark.parametrize("remedy", ["rename", "settle", "keep"])
def test_a_late_correction_that_sorts_first_is_told_until_it_is_settled(operator, remedy):
    march = month()
    operator.deliver("2009-03.csv", march)
    late = operator.land("2009-03-corrected.csv", pd.concat([cancellation(march, 2), march[-5:]]))
    for _ in range(2):
        assert operator.take_in() == kept(march)
        (warning,) = operator.catalog.warnings
        assert "2009-03-corrected.csv" in warning.partition("arrived after 2009-03.csv")[0]
        assert "so 2 of its rows lose" in warning
    if remedy == "rename":
        late.rename(late.with_name("2009-03_corrected.csv"))
    else:
        one, other = sorted([late.name, "2009-03.csv"], reverse=remedy == "keep")
        folder.settle(operator.located, one, replaces=[], adds_to=[other])
    assert operator.take_in() == kept(march) - (0 if remedy == "keep" else 2)
    assert operator.catalog.warnings == []


def test_files_of_one_delivery_arrived_in_the_order_of_their_own_times(operator):
    os.utime(operator.land("2009-03.csv", march := month()), (0, 1e9))
    operator.land("2009-03-corrected.csv", cancellation(march))
    operator.take_in()
    assert "arrived after 2009-03.csv" in operator.said


def test_archived_rows_outlive_new_code_and_new_reading_settings(operator, monkeypatch):
    march = month().assign(list_price=1)
    operator.deliver("a.csv", march)
    operator.archive()
    monkeypatch.setattr("rm_pipeline.bookings.archive.catalog.code_version", lambda: "9.0")
    assert (operator.take_in(), operator.catalog.warnings) == (kept(march), [])

    operator.settings = Settings(fare_class="first", extract={"columns": {"fare": "list_price"}})
    first = march.query("origin == 'WAS' and fare_class == 'first' and not cancelled and fare > 0")
    assert operator.take_in() == len(first) > 0
    assert "extract.columns.fare cannot apply to a.csv" in operator.said

    operator.bring_back("a.csv")
    operator.run(until="reservations")
    assert set(table(operator.out, "reservations").fare) == {1}
    operator.take_in()
    assert operator.catalog.warnings == []


def test_a_stored_file_that_new_settings_cannot_read_may_be_archived(operator):
    operator.deliver("a.csv", march := month())
    operator.settings = Settings(extract={"columns": {"fare": "price"}})
    operator.land("b.csv", (april := month("2009-04")).rename(columns={"fare": "price"}))
    with pytest.raises(InputError, match=r"(?s)a\.csv.*archive the file"):
        operator.take_in()
    operator.archive("a.csv")
    assert operator.take_in() == kept(march, april)


@pytest.mark.parametrize(
    "name", ["archive.json", "archive.spare.json", "months.json", "hashes.json"]
)
def test_no_one_record_is_needed_to_keep_the_archive(operator, name):
    operator.deliver("a.csv", march := month())
    (operator.out / ".state" / name).write_text("{ damaged")
    assert operator.deliver("b.csv", april := month("2009-04")) == kept(march, april)


def test_a_folder_that_lost_its_record_is_not_taken_for_an_empty_one(operator):
    operator.land("a.csv", month())
    operator.run(until="raw_bookings")
    for path in operator.out.glob(".state/archive*.json"):
        path.unlink()
    with pytest.raises(InputError, match=r"archive\.json.*backup"):
        operator.deliver("b.csv", month("2009-04"))
    assert len(list(operator.out.glob(".state/parsed/*"))) == 1


def test_a_damaged_parsed_copy_is_named_and_the_original_mends_it(operator):
    operator.deliver("a.csv", march := month())
    operator.archive()
    (copy,) = operator.out.glob(".state/parsed/*/rows.parquet")
    copy.write_bytes(copy.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{copy}.*a.csv.*forget"):
        operator.take_in()
    operator.bring_back("a.csv")
    assert operator.take_in() == kept(march)


def forget(operator, *names, months=None, agreed=True):
    folder.forget(operator.located, names, months, lambda: agreed)


def test_forget_shows_what_would_go_and_removes_it_only_when_agreed(operator, capsys):
    march, april = month(), month("2009-04")
    operator.deliver("a.csv", march)
    operator.land("b.csv", april)
    operator.run(until="reservations")
    forget(operator, "a.csv", agreed=False)
    shown = capsys.readouterr().out
    assert f"2009-03: {kept(march):,} reservations become 0" in shown
    assert f"move {operator.landing / 'a.csv'} away" in shown
    operator.archive()
    assert operator.take_in() == kept(march, april)

    forget(operator, "a.csv")
    assert set(table(operator.out, "reservations").month) == {"2009-04"}
    assert len(list(operator.out.glob(".state/parsed/*"))) == 1
    assert operator.take_in() == kept(april)


def test_forgetting_a_month_of_a_longer_file_lasts_while_the_file_stays(operator):
    operator.deliver("a.csv", pd.concat([month(), april := month("2009-04")]))
    forget(operator, months=["2009-03"])
    assert operator.take_in() == kept(april)


def test_forgetting_an_export_brings_back_what_it_replaced_but_never_two_versions(operator):
    versions = [month(ids=False)[skipped:] for skipped in (0, 30, 60)]
    for number, rows in enumerate(versions):
        operator.deliver(f"{number}.csv", rows)
    operator.archive()
    forget(operator, "1.csv")
    assert operator.take_in() == kept(versions[2])
    forget(operator, "2.csv")
    assert operator.take_in() == kept(versions[0])


def test_a_name_that_two_stored_files_share_is_not_guessed_at(operator):
    operator.deliver("a.csv", month())
    operator.deliver("a.csv", month("2009-04"))
    with pytest.raises(InputError, match=r"several extracts named 'a.csv'.*Give the hash"):
        forget(operator, "a.csv")
