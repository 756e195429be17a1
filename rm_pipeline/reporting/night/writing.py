"""Write a night's files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.days import as_date
from rm_pipeline.common.wording import counted
from rm_pipeline.evidence.line.night import Night
from rm_pipeline.reporting import files, loop, numbers
from rm_pipeline.reporting.exports import write_csv
from rm_pipeline.reporting.night.attention import concerns, departure_view, pace_chart
from rm_pipeline.reporting.night.changes import changes
from rm_pipeline.reporting.night.loads import Loads
from rm_pipeline.reporting.results import records
from rm_pipeline.reporting.writing import environment

_CHARTED, _LARGEST_CHANGES = 8, 15
# With a wider doubt about the log elasticity than this, offers still rest on assumption.
_STILL_LEARNING = 0.2


@dataclass(frozen=True)
class NightResults:
    """All that the files are made from."""

    as_of: date
    night: Night
    previous: pd.DataFrame | None
    last_night: date | None
    line_gain: pd.DataFrame
    currency: str
    simulated: bool
    archive_warnings: Sequence[str]
    code_version: str


def write_night(results: NightResults, folder: Path) -> dict[str, Any]:
    """Write `NIGHT_FILES` into a folder, and return the summary."""
    night, loads = results.night, Loads.of(results.night)
    labels = {"currency": results.currency, "simulated": str(results.simulated).lower()}
    write_csv(night.offers.assign(**labels), folder / files.OFFERS)
    write_csv(loads.table().assign(**labels), folder / files.BID_PRICES)
    curves = loads.curves(night)
    curves.astype({"departure_date": "date32[pyarrow]"}).to_parquet(
        folder / files.CURVES, index=False, compression="zstd"
    )

    found, changed = concerns(night, loads), None
    if results.previous is not None and results.last_night:
        changed = changes(night, results.previous, results.last_night)
    summary = _summary(results, loads, len(found), changed)
    (folder / files.SUMMARY).write_text(
        json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
    )
    pace, pace_pct = pace_chart(night)
    names = loads.timetable.trains
    page = (
        environment()
        .get_template("night.html")
        .render(
            results=results,
            summary=summary,
            line=loads.timetable.line,
            money=lambda value, decimals=0: numbers.money(value, results.currency, decimals),
            charted=[departure_view(night, loads, concern) for concern in found[:_CHARTED]],
            listed=[
                vars(c) | {"day": as_date(loads.days[c.date]), "train": names[c.service]}
                for c in found[_CHARTED:]
            ],
            pace=pace,
            pace_pct=pace_pct,
            days=[as_date(day) for day in loads.days],
            maps=list(_heat_maps(night, loads)),
            causes=None if changed is None else _causes(changed),
            largest=None if changed is None else _largest(changed),
            realised_chart=summary["realised"]
            and loop.gain_chart(
                pd.DataFrame(summary["realised"]["by_month"]), {"recommended": "gain_pct"}
            ),
        )
    )
    (folder / files.PAGE).write_text(page, encoding="utf-8")
    return summary


def _summary(
    results: NightResults, loads: Loads, attention: int, changed: pd.DataFrame | None
) -> dict[str, Any]:
    night, offers, gain = results.night, results.night.offers, results.line_gain
    departures, ours = int(loads.runs.any(axis=2).sum()), offers[offers["arm"] != "usual"]
    takings = float((ours["expected_sales"] * ours["fare"]).sum())
    elasticity, doubt = night.forecast.response.overall(night.forecast.demand)
    stopped = sorted(set(offers.loc[offers["why_usual"] == "stopped", "train"]))
    warnings = [*night.warnings, *results.archive_warnings]
    if stopped:
        warnings.insert(
            0,
            f"The control group shows a loss, so your own rule is back on {', '.join(stopped)}.",
        )
    pooled = gain[gain["scope"] == "pooled"].drop_duplicates("through").sort_values("through")
    return {
        "as_of": results.as_of.isoformat(),
        "simulated": results.simulated,
        "headline": f"{counted(len(offers), 'offer')} on {counted(departures, 'departure')}, "
        f"of which {attention:,} need{'s' * (attention == 1)} attention.",
        "offers": len(offers),
        "departures": departures,
        "attention": attention,
        "closed": int(ours["fare"].isna().sum()),
        "changed": None if changed is None else len(changed),
        "expected_denied_boardings": round(float(loads.denied.max(axis=2).sum()), 2),
        "control_pct": round(100 * float((offers["why_usual"] == "control").mean()), 1),
        "explored_pct": round(100 * float(offers["other_fare"].notna().mean()), 1),
        "exploration_cost": round(night.exploration_cost, 2),
        "exploration_cost_pct": round(takings and 100 * night.exploration_cost / takings, 2),
        "elasticity": round(-elasticity, 3),
        "elasticity_low": round(-elasticity * float(np.exp(1.645 * doubt)), 3),
        "elasticity_high": round(-elasticity * float(np.exp(-1.645 * doubt)), 3),
        "still_learning": doubt > _STILL_LEARNING,
        "moved": round(night.forecast.neighbours.moved, 2),
        "recapture": round(night.forecast.neighbours.recapture, 2),
        "realised": loop.gain_so_far(pooled) if len(pooled) else None,
        "warnings": warnings,
        "code_version": results.code_version,
    }


def _heat_maps(night: Night, loads: Loads) -> list[dict[str, Any]]:
    """For each direction: its legs, and its trains with a row for each date."""
    timetable, line = loads.timetable, loads.timetable.line
    usual = night.offers[night.offers["why_usual"] == "control"]
    controls = set(zip(usual["departure_date"].dt.date, usual["train"], strict=True))
    share = np.where(
        loads.runs, np.round(100 * loads.forecast / timetable.seats[:, None]), -1
    ).astype(int)
    columns = np.stack(
        [share, loads.booked.astype(int), loads.bid_price.round().astype(int)], axis=-1
    )
    maps = []
    for way, name in enumerate(line.directions):
        stops, trains = list(line.stops[:: 1 - 2 * way]), []
        for service in np.flatnonzero((timetable.direction == way) & loads.runs.any(axis=(0, 2))):
            train = timetable.trains[service]
            trains.append(
                {
                    "name": train,
                    "seats": timetable.seats[service],
                    "peaks": share[:, service].max(axis=1).tolist(),
                    "legs": columns[:, service].tolist(),
                    "control": [(as_date(day), train) in controls for day in loads.days],
                }
            )
        maps += [{"name": name, "stops": stops, "trains": trains}] if trains else []
    return maps


def _causes(changed: pd.DataFrame) -> list[dict[str, Any]]:
    counts = pd.crosstab(changed["why"], changed["way"]).reindex(
        columns=["up", "down", "other"], fill_value=0
    )
    counts = counts.assign(total=counts.sum(axis=1)).sort_values(
        "total", ascending=False, kind="stable"
    )
    return records(counts.rename_axis("why").reset_index())


def _largest(changed: pd.DataFrame) -> list[dict[str, Any]]:
    """By the revenue that today's bookings put at stake."""
    sales = changed[["expected_sales", "expected_sales_was"]].max(axis=1)
    stake = sales * (changed["fare"].fillna(0) - changed["was"].fillna(0)).abs()
    return records(
        changed.loc[stake.sort_values(ascending=False, kind="stable").index[:_LARGEST_CHANGES]]
    )
