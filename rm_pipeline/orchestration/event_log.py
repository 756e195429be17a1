"""A quicker event log, built on Dagster's internals. Only `internals` may import it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dagster as dg
from dagster._core.events import AssetMaterializationPlannedData
from dagster._core.storage.event_log import SqliteEventLogStorage
from sqlalchemy import Connection, Engine, create_engine


def planned(run: dg.DagsterRun, asset: dg.AssetKey, key: str) -> dg.DagsterEvent:
    """The event by which a run says that it means to materialise one partition."""
    return dg.DagsterEvent.build_asset_materialization_planned_event(
        run.job_name, asset.to_python_identifier(), AssetMaterializationPlannedData(asset, key)
    )


class KeptOpenEventLog(SqliteEventLogStorage):
    """Dagster's SQLite event log, on the same files, for one short-lived process.

    The original opens, checkpoints and closes two databases for every event.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._engines: dict[str, Engine] = {}
        self._tables: set[str] = set()
        super().__init__(*args, **kwargs)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "KeptOpenEventLog":
        """Called by Dagster."""
        return cls(inst_data=inst_data, **config_value)

    @property
    def supports_partition_subset_in_asset_materialization_planned_events(self) -> bool:
        """One "planned" event for an asset, in place of one for each of its partitions."""
        return True

    def has_table(self, table_name: str) -> bool:
        """Dagster asks this for every event. A table that was found stays."""
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    @contextmanager
    def _connect(self, shard: str) -> Iterator[Connection]:
        with self._db_lock:
            if shard not in self._engines:
                engine = create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": 60}
                )
                with engine.connect() as connection:
                    # With a write-ahead log, this is still safe against a crash.
                    connection.exec_driver_sql("PRAGMA synchronous = NORMAL")
                self._initdb(engine)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def dispose(self) -> None:
        """Close the databases."""
        super().dispose()
        while self._engines:
            self._engines.popitem()[1].dispose()
