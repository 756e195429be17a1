"""Empty DuckDB databases in memory. An engine takes longer to start than most queries to run."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

# After longer work than this an engine may hold much memory, and a new one costs next to nothing.
_REUSED_WITHIN_SECONDS = 1

_idle: list[duckdb.DuckDBPyConnection] = []
_inherited: list[duckdb.DuckDBPyConnection] = []


@contextmanager
def connect(spill_folder: Path | None = None) -> Iterator[duckdb.DuckDBPyConnection]:
    """An engine to oneself, with default settings and bounded memory, that downloads nothing."""
    engine, started = _engine(str(spill_folder or "")), time.monotonic()
    try:
        with engine.cursor() as connection:
            connection.execute(
                "ATTACH ':memory:' AS work; USE work; SET enable_progress_bar = false"
            )
            yield connection
    finally:
        with suppress(duckdb.Error):
            engine.execute("DETACH work; RESET threads; RESET disabled_optimizers")
            if time.monotonic() - started < _REUSED_WITHIN_SECONDS:
                _idle.append(engine)


def _engine(spill_folder: str) -> duckdb.DuckDBPyConnection:
    quoted = spill_folder.replace("'", "''")
    settings = f"SET memory_limit = '1GB'; SET temp_directory = '{quoted}'"
    # An engine that has spilled cannot change its folder.
    with suppress(IndexError, duckdb.Error):
        engine = _idle.pop()
        engine.execute(settings)
        return engine
    # A file may be replaced within the second by which the cache would tell.
    engine = duckdb.connect(
        config={"autoinstall_known_extensions": False, "enable_external_file_cache": False}
    )
    engine.execute(settings)
    return engine


def _disown() -> None:
    """A forked process has none of an engine's threads, so can neither use nor close it."""
    _inherited.extend(_idle)
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
