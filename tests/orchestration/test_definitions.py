import importlib
import re
import shutil
import sys
import time

import dagster as dg
import pytest
import yaml
from dagster._core.execution.asset_backfill import AssetBackfillData

from rm_pipeline.orchestration import internals
from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.instance import open_instance
from rm_pipeline.orchestration.launch import launch
from rm_pipeline.orchestration.partitions import RANGE_END, RANGE_START, key_of
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.progress import Progress
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.storage.partitions import Partition
from rm_pipeline.storage.store import Store
from tests.support import ROOT, assert_same_bytes, table


def test_the_workspace_loads_described_assets_with_no_configuration(tmp_path, monkeypatch):
    (entry,) = yaml.safe_load((ROOT / "workspace.yaml").read_text())["load_from"]
    name = entry["python_module"]["module_name"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, name, raising=False)
    defs = importlib.import_module(name).defs
    dg.Definitions.validate_loadable(defs)
    assert {
        key.to_user_string() for key in defs.resolve_asset_graph().materializable_asset_keys
    } == set(STEPS)
    for asset in map(defs.resolve_assets_def, STEPS):
        (spec,) = asset.specs
        assert [part.name for part in asset.partitions_def.partitions_defs] == ["month", "station"]
        assert all(column.description for column in spec.metadata["dagster/column_schema"].columns)
        assert spec.description
        assert asset.check_specs
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def materialise(rerunnable):
    job = build_definitions(Pipeline(config=str(rerunnable.out))).resolve_job_def("refresh")
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:
        yield lambda names, **options: job.execute_in_process(
            instance=instance,
            asset_selection=[dg.AssetKey(name) for name in names],
            raise_on_error=False,
            **options,
        )


def failure(result):
    (event,) = result.get_step_failure_events()
    return event.step_failure_data.error.message


def test_one_partition_of_a_pooled_asset_says_which_inputs_are_missing(rerunnable, materialise):
    (rerunnable.out / "choice_model/month=2009-03/station=NYP/data.parquet").unlink()
    (rerunnable.out / "average_fares/month=2009-03/station=PHL/data.parquet").unlink()
    (rerunnable.out / "choice_model/month=2009-03/station=PHL/data.parquet").unlink()
    result = materialise(["choice_model"], partition_key="2009-03|PHL")
    assert "daily_aggregates of 2009-03 is missing for PHL" in failure(result)


def test_one_partition_of_a_pooled_asset_makes_the_other_stations_inputs(
    rerunnable, undisturbed, materialise
):
    (rerunnable.out / "choice_model/month=2009-03/station=NYP/data.parquet").unlink()
    (rerunnable.out / "average_fares/month=2009-03/station=PHL/data.parquet").unlink()
    result = materialise(["choice_model"], partition_key="2009-03|NYP")
    assert_same_bytes(rerunnable.out, undisturbed.out)
    assert {
        (event.asset_key.to_user_string(), event.partition)
        for event in result.get_asset_materialization_events()
    } == {
        ("daily_aggregates", "2009-03|PHL"),
        ("earlier_daily_aggregates", "2009-03|PHL"),
        ("choice_model", "2009-03|NYP"),
        ("earlier_choice_model", "2009-03|NYP"),
    }


def test_a_finished_run_leaves_no_asset_of_the_graph_missing(rerunnable):
    graph = build_definitions(Pipeline(config=str(rerunnable.out))).resolve_asset_graph()
    assert dg.AssetKey("earlier_fare_schedule") in graph.get_all_asset_keys()
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:
        shown = [instance.get_materialized_partitions(key) for key in graph.get_all_asset_keys()]
    assert {len(keys) for keys in shown} == {2 * 3}


def test_dagster_extends_a_backfill_to_no_partition_that_was_not_chosen(rerunnable):
    graph = build_definitions(Pipeline(config=str(rerunnable.out))).resolve_asset_graph()
    chosen, assets = {"2009-03|NYP", "2009-03|PHL"}, list(map(dg.AssetKey, STEPS))
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:
        backfill = AssetBackfillData.from_asset_partitions(
            graph, list(chosen), assets, instance, time.time(), all_partitions=False
        )
    for asset in assets:
        assert set(backfill.get_target_partitions_subset(asset).get_partition_keys()) == chosen


@pytest.mark.slow
def test_a_month_with_no_extract_is_a_stated_result_in_every_asset(rerunnable, materialise):
    result = materialise(STEPS, partition_key="2009-06|NYP")
    assert result.success
    checks = result.get_asset_check_evaluations()
    assert {check.check_name for check in checks if not check.passed} == {"has_a_result"}
    page = (rerunnable.out / "reports/2009-06/index.html").read_text(encoding="utf-8")
    assert "No extract has a departure in June 2009" in page
    assert "there are no data for June 2009" in page
    assert "to_post.csv" not in page
    written = sorted(path.name for path in (rerunnable.out / "reports/2009-06").iterdir())
    assert written == ["index.html", "summary.json"]
    assert not (rerunnable.out / "published/2009-06").exists()


