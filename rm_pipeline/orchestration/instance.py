"""Where Dagster keeps its own records."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg
from sqlalchemy.exc import OperationalError

from rm_pipeline.orchestration.shortcuts import KeptOpenEventLog
from rm_pipeline.storage.store import Store

_CONFIGURATION = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # Runs on one output folder take turns, so more at once would only wait.
    max_concurrent_runs: 2
"""


def dagster_home(store: Store) -> Path:
    """`DAGSTER_HOME` where it is set, and else a folder in the output folder. Needs the lock."""
    if named := os.environ.get("DAGSTER_HOME"):
        Path(named).mkdir(parents=True, exist_ok=True)
        return Path(named).resolve()
    home = store.root / ".dagster"
    if not home.exists():
        # Made aside, because a kill could leave Dagster's databases with half of their tables.
        with store.staging() as staging:
            (staging / "dagster.yaml").write_text(_CONFIGURATION, encoding="utf-8")
            with dg.DagsterInstance.from_config(str(staging)) as instance:
                instance.get_runs_count()
                instance.all_asset_keys()
            staging.rename(home)
    return home


@contextmanager
def open_instance(store: Store) -> Iterator[dg.DagsterInstance]:
    """The instance that `rm-pipeline ui` shows for this output folder."""
    try:
        with _instance(store) as instance:
            yield instance
    except OperationalError as error:
        raise OSError(f"Dagster cannot use its own records: {error.orig}") from error


def _instance(store: Store) -> dg.DagsterInstance:
    home = dagster_home(store)
    if os.environ.get("DAGSTER_HOME"):
        return dg.DagsterInstance.from_config(str(home))
    event_log = {
        "module": KeptOpenEventLog.__module__,
        "class": KeptOpenEventLog.__name__,
        "config": {"base_dir": str(home / "history" / "runs")},
    }
    return dg.DagsterInstance.local_temp(str(home), overrides={"event_log_storage": event_log})
