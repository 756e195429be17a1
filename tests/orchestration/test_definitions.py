import importlib
import sys

import dagster as dg
import pytest
import yaml

from rm_pipeline.orchestration.build import build_definitions
from rm_pipeline.orchestration.partitions import RANGE_END, RANGE_START
from rm_pipeline.orchestration.resource import Pipeline
from rm_pipeline.pipeline.location import remember, with_operations
from rm_pipeline.pipeline.steps import STEPS
from rm_pipeline.storage.store import Store
from tests.support import ROOT


def test_the_workspace_loads_described_assets_with_no_configuration(tmp_path, monkeypatch):
    (entry,) = yaml.safe_load((ROOT / "workspace.yaml").read_text())["load_from"]
    name = entry["python_module"]["module_name"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, name, raising=False)
    defs = importlib.import_module(name).defs
    dg.Definitions.validate_loadable(defs)
    assert len(defs.assets) == len(STEPS)
    for asset in defs.assets:
        (spec,) = asset.specs
        assert [part.name for part in asset.partitions_def.partitions_defs] == ["month", "station"]
        assert all(column.description for column in spec.metadata["dagster/column_schema"].columns)
        assert spec.description
        assert asset.check_specs
    assert list(tmp_path.iterdir()) == []


@pytest.fixture
def materialise(rerunnable):
    remember(
        Store(rerunnable.out), with_operations(rerunnable.settings, extracts=(rerunnable.extracts,))
    )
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
    result = materialise(["choice_model"], partition_key="2009-03|NYP")
    assert "daily_aggregates of 2009-03 is missing for PHL" in failure(result)


def test_a_month_with_no_extract_is_a_stated_result_in_every_asset(rerunnable, materialise):
    result = materialise(STEPS, partition_key="2009-06|NYP")
    assert result.success
    checks = result.get_asset_check_evaluations()
    assert {check.check_name for check in checks if not check.passed} == {"has_a_result"}
    page = (rerunnable.out / "reports/2009-06/index.html").read_text(encoding="utf-8")
    assert "No extract has a departure in June 2009" in page


def test_a_run_that_gets_part_of_its_range_fails(materialise, monkeypatch):
    monkeypatch.setattr(dg.AssetExecutionContext, "partition_keys", ["2009-03|NYP"])
    result = materialise(
        ["demand_model"], tags={RANGE_START: "2009-03|NYP", RANGE_END: "2009-04|NYP"}
    )
    assert "only part of its partition range" in failure(result)
