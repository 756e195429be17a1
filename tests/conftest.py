import gc
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

from rm_pipeline.pipeline.ingest import ingest
from rm_pipeline.pipeline.location import remember, with_operations
from rm_pipeline.pipeline.workers.base import LocalWorkers
from rm_pipeline.settings import load_settings
from rm_pipeline.storage.store import Store
from tests.support import QUICK, ROOT, cli, simulate

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# As the command does: by default the collector scans the imported modules again and again.
gc.set_threshold(100_000, 20, 20)
os.environ.pop("DAGSTER_HOME", None)
os.environ.pop("RM_PIPELINE_CONFIG", None)
os.environ |= {"DAGSTER_DISABLE_TELEMETRY": "1", "PYTHONPATH": str(ROOT)}


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, which would give each test process different test names."""
    return argname if isinstance(val, bytes) else None


def pytest_collection_modifyitems(items):
    """Tests with servers take longest and often wait, so they start first."""
    items.sort(key=lambda item: item.get_closest_marker("servers") is None)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("RM_PIPELINE_DATA")
    if not folder:
        pytest.skip("RM_PIPELINE_DATA does not name the folder of public data sets")
    return Path(folder)


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory, worker_id):
    """One `rm-pipeline run` on two simulated months, shared by all test processes. Read only."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "undisturbed"
    extracts, config, out = folder / "extracts", folder / "quick.toml", folder / "out"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "stdout").exists():
            simulate(extracts)
            config.write_text(QUICK)
            printed = cli("run", extracts, "--out", out, "--config", config)
            (folder / "stdout").write_text(printed.stdout)
    return SimpleNamespace(
        extracts=extracts,
        config=config,
        settings=load_settings(config),
        out=out,
        stdout=(folder / "stdout").read_text(),
    )


@pytest.fixture
def rerunnable(undisturbed, tmp_path):
    """A copy of that run and its extracts, to change."""
    extracts = shutil.copytree(undisturbed.extracts, tmp_path / "extracts")
    out = shutil.copytree(undisturbed.out, tmp_path / "out")
    located = with_operations(undisturbed.settings, extracts=(extracts,), out=out)
    with Store(out).lock():
        ingest(Store(out), located, LocalWorkers(), print)
        remember(Store(out), located)
    return SimpleNamespace(**vars(undisturbed) | {"extracts": extracts, "out": out})


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        yield browser
        browser.close()
