"""What is computed again, and what is left alone."""

import hashlib
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from rm_pipeline.bookings.archive.catalog import Catalog
from rm_pipeline.errors import DataTestError, InputError, UndeclaredSettingError
from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.planning import blocks, require_inputs
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.published import offers
from rm_pipeline.storage.store import Store
from rm_pipeline.storage.version import code_version
from tests.support import (
    assert_same_bytes,
    assert_same_tables,
    run_steps,
    stored_bytes,
    summary,
    table,
    write_extract,
)

MARCH, APRIL = "simulated-2009-03.csv", "simulated-2009-04.csv"


def edit(path, change):
    change(pd.read_csv(path, dtype=str)).to_csv(path, index=False)


def months(partitions):
    return {partition.month for partition in partitions}


def test_a_rerun_computes_nothing_even_after_the_folders_move(rerunnable):
    told = []
    run = rerunnable
    assert run_steps([run.extracts], run.out, run.settings, tell=told.append) == {}
    assert told == []


def test_one_process_without_dagster_gives_the_same_bytes(undisturbed, tmp_path):
    told = []
    run_steps([undisturbed.extracts], tmp_path, undisturbed.settings, tell=told.append)
    assert told == [f"Read {MARCH}", f"Read {APRIL}"]
    assert_same_bytes(tmp_path, undisturbed.out)


@pytest.mark.slow
def test_a_corrected_march_updates_what_depends_on_it_and_leaves_no_stale_row(rerunnable, tmp_path):
    run = rerunnable
    gone = table(run.out, "reservations").station.iloc[0]
    edit(run.extracts / MARCH, lambda rows: rows[rows.destination != gone])
    computed = run_steps([run.extracts], run.out, run.settings, months=("2009-03", "2009-03"))
    assert months(computed["reservations"]) == months(computed["demand_model"]) == {"2009-03"}
    assert months(computed["backtest"]) == months(computed["report"]) == {"2009-03", "2009-04"}
    assert table(run.out, "reservations").query("month == '2009-03' and station == @gone").empty
    assert table(run.out, "backtest").query("fitted_on == '2009-03' and station == @gone").empty
    run_steps([run.extracts], tmp_path / "fresh", run.settings)
    assert_same_bytes(run.out, tmp_path / "fresh")


def test_a_correction_that_moves_a_booking_updates_both_months(rerunnable):
    run = rerunnable
    moved = table(run.out, "reservations").query("month == '2009-03'").reservation_id.iloc[0]
    rows = pd.read_csv(run.extracts / MARCH, dtype=str).query("reservation_id == @moved")
    rows.assign(departure_date="2009-04-20").to_csv(run.extracts / "update.csv", index=False)
    run_steps([run.extracts], run.out, run.settings, until="reservations")
    kept = table(run.out, "reservations")
    assert kept[kept.reservation_id == moved].month.tolist() == ["2009-04"]
    assert table(run.out, "row_accounting").query("outcome == 'superseded'").rows.tolist() == [1]


def test_a_station_that_a_rewritten_file_no_longer_has_is_removed(rerunnable):
    run = rerunnable
    gone = table(run.out, "reservations").station.iloc[0]
    for name in MARCH, APRIL:
        edit(run.extracts / name, lambda rows: rows[rows.destination != gone])
    run_steps([run.extracts], run.out, run.settings, until="raw_bookings")
    assert [name for name in stored_bytes(run.out) if gone in name] == []


@pytest.mark.slow
def test_months_can_arrive_one_at_a_time_in_any_order(undisturbed, tmp_path):
    run_steps([undisturbed.extracts / APRIL], tmp_path, undisturbed.settings)
    page = (tmp_path / "reports" / "2009-04" / "index.html").read_text(encoding="utf-8")
    assert "There are no bookings for March 2009" in page
    run_steps([undisturbed.extracts / MARCH], tmp_path, undisturbed.settings)
    assert_same_bytes(tmp_path, undisturbed.out)


@pytest.mark.slow
def test_a_month_alone_gets_the_fares_of_a_full_run_after_a_change_of_settings(
    rerunnable, tmp_path
):
    run = rerunnable
    settings = run.settings.model_copy(update={"horizon": 6})
    computed = run_steps([run.extracts], run.out, settings, months=("2009-04", "2009-04"))
    assert months(computed["daily_aggregates"]) == {"2009-03", "2009-04"}
    assert months(computed["report"]) == {"2009-04"}
    run_steps([run.extracts], tmp_path / "full", settings)
    found, wanted = stored_bytes(run.out), stored_bytes(tmp_path / "full")
    assert [name for name in wanted if "2009-04" in name and found[name] != wanted[name]] == []


