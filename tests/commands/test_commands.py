import io
import re
import shutil
import subprocess
import sys

import dagster as dg
import pandas as pd
import pyarrow.dataset as ds
import pytest

from rm_pipeline import api
from rm_pipeline.pipeline.steps import STEPS
from tests.support import EXTRACTS, QUICK, cli

# What users' programs rely on. Columns may be added, and none may go.
PROMISED = {
    "reservations": "reservation_date departure_date booking_day fare",
    "choice_model": "model term period estimate std_error t_stat log_likelihood rho_squared "
    "observations",
    "choice_validation": "model fitted_on log_likelihood_per_booking",
    "demand_model": "period term estimate std_error t_stat r_squared observations",
    "cancellation_forecast": "departure_date fitted_on bookings predicted_cancellations "
    "actual_cancellations",
    "fare_summary": "method weekday decision reason expected_revenue",
    "fare_schedule": "method weekday booking_day fare",
    "backtest": "method fitted_on departure_date actual_revenue model_revenue improvement_pct",
}


@pytest.mark.parametrize("name", PROMISED)
def test_each_promised_table_is_a_hive_data_set(undisturbed, name):
    rows = ds.dataset(undisturbed.out / name, partitioning="hive").to_table()
    assert set(rows.column_names) >= {"month", "station", *PROMISED[name].split()}
    assert rows.num_rows


def test_a_run_ends_with_a_summary_and_the_reports_path(undisturbed):
    lines = undisturbed.stdout.splitlines()
    assert lines[-1] == f"Report: {undisturbed.out / 'reports/2009-04/index.html'}"
    assert "simulated reservations kept" in lines[-2]


def test_a_runs_results_are_in_dagsters_records_and_a_rerun_adds_no_run(rerunnable):
    run = rerunnable
    done = cli("run", run.extracts, "--out", run.out, "--config", run.config)
    assert "already up to date" in done.stdout
    with dg.DagsterInstance.from_config(str(run.out / ".dagster")) as instance:
        assert not instance.telemetry_enabled
        assert [each.is_success for each in instance.get_runs()] == [True]
        for name in STEPS:
            assert len(instance.get_materialized_partitions(dg.AssetKey(name))) == 6
            assert len(instance.fetch_materializations(dg.AssetKey(name), limit=99).records) == 6
        (record,) = instance.fetch_materializations(dg.AssetKey("choice_model"), limit=1).records
    metadata = record.asset_materialization.metadata
    assert metadata["dagster/partition_row_count"].value > 0
    assert metadata["mnl log-likelihood"].value < 0
    assert "| model | term |" in metadata["preview"].value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--months", "March"], "--months is 'March'"),
        (["--months", "2010-01:2010-02"], "Choose among their months: 2009-03"),
        (["--stations", "NYP,XYZ"], "goes to 'XYZ'"),
        (["--config", "absent.toml"], "absent.toml"),
    ],
)
def test_bad_options_exit_with_2(tmp_path, options, message):
    assert (
        message in cli("run", EXTRACTS / "clean.csv", "--out", tmp_path, *options, status=2).stderr
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", EXTRACTS / "clean.csv", "--out", "s3://bucket/x"],
        ["run", "s3://bucket/x", "--out", "out"],
        ["run", "--out", "out", "--config", "url.toml"],
        ["demo", "--out", "s3://bucket/x"],
        ["simulate", "--out", "s3://bucket/x"],
    ],
)
def test_a_url_for_a_path_exits_with_2_and_makes_no_folder(tmp_path, arguments):
    (tmp_path / "url.toml").write_text("[operations]\nextracts = ['s3://bucket/x']")
    assert "s3://bucket/x is a URL" in cli(*arguments, status=2, cwd=tmp_path).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["url.toml"]


def test_status_lists_files_and_months_and_says_what_is_stale_and_why(rerunnable, tmp_path):
    run = rerunnable
    assert len(re.findall(r"2009-0[34] .* up to date", cli("status", "--out", run.out).stdout)) == 2

    (run.extracts / "simulated-2009-03.csv").unlink()
    shutil.copy(EXTRACTS / "clean.csv", run.extracts)
    (tmp_path / "new.toml").write_text(f"{QUICK}[fares]\nload_factor = 0.5")
    printed = cli("status", "--out", run.out, "--config", tmp_path / "new.toml").stdout
    for line in (
        r"simulated-2009-03\.csv .* archived",
        r"04\.csv .* landed",
        r"clean\.csv .* not read yet",
    ):
        assert re.search(line, printed)
    assert (
        "the setting fares.load_factor has changed: fare_schedule, to_post, backtest, report"
        in printed
    )


def test_forget_removes_nothing_without_a_yes_and_never_the_published_fares(rerunnable):
    arguments = ["forget", "--months", "2009-03", "--out", rerunnable.out]
    assert "Add --yes" in cli(*arguments).stdout
    assert len(list(rerunnable.out.glob("*/*2009-03"))) > 20
    cli(*arguments, "--yes")
    assert list(rerunnable.out.glob("*/*2009-03")) == [rerunnable.out / "published" / "2009-03"]


def test_limits_for_a_misspelt_station_are_not_ignored_silently(tmp_path):
    (tmp_path / "a.toml").write_text("[stations.NYPP]\ncapacity = 10\n[stations.phl]\nfloor = 5")
    options = ["--out", tmp_path / "out", "--config", tmp_path / "a.toml", "--months", "2001-01"]
    told = cli("run", EXTRACTS / "clean.csv", *options, status=2).stderr
    assert "the settings for 'NYPP' are not used" in told
    assert "phl" not in told


def test_simulate_writes_a_market_and_scores_a_schedule(tmp_path):
    market = ["--market", "too_low", "--months", "2009-03", "--stations", "2", "--scale", "0.2"]
    cli("simulate", *market, "--out", tmp_path)
    station = pd.read_csv(tmp_path / "simulated-2009-03.csv").destination.mode()[0]
    giveaway = pd.DataFrame(
        {"station": station, "weekday": 1, "booking_day": range(1, 32), "fare": 1}
    )
    giveaway.to_csv(tmp_path / "fares.csv", index=False)
    printed = cli("simulate", *market, "--score", tmp_path / "fares.csv").stdout
    scores = pd.read_csv(io.StringIO(printed), index_col="schedule")
    assert scores.gain_pct["given"] < 0 < scores.gain_pct["best_attainable"]
    assert scores.obeys_fare_rules.tolist() == [False, True]


def test_the_python_surface_is_small_and_loads_neither_dagster_nor_the_solvers():
    assert len(api.__all__) == 11
    heavy = "{'dagster', 'scipy.optimize', 'scipy.sparse', 'scipy.special', 'statsmodels'}"
    modules = "sys, rm_pipeline.api, rm_pipeline.pipeline.engine"
    script = f"import {modules}; print(*{heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"
