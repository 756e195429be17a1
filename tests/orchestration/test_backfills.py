import dagster as dg
import pytest

from rm_pipeline.common.months import between
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.settings import load_settings
from tests.orchestration.server import configure, serving
from tests.support import assert_same_bytes, cli, simulate, stored_bytes, wait_for

pytestmark = [pytest.mark.servers, pytest.mark.slow]
LAUNCHED = (
    "{ __typename ... on LaunchBackfillSuccess { backfillId } ... on PythonError { message } }"
)


def backfill(server, months):
    keys = [f"{m}|{s}" for m in months for s in server.instance.get_dynamic_partitions("station")]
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