def test_freezing_a_date_remakes_only_what_prices_it_and_the_report_keeps_its_stations(rerunnable):
    run = rerunnable
    frozen = {"stations": {"phl": {"frozen_dates": ["2009-05-04"]}}}
    settings = type(run.settings)(**run.settings.model_dump() | frozen)
    computed = run_steps([run.extracts], run.out, settings, stations=["PHL"])
    assert not computed.keys() & {"raw_bookings", "reservations", "choice_model", "demand_model"}
    fares = pd.read_csv(run.out / "reports/2009-04/fares.csv")
    assert fares.station.nunique() == 3
    assert set(fares.query("decision == 'frozen'").station) == {"PHL"}

    frozen["stations"]["NYP"] = {"frozen_dates": ["2010-12-25"]}
    settings = type(run.settings)(**run.settings.model_dump() | frozen)
    assert run_steps([run.extracts], run.out, settings) == {}


@pytest.mark.slow
def test_a_new_station_leaves_nothing_to_do_after_one_run(rerunnable):
    run = rerunnable
    row = ("X", "WAS", "NEW", "business", "2009-04-18", "2009-04-20", 100)
    write_extract(run.extracts / "z.csv", [row])
    run_steps([run.extracts], run.out, run.settings)
    assert run_steps([run.extracts], run.out, run.settings) == {}


def test_a_step_that_reads_an_undeclared_setting_fails(rerunnable, monkeypatch):
    step = STEPS["demand_model"]
    monkeypatch.setitem(vars(step), "settings", ("horizon",))
    with pytest.raises(UndeclaredSettingError, match=r"Settings\.demand"):
        run_steps([rerunnable.extracts], rerunnable.out, rerunnable.settings)


def test_every_version_of_the_fares_is_kept_as_it_was_offered(rerunnable):
    run, store = rerunnable, Store(rerunnable.out)
    fares, original = run.out / "reports/2009-04/fares.csv", (run.extracts / APRIL).read_bytes()
    first = fares.read_bytes()
    before = {path: path.read_bytes() for path in store.published.rglob("*.*")}
    edit(run.extracts / APRIL, lambda rows: rows.assign(fare=rows.fare.astype(float) * 2))
    run_steps([run.extracts], run.out, run.settings)
    second = fares.read_bytes()
    (run.extracts / APRIL).write_bytes(original)
    run_steps([run.extracts], run.out, run.settings)

    found = offers(store, "2009-04", "fares.csv")
    assert [offer.path.read_bytes() for offer in found] == [first, second, first] != [first] * 3
    assert len(list(store.published.glob("2009-04/*/fares.csv"))) == 2
    assert len(offers(store, "2009-03", "fares.csv")) == 1
    assert {path: path.read_bytes() for path in before} == before
    record = json.loads(found[0].path.with_name("offered-1.json").read_text())
    assert {"name": APRIL, "sha256": hashlib.sha256(original).hexdigest()} in record["input_files"]
    assert (record["settings"]["horizon"], record["code_version"]) == (8, code_version())


@pytest.mark.slow
def test_a_stations_fares_do_not_depend_on_the_selection(undisturbed, tmp_path):
    everything = table(undisturbed.out, "fare_summary")
    station = everything.station.iloc[0]
    run_steps([undisturbed.extracts], tmp_path, undisturbed.settings, stations=[station.lower()])
    expected = everything.query("station == @station").reset_index(drop=True)
    pd.testing.assert_frame_equal(table(tmp_path, "fare_summary"), expected)
    assert "The figures leave out" in summary(tmp_path, "2009-04")["warnings"][0]
    run_steps([undisturbed.extracts], tmp_path, undisturbed.settings)
    assert_same_tables(tmp_path, undisturbed.out)
    assert summary(tmp_path, "2009-04") == summary(undisturbed.out, "2009-04")


def test_new_settings_take_effect_without_parsing_again(rerunnable):
    run, told = rerunnable, []
    changes = {
        "backtest": {"lag_months": 2},
        "fares": {"max_step": 1},
        "choice": run.settings.choice.model_dump() | {"model": "mixed_logit"},
    }
    settings = type(run.settings)(horizon=8, **changes)
    computed = run_steps([run.extracts], run.out, settings, tell=told.append)
    assert told == []
    assert "raw_bookings" not in computed
    fares = table(run.out, "fare_schedule").groupby(["month", "station", "method", "weekday"]).fare
    assert 0 < fares.diff().max() <= 1 + 1e-9
    assert table(run.out, "backtest").query("fitted_on != month").empty
    assert summary(run.out, "2009-04")["fares_for"] == "2009-06"


def overwrite(path, start, content=b"\xff" * 24):
    with path.open("rb+") as file:
        file.seek(start, 2 if start < 0 else 0)
        file.write(content)


