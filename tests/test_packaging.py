import os
import subprocess
import sys
import zipfile

import pytest

from rm_pipeline.pipeline.steps import STEPS
from tests.orchestration.server import Server, started
from tests.support import ROOT, cli_process, free_port, summary, table


@pytest.mark.slow
def test_the_demo_runs_from_a_built_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory"]
    subprocess.run([*build, tmp_path], cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    installed = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    script = "from rm_pipeline.storage.sql import SQL_FOLDER; print(SQL_FOLDER)"
    sql = subprocess.check_output([sys.executable, "-c", script], text=True, **installed)
    assert sql.startswith(str(tmp_path / "site"))

    cli_process("demo", "--out", "demo", **installed)
    for month in "2009-03", "2009-04":
        figures = summary(tmp_path / "demo", month)
        assert figures["simulated"]
        assert len(figures["stations"]) == 15
        assert figures["rows"]["kept"] == pytest.approx(50_000, rel=0.05)
        assert set(figures["rows"]["removed"]) >= {"cancelled", "other_class", "other_origin"}
    assert set(table(tmp_path / "demo", "fare_schedule").method) == {"paper", "recommended"}


@pytest.mark.servers
@pytest.mark.slow
def test_make_ui_shows_the_demo_from_a_fresh_clone(tmp_path):
    clone, port = tmp_path / "clone", free_port()
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    unset = {"PYTHONPATH", "VIRTUAL_ENV", "MAKEFLAGS"}
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    command, server = ["make", "ui", f"PORT={port}"], Server(clone, port, "out/demo")
    with started(command, server, seconds=900, env=environment):
        nodes = server.graphql(
            "{ assetNodes { assetKey { path } partitionStats { numMaterialized } } }"
        )
    shown = {node["assetKey"]["path"][0]: node["partitionStats"] for node in nodes}
    assert [shown[name]["numMaterialized"] for name in STEPS] == [30] * len(STEPS)
