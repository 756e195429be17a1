"""Say each finding once, with the stations and weekdays that it holds for."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rm_pipeline.common.months import WEEKDAYS
from rm_pipeline.reporting.results import MonthResults, records


class Finding(NamedTuple):
    """Some sentences, and where they hold."""

    text: str
    where: str


def places(names: Sequence[str], every: Sequence[str]) -> str:
    """Some of the stations, in words."""
    return "Every station" if len(every) > 1 and set(names) == set(every) else ", ".join(names)


def once(found: Iterable[tuple[str, str]], every: Sequence[str]) -> list[Finding]:
    """From pairs of a station and a text. The widest come first."""
    stations: dict[str, list[str]] = {}
    for station, text in found:
        stations.setdefault(text, []).append(station)
    widest = sorted(stations, key=lambda text: -len(stations[text]))
    return [Finding(text, places(stations[text], every)) for text in widest]


def why_not_adopted(results: MonthResults, method: str) -> list[Finding]:
    """A method's reasons to hold or exclude, without each weekday's own figures."""
    days: dict[str, dict[str, list[str]]] = {}
    for row in records(results.of_method("fare_summary", method).fillna({"finding": ""})):
        if row["decision"] != "adopt":
            stations = days.setdefault(row["finding"] or row["reason"], {})
            stations.setdefault(row["station"], []).append(WEEKDAYS[row["weekday"] - 1][:3])

    def with_days(station: str, names: list[str]) -> str:
        return station if len(names) == len(WEEKDAYS) else f"{station} ({', '.join(names)})"

    return [
        Finding(text, places([with_days(*each) for each in stations.items()], results.stations))
        for text, stations in sorted(days.items(), key=lambda e: -sum(map(len, e[1].values())))
    ]


def of_response(results: MonthResults) -> list[Finding]:
    """What the fit of the response found, sentence by sentence."""
    rows = results.table("price_response").query("period == 'all'").fillna({"findings": ""})
    sentences = (
        (row["station"], sentence)
        for row in records(rows)
        for sentence in re.split(r"(?<=\.) (?=[A-Z0-9])", row["findings"].strip())
        if sentence
    )
    return once(sentences, results.stations)