def test_a_run_that_gets_part_of_its_range_fails(materialise, monkeypatch):
    monkeypatch.setattr(dg.AssetExecutionContext, "partition_keys", ["2009-03|NYP"])
    result = materialise(
        ["demand_model"], tags={RANGE_START: "2009-03|NYP", RANGE_END: "2009-04|NYP"}
    )
    assert "only part of its partition range" in failure(result)


def test_one_partition_makes_the_earlier_month_that_it_reads(rerunnable, undisturbed, materialise):
    for folder in rerunnable.out.glob("*/month=2009-03"):
        shutil.rmtree(folder)
    (lost := rerunnable.out / "backtest/month=2009-04/station=NYP/data.parquet").unlink()
    result = materialise(["backtest"], partition_key="2009-04|NYP")
    assert lost.read_bytes() == (undisturbed.out / lost.relative_to(rerunnable.out)).read_bytes()
    made = {
        (e.asset_key.to_user_string(), e.partition)
        for e in result.get_asset_materialization_events()
    }
    assert {("fare_schedule", "2009-03|NYP"), ("backtest", "2009-04|NYP")} <= made
    assert ("fare_schedule", "2009-03|PHL") not in made


def test_the_lineage_leads_from_the_backtest_to_last_months_fares(rerunnable):
    graph = build_definitions(Pipeline(config=str(rerunnable.out))).resolve_asset_graph()
    backtest, earlier = dg.AssetKey("backtest"), dg.AssetKey("earlier_fare_schedule")
    assert graph.get(earlier).parent_keys == {dg.AssetKey("fare_schedule")}
    partitions = graph.get(backtest).partitions_def
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:
        read = graph.get_partition_mapping(
            backtest, earlier
        ).get_upstream_mapped_partitions_result_for_partitions(
            partitions.empty_subset().with_partition_keys([key_of(Partition("2009-04", "NYP"))]),
            partitions,
            partitions,
            dynamic_partitions_store=instance,
        )
    assert list(read.partitions_subset.get_partition_keys()) == ["2009-03|NYP"]


def test_the_manuals_own_assets_get_their_partitions_frames(rerunnable, monkeypatch):
    manual = (ROOT / "docs" / "operations.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    monkeypatch.setenv("RM_PIPELINE_CONFIG", str(rerunnable.out))
    monkeypatch.delitem(sys.modules, "rm_pipeline.definitions", raising=False)
    exec(example, names := {})
    dg.Definitions.validate_loadable(defs := names["defs"])
    job = defs.resolve_implicit_global_asset_job_def()
    with dg.DagsterInstance.from_config(str(rerunnable.out / ".dagster")) as instance:

        def output(name, **options):
            selection = {"asset_selection": [dg.AssetKey(name)], "instance": instance}
            return job.execute_in_process(**selection, **options).output_for_node(name)

        stored = table(rerunnable.out, "fare_schedule").query(
            "month == '2009-04' and station == 'NYP'"
        )
        fares = output("fares_to_load", partition_key="2009-04|NYP")
        assert fares.fare.tolist() == stored.query("method == 'recommended'").fare.tolist() != []
        assert set(fares.month + fares.station) == {"2009-04NYP"}
        assert output("decisions").sum() == len(table(rerunnable.out, "fare_summary"))

        (rerunnable.out / "fare_schedule/month=2009-04/station=NYP/data.parquet").unlink()
        with pytest.raises(Exception, match="fare_schedule is not materialised for NYP in 2009-04"):
            output("fares_to_load", partition_key="2009-04|NYP")


def test_a_run_falls_back_to_the_public_api_when_dagsters_internals_change(
    rerunnable, undisturbed, monkeypatch
):
    monkeypatch.setitem(sys.modules, "rm_pipeline.orchestration.event_log", None)
    monkeypatch.setattr(internals, "_accumulate", lambda context, _: context.no_longer_there)
    shutil.rmtree(rerunnable.out / "demand_model")
    launch(Pipeline(config=str(rerunnable.out)).settings(), None, None, Progress())
    assert_same_bytes(rerunnable.out, undisturbed.out)
    with open_instance(Store(rerunnable.out)) as instance:
        assert type(instance.event_log_storage).__module__.startswith("dagster.")
        records = instance.fetch_materializations(dg.AssetKey("demand_model"), limit=6).records
        assert {record.run_id for record in records} == {instance.get_runs()[0].run_id}
    assert all(record.asset_materialization.metadata["computed"].value for record in records)
