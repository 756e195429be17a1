"""Where Dagster keeps its own records."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import dagster as dg
from sqlalchemy.exc import DatabaseError

from rm_pipeline.orchestration.internals import quick_instance
from rm_pipeline.settings.paths import given_path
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


@contextmanager
def dagster_home(store: Store) -> Iterator[Path]:
    """`DAGSTER_HOME` where it is set, and else a folder in the output folder."""
    if named := os.environ.get("DAGSTER_HOME"):
        home = given_path(Path(named)).resolve()
        home.mkdir(parents=True, exist_ok=True)
    elif not (home := store.root / ".dagster").exists():
        with store.lock():
            _create(store, home)
    with _plainly_named(home) as plain:
        yield plain


def _create(store: Store, home: Path) -> None:
    """Made aside, because a kill could leave Dagster's databases with half of their tables."""
    if home.exists():
        return
    with store.staging() as staging, _plainly_named(staging) as plain:
        (staging / "dagster.yaml").write_text(_CONFIGURATION, encoding="utf-8")
        with dg.DagsterInstance.from_config(str(plain)) as instance:
            instance.get_runs_count()
            instance.all_asset_keys()
        staging.rename(home)


@contextmanager
def _plainly_named(folder: Path) -> Iterator[Path]:
    """Dagster puts its folder into SQLite URLs unescaped, so some are reached through a link."""
    if not set(str(folder)) & set("?%"):
        yield folder
        return
    with TemporaryDirectory(prefix="rm-pipeline-") as name:
        link = Path(name) / "dagster"
        link.symlink_to(folder, target_is_directory=True)
        yield link


@contextmanager
def open_instance(store: Store) -> Iterator[dg.DagsterInstance]:
    """The instance that `rm-pipeline ui` shows for this output folder."""
    try:
        with dagster_home(store) as home:
            ours = not os.environ.get("DAGSTER_HOME")
            with (
                quick_instance(home)
                if ours
                else dg.DagsterInstance.from_config(str(home)) as instance
            ):
                yield instance
    except DatabaseError as error:
        place = os.environ.get("DAGSTER_HOME") or store.root / ".dagster"
        raise OSError(f"Dagster cannot use its own records in {place}: {error.orig}") from error
