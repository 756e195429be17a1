"""The stations that an analyst should look at before loading the file, and why."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from rm_pipeline.evidence.loop.realised import PAUSE_MONTHS
from rm_pipeline.reporting import loop
from rm_pipeline.reporting.results import MonthResults, Status, records

_STOPPED = (
    "Stopped for a loss",
    "The control group shows that our fares lost money, so sales step back to yours. Ours are "
    f"tried again {PAUSE_MONTHS} months after that showed.",
)
_COSTLY_EXPLORATION = (
    "Expected to lose",
    "Exploration costs more than the new fares add. It pays for better fares in later months, and "
    "loop.max_cost_pct limits it.",
)
_COSTLY_FARES = (
    "Expected to lose",
    "Your own pricing should earn more than the file's fares, which are round amounts within the "
    "fare rules. Wider rules or bounds would let them come closer to yours.",
)
_NO_ROWS = ("No fares", "Nothing was sold within the horizon, so your own pricing stays.")


def needing_attention(
    results: MonthResults, stations: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """`attention` of `summary.json`, from `to_post.stations`: each finding once, gravest first."""
    if results.status is not Status.LOAD:
        return []
    found: dict[tuple[str, str], list[str]] = {}
    for finding, station in _findings(results, stations):
        found.setdefault(finding, []).append(station)
    return [
        {"finding": title, "stations": names, "text": text}
        for (title, text), names in found.items()
    ]


def _findings(
    results: MonthResults, stations: list[dict[str, Any]]
) -> Iterator[tuple[tuple[str, str], str]]:
    stopped = loop.stopped(results)
    yield from ((_STOPPED, name) for name in stopped)
    for each in sorted(stations, key=lambda each: each["expected_gain"]):
        if round(each["expected_gain"]) < 0:
            mostly_exploration = each["exploration_cost"] >= -each["gross_gain"]
            yield _COSTLY_EXPLORATION if mostly_exploration else _COSTLY_FARES, each["station"]
    notes = {row["station"]: row["note"] for row in records(results.table("to_post_summary"))}
    yield from ((_NO_ROWS, name) for name in results.stations if name not in notes)
    for each in stations:
        name = each["station"]
        if name not in stopped and pd.notna(notes[name]):
            yield ("Note" if each["priced_departures"] else "No fares", notes[name]), name
