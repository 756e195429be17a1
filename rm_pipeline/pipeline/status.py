"""Why a month's stored results are not what a run would give now."""

from collections.abc import Iterator, Mapping
from typing import Any

from rm_pipeline.pipeline.freshness import Freshness
from rm_pipeline.pipeline.planning import out_of_date
from rm_pipeline.pipeline.step import Step
from rm_pipeline.pipeline.steps import steps_of
from rm_pipeline.storage.parquet import read_provenance
from rm_pipeline.storage.partitions import Partition


def staleness(freshness: Freshness, month: str) -> dict[str, list[str]]:
    """Each reason, with the steps that it holds for. It is empty if the month is up to date."""
    partitions = [Partition(month, name) for name in freshness.priced or freshness.catalog.stations]
    reasons: dict[str, list[str]] = {}
    for step in steps_of(freshness.settings).values():
        stale = out_of_date(freshness, step, partitions)
        for reason in dict.fromkeys(
            r for each in sorted(stale) for r in _why(freshness, step, each)
        ):
            reasons.setdefault(reason, []).append(step.name)
    return reasons


def _why(freshness: Freshness, step: Step, partition: Partition) -> list[str]:
    wanted = freshness.stamp(step, partition).provenance()
    for table in step.tables:
        path = freshness.store.table_file(table, step.stored_as(partition))
        if (stored := read_provenance(path)) is None:
            return [f"{path} is damaged" if path.exists() else "not made yet"]
        if stored["fingerprint"] != wanted["fingerprint"]:
            return list(_differences(stored, wanted)) or ["its rows or its stations have changed"]
    return [f"{name} is missing" for name in freshness.absent_report_files(step, partition)]


def _differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> Iterator[str]:
    if stored["code_version"] != wanted["code_version"]:
        yield f"made by rm-pipeline {stored['code_version']}"
        return
    then, now = (dict(_dotted(each["settings"])) for each in (stored, wanted))
    # A station's entry appears whole once any of it is set, so blanks are no change.
    for name in sorted(now | then):
        if then.get(name) != now.get(name) and not {str(then.get(name)), str(now.get(name))} <= {
            "None",
            "[]",
        }:
            yield f"the setting {name} has changed"
    before, after = (
        {f"{file['name']} ({file['sha256'][:8]})" for file in each["input_files"]}
        for each in (stored, wanted)
    )
    yield from (f"{label} is new to it" for label in sorted(after - before))
    yield from (f"{label} is no longer used" for label in sorted(before - after))


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value
