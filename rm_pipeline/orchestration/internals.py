"""The places that reach into Dagster's internals, each to avoid a cost per partition.

Where the internals are not as expected, each falls back to the public API, which is only slower.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import dagster as dg

_EVENT_LOG = "rm_pipeline.orchestration.event_log"
_CHANGED = (ImportError, AttributeError, TypeError)
"""What a moved, renamed or reshaped internal raises."""


def add_partition_metadata(
    context: dg.AssetExecutionContext, metadata: Mapping[str, Mapping[str, Any]]
) -> None:
    """As `context.add_asset_metadata` for each key, which lists the whole range at every call."""
    try:
        _accumulate(context, metadata)
    except _CHANGED:
        for key, values in metadata.items():
            context.add_asset_metadata(values, partition_key=key)


def _accumulate(
    context: dg.AssetExecutionContext, metadata: Mapping[str, Mapping[str, Any]]
) -> None:
    step = context.get_step_execution_context()
    accumulator = step._metadata_accumulator
    for key, values in metadata.items():
        accumulator = accumulator.with_additional_asset_metadata(
            asset_key=context.asset_key, metadata=values, partition_key=key
        )
    step._metadata_accumulator = accumulator


def quick_instance(home: Path) -> dg.DagsterInstance:
    """The instance in a folder that has Dagster's default storage, for one short-lived process."""
    with suppress(*_CHANGED):
        event_log = {
            "module": _EVENT_LOG,
            "class": import_module(_EVENT_LOG).KeptOpenEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
        overrides = {"event_log_storage": event_log}
        instance = dg.DagsterInstance.local_temp(str(home), overrides=overrides)
        instance.all_asset_keys()  # uses the storage, so that a mismatch shows before any run
        return instance
    return dg.DagsterInstance.from_config(str(home))


def mark_failed(
    instance: dg.DagsterInstance, run: dg.DagsterRun, assets: Iterable[dg.AssetKey], keys: list[str]
) -> None:
    """Let Dagster show these partitions of a failed run as failed.

    It takes a partition for failed if a failed run planned it. `quick_instance` leaves those events
    out until they are needed, and any other instance has them already.
    """
    with suppress(*_CHANGED):
        event_log = import_module(_EVENT_LOG)
        if isinstance(instance.event_log_storage, event_log.KeptOpenEventLog):
            for asset in assets:
                for key in keys:
                    instance.report_dagster_event(event_log.planned(run, asset, key), run.run_id)
