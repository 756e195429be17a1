"""What is computed again, and what is left alone."""

import hashlib
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

from rm_pipeline.errors import DataTestError, InputError
from rm_pipeline.intake.catalog import Catalog
from rm_pipeline.pipeline.engine import refresh
from rm_pipeline.pipeline.ledger import Ledger
from rm_pipeline.pipeline.planning import blocks
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.pipeline.workers import LocalWorkers
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store
from rm_pipeline.version import code_version
from tests.support import (
    EXTRACTS,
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


def test_a_station_or_month_that_a_rewritten_file_no_longer_has_is_removed(rerunnable):
    run = rerunnable
    run_steps([run.extracts], run.out, run.settings)
    gone = table(run.out, "reservations").station.iloc[0]
    edit(run.extracts / APRIL, lambda rows: rows[rows.destination != gone])
    (run.extracts / MARCH).write_bytes((run.extracts / APRIL).read_bytes())
    run_steps([run.extracts], run.out, run.settings)
    assert [name for name in stored_bytes(run.out) if "2009-03" in name or gone in name] == []
    assert set(table(run.out, "backtest").fitted_on) == {"2009-04"}


def test_months_can_arrive_one_at_a_time_in_any_order(undisturbed, tmp_path):
    run_steps([undisturbed.extracts / APRIL], tmp_path, undisturbed.settings)
    page = (tmp_path / "reports" / "2009-04" / "index.html").read_text(encoding="utf-8")
    assert "There are no bookings for March 2009" in page
    run_steps([undisturbed.extracts / MARCH], tmp_path, undisturbed.settings)
    assert_same_bytes(tmp_path, undisturbed.out)


def test_replacing_a_month_from_another_file_is_announced(rerunnable, tmp_path):
    told = []
    run = rerunnable
    run_steps(
        [EXTRACTS / "clean.csv"], run.out, run.settings, until="reservations", tell=told.append
    )
    assert f"Warning: 2009-03 no longer uses {MARCH}" in told[-1]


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


def test_a_deleted_or_damaged_file_is_made_again(rerunnable, undisturbed):
    (rerunnable.out / "reports" / "2009-03" / "fares.csv").unlink()
    next(rerunnable.out.glob("demand_model/*/*/*.parquet")).write_bytes(b"PAR1 broken")
    computed = run_steps([rerunnable.extracts], rerunnable.out, rerunnable.settings)
    assert list(computed) == ["demand_model", "report"]
    assert_same_bytes(rerunnable.out, undisturbed.out)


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
        "rm_pipeline.pricing.paper.optimise_fares",
        lambda problem: pd.Series(range(8), dtype=float).to_numpy() * 6 + problem.rules.floor,
    )
    with pytest.raises(DataTestError, match="obeys_the_fare_rules"):
        run_steps([run.extracts], run.out, run.settings)
    assert stored_bytes(run.out) == before


def test_a_pooled_step_names_the_stations_that_it_lacks(rerunnable):
    store = Store(rerunnable.out)
    catalog = Catalog.load(store)
    own, other, _ = (Partition("2009-03", station) for station in catalog.stations)
    store.table_file("choice_model", own).unlink()
    store.table_file("daily_bookings", other).unlink()
    ledger = Ledger(store, rerunnable.settings, catalog)
    with pytest.raises(
        InputError, match=f"daily_aggregates of 2009-03 is missing for {other.station}$"
    ):
        list(refresh(ledger, STEPS["choice_model"], [own], LocalWorkers()))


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


def test_a_month_with_only_other_origins_is_counted_again_when_corrected(tmp_path):
    kept = ("", "WAS", "NYP", "business", "2009-03-01", "2009-03-20", 100)
    other = ("", "BAL", "BOS", "business", "2009-04-01", "2009-04-20", 100)
    for count in 1, 2:
        run_steps([write_extract(tmp_path / "a.csv", [kept] + [other] * count)], tmp_path / "out")
        assert summary(tmp_path / "out", "2009-04")["rows"]["removed"] == {"other_origin": count}
