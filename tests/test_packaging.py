import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT, cli_process, summary, table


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
