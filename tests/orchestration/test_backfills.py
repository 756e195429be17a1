import random
import shutil
from itertools import groupby

import dagster as dg
import pandas as pd
import pytest

from rm_pipeline.common.months import between
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.settings import load_settings
from tests.orchestration.server import configure, serving
from tests.support import assert_same_bytes, cli, run_steps, simulate, stored_bytes, wait_for

pytestmark = [pytest.mark.servers, pytest.mark.slow]
LAUNCHED = (
    "{ __typename ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } }"
)


def backfill(server, months, stations=None):
    stations = stations or server.instance.get_dynamic_partitions("station")
    keys = [f"{month}|{station}" for month in months for station in stations]
    selection = {"partitionNames": keys, "assetSelection": [{"path": [name]} for name in STEPS]}
    query = "mutation($p: LaunchBackfillParams!) { launchPartitionBackfill(backfillParams: $p)"
    return server.graphql(f"{query} {LAUNCHED} }}", p=selection)["backfillId"], keys


def finished(server, backfill_id):
    def status():
        name = server.instance.get_backfill(backfill_id).status.name
        return name not in ("REQUESTED", "FAILING") and name

    return wait_for(status, "the backfill", seconds=720, pause=2)


def assert_complete_and_in_order(server, keys, config):
    times = server.computed(server.instance.get_runs())
    assert set(times) == {(name, key) for name in STEPS for key in keys}
    for name in STEPS:
        assert server.instance.get_materialized_partitions(dg.AssetKey(name)) == set(keys)
    cli("run", server.folder / "landing", "--out", server.folder / "direct", "--config", config)
    assert_same_bytes(server.out, server.folder / "direct")

    def written(step, key):
        month, station = key.split("|")
        path = f"{next(iter(step.tables))}/month={month}/station={station}/data.parquet"
        return (server.out / path).stat().st_mtime_ns

    settings = load_settings(config)
    for step in STEPS.values():
        for need in step.needs:
            for key in keys:
                months = need.months(key[:7], settings)
                read = [k for k in keys if k[:7] in months and (need.pooled or k[8:] == key[8:])]
                assert all(written(need.step, other) <= written(step, key) for other in read)


def test_twelve_months_of_eight_stations(tmp_path):
    months = between("2009-01", "2009-12")
    simulate(tmp_path / "landing", months, stations=8, scale=0.03)
    config = configure(tmp_path)
    with serving(config) as server:
        backfill_id, keys = backfill(server, months)
        assert finished(server, backfill_id) == "COMPLETED_SUCCESS"
        assert (len(keys), server.instance.get_runs_count()) == (96, 8)
        assert_complete_and_in_order(server, keys, config)


def test_three_chosen_months_of_five_take_three_runs_and_get_a_full_runs_answer(tmp_path):
    months = between("2009-01", "2009-05")
    simulate(tmp_path / "landing", months, scale=0.03)
    config = configure(tmp_path)
    with serving(config) as server:
        backfill_id, keys = backfill(server, months[1:4])
        assert finished(server, backfill_id) == "COMPLETED_SUCCESS"
        assert (len(keys), server.instance.get_runs_count()) == (9, 3)
        for name in STEPS:
            assert server.instance.get_materialized_partitions(dg.AssetKey(name)) == set(keys)
    cli("run", tmp_path / "landing", "--out", tmp_path / "direct", "--config", config)
    found, wanted = stored_bytes(server.out), stored_bytes(tmp_path / "direct")
    chosen = {name for name in wanted if any(month in name for month in months[1:4])}
    assert chosen <= found.keys()
    assert [name for name in found if found[name] != wanted[name] or months[4] in name] == []
    assert sorted(path.name for path in server.out.glob("reports/*")) == months[1:4]


