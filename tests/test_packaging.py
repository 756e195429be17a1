import os
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from rm_pipeline.pipeline.steps import STEPS
from tests.orchestration.server import Server, started
from tests.support import ROOT, cli_process, free_port, summary, table

EXTRAS = "ui", "dask", "postgres"


def fresh_environment():
    unset = {"PYTHONPATH", "VIRTUAL_ENV", "MAKEFLAGS"}
    return {name: value for name, value in os.environ.items() if name not in unset}


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = (line for extra in EXTRAS for line in project["optional-dependencies"][extra])
    for requirement in map(Requirement, [*project["dependencies"], *optional]):
        (lowest,) = (each.version for each in requirement.specifier if each.operator == ">=")
        yield f"{requirement.name}=={lowest}"


@pytest.mark.slow
def test_the_demo_runs_at_the_lowest_versions_that_are_allowed(tmp_path):
    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=fresh_environment(), capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr

    python, command = (tmp_path / "venv" / "bin" / name for name in ("python", "rm-pipeline"))
    run(sys.executable, "-m", "venv", "venv")
    project = f"{ROOT}[{','.join(EXTRAS)}]"
    run(python, "-m", "pip", "install", "--no-compile", project, *lowest_versions())
    run(python, "-c", "import dagster_postgres, dagster_webserver.cli, distributed")
    run(command, "run", "--help")
    run(command, "demo", "--out", "demo")
    for month in "2009-03", "2009-04":
        assert summary(tmp_path / "demo", month)["rows"]["kept"] == pytest.approx(50_000, rel=0.05)
    assert set(table(tmp_path / "demo", "fare_schedule").method) == {"paper", "recommended"}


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
    # Its path is too long for the sockets of the pool and of Dagster.
    (temporary := tmp_path / ("x" * 110)).mkdir()
    environment = fresh_environment() | {"TMPDIR": str(temporary)}
    command, server = ["make", "ui", f"PORT={port}"], Server(clone, port, "out/demo")
    with started(command, server, seconds=900, env=environment):
        nodes = server.graphql(
            "{ assetNodes { assetKey { path } partitionStats { numMaterialized } } }"
        )
    shown = {node["assetKey"]["path"][0]: node["partitionStats"] for node in nodes}
    assert shown.keys() > STEPS.keys()
    assert {stats["numMaterialized"] for stats in shown.values()} == {30}
