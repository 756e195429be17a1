"""What `rm-pipeline ui` says before it starts Dagster."""

import pytest

from rm_pipeline.orchestration import ui
from rm_pipeline.pipeline.location import settings_at
from tests.support import QUICK, cli


@pytest.fixture(autouse=True)
def no_servers(monkeypatch):
    monkeypatch.setattr(ui, "_run_dagster", lambda *_: 0)
    monkeypatch.setattr(ui, "_serve_reports", lambda *_: None)


def test_a_folder_says_that_its_configuration_has_changed_until_that_is_used(rerunnable, tmp_path):
    config, out = tmp_path / "operator.toml", rerunnable.out
    config.write_text(f"{QUICK}[operations]\nout = 'out'\n")
    cli("run", rerunnable.extracts, "--out", "out", "--config", config.name, cwd=tmp_path)
    warning = f"Warning: {config} has changed since the last run"
    assert warning not in cli("ui", out).stderr

    config.write_text(config.read_text().replace("horizon = 8", "horizon = 6"))
    for _ in range(2):
        assert warning in cli("ui", out).stderr
    assert warning in cli("status", "--out", out).stdout
    assert settings_at(out).horizon == 8

    assert warning not in cli("ui", config).stderr + cli("ui", out).stderr
    assert settings_at(out).horizon == 6


def test_a_folder_that_does_not_know_its_configuration_file_still_opens(rerunnable):
    (rerunnable.out / ".state" / "configuration.json").unlink()
    assert f"those of the last run into {rerunnable.out}" in cli("ui", rerunnable.out).stderr