def test_a_deleted_or_damaged_file_is_named_and_made_again(rerunnable, undisturbed):
    run, told = rerunnable, []
    (run.out / "reports" / "2009-03" / "fares.csv").unlink()
    cut, footer, _ = sorted(run.out.glob("demand_model/month=2009-03/*/*.parquet"))
    cut.write_bytes(b"PAR1 broken")
    overwrite(footer, -8 - int.from_bytes(footer.read_bytes()[-8:-4], "little"))
    computed = run_steps([run.extracts], run.out, run.settings, tell=told.append)
    assert list(computed) == ["demand_model", "report"]
    assert sorted(told) == [f"Warning: {p} is damaged, and is made again." for p in (cut, footer)]
    assert_same_bytes(run.out, undisturbed.out)


@pytest.mark.parametrize(
    ("damaged", "reader"), [("raw_bookings", "reservations"), ("daily_bookings", "demand_model")]
)
def test_damage_behind_a_whole_footer_is_mended_when_it_is_met(
    rerunnable, undisturbed, damaged, reader
):
    run, told, partition = rerunnable, [], "month=2009-03/station=NYP/data.parquet"
    overwrite(run.out / damaged / partition, 4)
    (run.out / reader / partition).unlink()
    run_steps([run.extracts], run.out, run.settings, tell=told.append)
    assert told == [f"Warning: {run.out / damaged / partition} is damaged, and is made again."]
    assert_same_bytes(run.out, undisturbed.out)


def test_each_result_records_its_files_settings_and_code(undisturbed):
    def provenance(pattern):
        return json.loads(
            pq.read_metadata(next(undisturbed.out.glob(pattern))).metadata[b"rm_pipeline"]
        )

    files = [
        {
            "name": name,
            "sha256": hashlib.sha256((undisturbed.extracts / name).read_bytes()).hexdigest(),
        }
        for name in (MARCH, APRIL)
    ]
    assert provenance("reservations/month=2009-04/*/*")["input_files"] == files[1:]
    backtest = provenance("backtest/month=2009-04/*/*")
    assert backtest["input_files"] == files
    assert backtest["settings"]["horizon"] == 8
    assert backtest["code_version"] == code_version()


def test_a_bad_extract_leaves_earlier_results_as_they_were(rerunnable, undisturbed):
    edit(
        rerunnable.extracts / MARCH,
        lambda rows: rows.assign(fare=rows.fare.where(rows.index % 3 > 0, "?")),
    )
    with pytest.raises(InputError, match="max_rejected_share"):
        run_steps([rerunnable.extracts], rerunnable.out, rerunnable.settings)
    assert_same_bytes(rerunnable.out, undisturbed.out)


def test_a_result_that_fails_a_data_test_is_not_stored(rerunnable, monkeypatch):
    run = rerunnable
    next(run.out.glob("fare_summary/month=2009-03/*/*")).unlink()
    before = stored_bytes(run.out)
    monkeypatch.setattr(
        "rm_pipeline.fares.paper.schedules.optimise_fares",
        lambda problem: pd.Series(range(8), dtype=float).to_numpy() * 6 + problem.rules.floor,
    )
    with pytest.raises(DataTestError, match="obeys_the_fare_rules"):
        run_steps([run.extracts], run.out, run.settings)
    assert stored_bytes(run.out) == before


def test_a_pooled_step_requires_only_the_chosen_stations_inputs(rerunnable):
    store = Store(rerunnable.out)
    catalog = Catalog.load(store)
    own, other, _ = (Partition("2009-03", station) for station in catalog.stations)
    store.table_file("choice_model", own).unlink()
    store.table_file("daily_bookings", other).unlink()
    freshness = Freshness(store, rerunnable.settings, catalog)
    require_inputs(freshness, STEPS["choice_model"], [own])
    store.table_file("choice_model", other).unlink()
    with pytest.raises(
        InputError, match=f"daily_aggregates of 2009-03 is missing for {other.station}$"
    ):
        require_inputs(freshness, STEPS["choice_model"], [own, other])


def test_a_pooled_step_never_shares_a_run_with_part_of_its_inputs():
    apart = {Partition("2009-03", "A"), Partition("2009-03", "C")}
    work = {STEPS[name]: apart for name in ("reservations", "daily_aggregates", "choice_model")}
    runs = [([step.name for step in b.steps], b.stations) for b in blocks(work, ["A", "B", "C"])]
    assert runs == [
        (["reservations", "daily_aggregates"], ["A"]),
        (["reservations", "daily_aggregates"], ["C"]),
        (["choice_model"], ["A"]),
        (["choice_model"], ["C"]),
    ]


@pytest.mark.slow
def test_a_month_with_only_other_origins_is_counted_again_when_corrected(tmp_path):
    kept = ("", "WAS", "NYP", "business", "2009-03-01", "2009-03-20", 100)
    other = ("", "BAL", "BOS", "business", "2009-04-01", "2009-04-20", 100)
    for count in 1, 2:
        run_steps([write_extract(tmp_path / "a.csv", [kept] + [other] * count)], tmp_path / "out")
        assert summary(tmp_path / "out", "2009-04")["rows"]["removed"] == {"other_origin": count}
