"""Write a night's files."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.common.wording import counted
from rm_pipeline.evidence.line.night import Night, PricedClass
from rm_pipeline.models.line.demand import elasticity_interval
from rm_pipeline.reporting import files, loop, numbers
from rm_pipeline.reporting.exports import write_csv
from rm_pipeline.reporting.night import heat_maps
from rm_pipeline.reporting.night.attention import booking_curve, concerns, departures_of, pace_chart
from rm_pipeline.reporting.night.curves import write_curves
from rm_pipeline.reporting.results import records
from rm_pipeline.reporting.writing import environment

_CHARTED, _LARGEST_CHANGES = 8, 15
# With a larger standard error of the log elasticity than this, offers still rest on assumption.
_STILL_LEARNING = 0.2


@dataclass(frozen=True)
class NightResults:
    """All that the files are made from."""

    night: Night
    line_gain: pd.DataFrame
    currency: str
    simulated: bool
    warnings: Sequence[str]
    """Of the extracts, beside the night's own."""
    code_version: str


def write_night(results: NightResults, folder: Path) -> dict[str, Any]:
    """Write `NIGHT_FILES` into a folder, and return the summary."""
    night = results.night
    write_csv(_labelled(night.offers, results), folder / files.OFFERS)
    write_csv(_labelled(night.legs, results), folder / files.BID_PRICES)
    write_curves(night, folder / files.CURVES)

    departures = departures_of(night.classes)
    found = concerns(departures)
    changed = pd.concat([each.changes for each in night.classes]) if night.last_night else None
    summary = _summary(results, departures, len(found), changed)
    (folder / files.SUMMARY).write_text(
        json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8"
    )
    pace, pace_pct = pace_chart(departures)
    days = pd.date_range(departures["service_date"].min(), departures["service_date"].max())
    for concern in found:
        concern["date"] = days.get_loc(concern["service_date"])
        concern["heading"] = heat_maps.heading(night, concern["cabin"], concern["direction"])
    page = (
        environment()
        .get_template("night.html")
        .render(
            night=night,
            summary=summary,
            line=night.inventory.line,
            money=lambda value, decimals=0: numbers.money(value, results.currency, decimals),
            charted=[each | {"chart": booking_curve(night, each)} for each in found[:_CHARTED]],
            listed=found[_CHARTED:],
            pace=pace,
            pace_pct=pace_pct,
            days=days,
            maps=list(heat_maps.by_train_and_date(night, departures, days)),
            legs=heat_maps.by_leg(night, days),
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


def _labelled(table: pd.DataFrame, results: NightResults) -> pd.DataFrame:
    """Loaders may count columns, so those from `service_date` on follow the labels."""
    at = table.columns.get_loc("service_date")
    rows = table.copy(deep=False)
    rows.insert(at, "currency", pd.Categorical([results.currency]).repeat(len(rows)))
    rows.insert(
        at + 1, "simulated", pd.Categorical([str(results.simulated).lower()]).repeat(len(rows))
    )
    return rows


def _summary(
    results: NightResults, departures: pd.DataFrame, attention: int, changed: pd.DataFrame | None
) -> dict[str, Any]:
    night = results.night
    offers = results.night.offers
    gain = results.line_gain
    running = departures[departures["forecast_load"].gt(0) | ~departures["without_sales"]]
    runs = len(running.drop_duplicates(["service_date", "train", "direction"]))
    is_ours = offers["arm"] != "usual"
    takings = float((offers["expected_sales"] * offers["fare"]).sum())
    cost = sum(each.exploration_cost for each in night.classes)
    warnings = [*night.warnings, *results.warnings]
    if stopped := sorted(set(offers["train"][offers["why_usual"] == "stopped"])):
        loss = f"The control group shows a loss, so your own rule is back on {', '.join(stopped)}."
        warnings.insert(0, loss)
    pooled = gain[gain["scope"] == "pooled"].drop_duplicates("through").sort_values("through")
    classes = [_class_summary(each) for each in night.classes]
    return {
        "as_of": night.as_of.isoformat(),
        "simulated": results.simulated,
        "headline": f"{counted(len(offers), 'offer')} on {counted(runs, 'departure')}, "
        f"of which {attention:,} need{'s' * (attention == 1)} attention.",
        "offers": len(offers),
        "departures": runs,
        "attention": attention,
        "closed": int((offers["fare"].isna() & is_ours).sum()),
        "changed": None if changed is None else len(changed),
        "expected_denied_boardings": round(float(departures["expected_denied"].sum()), 2),
        "control_pct": round(100 * float((offers["why_usual"] == "control").mean()), 1),
        "explored_pct": round(100 * float(offers["other_fare"].notna().mean()), 1),
        "exploration_cost": round(cost, 2),
        "exploration_cost_pct": round(takings and 100 * cost / takings, 2),
        **{name: value for name, value in classes[0].items() if name != "offers"},
        "classes": classes,
        "realised": loop.gain_so_far(pooled) if len(pooled) else None,
        "warnings": warnings,
        "files": files.NIGHT_FILES,
        "code_version": results.code_version,
    }


def _class_summary(priced: PricedClass) -> dict[str, Any]:
    interval = elasticity_interval(np.log(priced.elasticity), np.array(priced.log_elasticity_error))
    names = "elasticity", "elasticity_low", "elasticity_high"
    return {
        "fare_class": priced.name,
        "offers": len(priced.offers),
        **{name: round(float(value), 3) for name, value in zip(names, interval, strict=True)},
        "still_learning": priced.log_elasticity_error > _STILL_LEARNING,
        "moved": round(priced.moved, 2),
        "recapture": round(priced.recapture, 2),
    }


def _causes(changed: pd.DataFrame) -> list[dict[str, Any]]:
    counts = changed.value_counts(["why", "way"]).unstack(fill_value=0).sort_index()
    counts = counts.reindex(columns=["up", "down", "other"], fill_value=0)
    counts = counts.assign(total=counts.sum(axis=1)).sort_values(
        "total", ascending=False, kind="stable"
    )
    return records(counts.rename_axis("why").reset_index())


def _largest(changed: pd.DataFrame) -> list[dict[str, Any]]:
    """By the revenue that today's bookings put at stake."""
    sales = changed[["expected_sales", "expected_sales_was"]].max(axis=1)
    stake = sales * (changed["fare"].fillna(0) - changed["fare_was"].fillna(0)).abs()
    return records(changed.iloc[np.argsort(-stake.to_numpy(), kind="stable")[:_LARGEST_CHANGES]])