@pytest.mark.parametrize("stations", [3, 15])
def test_more_stations_than_months_fail_and_resume(tmp_path, stations):
    simulate(tmp_path / "landing", stations=stations, scale=0.1)
    config = configure(tmp_path)
    with serving(config) as server:
        obstacle = server.out / "backtest"
        obstacle.write_text("A file where the table's folder belongs.")
        backfill_id, keys = backfill(server, ["2009-03", "2009-04"])
        assert finished(server, backfill_id) == "COMPLETED_FAILED"
        assert (len(keys), server.instance.get_runs_count()) == (2 * stations, 2)

        obstacle.unlink()
        query = (
            "mutation($p: ReexecutionParams) { reexecutePartitionBackfill(reexecutionParams: $p)"
        )
        again = {"parentRunId": backfill_id, "strategy": "FROM_FAILURE"}
        resumed = server.graphql(f"{query} {LAUNCHED} }}", p=again)["backfillId"]
        assert finished(server, resumed) == "COMPLETED_SUCCESS"
        assert server.instance.get_runs_count() == 4
        assert_complete_and_in_order(server, keys, config)


def runs_by_the_manual(months, stations, all_months, all_stations):
    def stretches(chosen, keys):
        return sum(is_chosen for is_chosen, _ in groupby(keys, lambda key: key in chosen))

    if len(months) <= len(stations):
        return len(months) * stretches(stations, all_stations)
    return len(stations) * stretches(months, all_months)


def finished_runs(server, backfill_id):
    """The daemon closes a backfill only at its next round, half a minute after these have ended."""

    def ended():
        data = server.instance.get_backfill(backfill_id).asset_backfill_data
        runs = server.instance.get_runs(dg.RunsFilter.for_backfill(backfill_id))
        requested = data.requested_subset == data.target_subset
        return requested and all(run.is_finished for run in runs) and runs

    return wait_for(ended, "the backfill's runs", seconds=720, pause=1)


def test_any_months_and_stations_from_an_empty_finished_or_stale_folder(tmp_path):
    all_months, landing = between("2009-01", "2009-03"), tmp_path / "landing"
    first_extract, *_ = simulate(landing, all_months, stations=4, scale=0.03)
    settings = load_settings(config := configure(tmp_path))
    # This seed has gaps in the months and in the stations, and each dimension as the shorter.
    draw, launched = random.Random(23), []

    def direct_run(name, stations=None):
        run_steps([landing], tmp_path / name, settings, stations=stations)
        return stored_bytes(tmp_path / name)

    def prepare(state):
        if state == "empty":
            for folder in [*server.out.glob("[!.]*/month=*"), *server.out.glob("reports/*")]:
                shutil.rmtree(folder)
        else:
            run_steps([landing], server.out, settings)
        if state == "stale":
            rows = pd.read_csv(first_extract, dtype=str)
            rows.sample(frac=0.95, random_state=0).sort_index().to_csv(first_extract, index=False)

    with serving(config) as server:
        all_stations = server.instance.get_dynamic_partitions("station")
        for state in "empty", "empty", "stale", "finished", "stale":
            months = sorted(draw.sample(all_months, draw.randint(1, 3)))
            stations = sorted(draw.sample(all_stations, draw.randint(1, 3)))
            case = f"{state}: {months} x {stations}"
            prepare(state)
            before = stored_bytes(server.out)
            backfill_id, keys = backfill(server, months, stations)
            launched.append(backfill_id)

            wanted = direct_run("full")
            if state == "empty":
                # A report covers the stations that have fares, as after `run --stations`.
                some = direct_run(backfill_id, stations)
                wanted |= {name: some[name] for name in some if name.startswith("report")}

            runs = finished_runs(server, backfill_id)
            assert len(runs) == runs_by_the_manual(months, stations, all_months, all_stations), case
            every = {(name, key) for name in STEPS for key in keys}
            computed = set(server.computed(runs))
            if state == "stale":
                assert {("report", key) for key in keys} <= computed <= every, case
            else:
                assert computed == (every if state == "empty" else set()), case

            found = stored_bytes(server.out)
            folders = [f"month={month}/station={name}/" for month in months for name in stations]
            folders += [f"reports/{month}/" for month in months]
            chosen = {name for name in wanted if any(folder in name for folder in folders)}
            written = {name for name in found if found[name] != before.get(name)}
            assert [name for name in chosen | written if found[name] != wanted[name]] == [], case
        assert {finished(server, each) for each in launched} == {"COMPLETED_SUCCESS"}
