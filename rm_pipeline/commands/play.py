"""Play months of the closed loop: a simulated operator sells, runs the pipeline and loads."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rm_pipeline.commands.simulate import default_rules
from rm_pipeline.errors import InputError
from rm_pipeline.pipeline.location import with_operations
from rm_pipeline.pipeline.progress import Progress
from rm_pipeline.pipeline.workers.pool import process_pool
from rm_pipeline.reporting import year_chart
from rm_pipeline.reporting.files import PAGE, SUMMARY, TO_POST
from rm_pipeline.settings import Settings
from rm_pipeline.simulation import Market
from rm_pipeline.simulation.loading import after_loading
from rm_pipeline.storage.store import Store

_REALISED = ["gain_pct", "gain_low_pct", "gain_high_pct", "claimed_pct"]
# The settings that mean the same on any market.
_POLICY = {"fares": True, "recommended": True, "loop": True, "price_test": True}


def play(market: Market, months: Sequence[str], out: Path, given: Settings | None) -> None:
    """The first month is history. Prints a CSV row for each later one, as soon as it is played."""
    if len(months) < 2:
        raise InputError("--play needs a month of history and one to play, as 2009-03:2010-03.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not empty. A simulated year needs a folder of its own.")
    store = Store(out.resolve())
    chosen = (
        given.model_dump(include=_POLICY | {"operations": {"refresh_day"}}, exclude_unset=True)
        if given
        else {"fares": {"max_fall_pct": 10}}
    )
    settings = with_operations(
        Settings(simulated=True, **chosen),
        extracts=(store.root / "simulated_extracts",),
        out=store.root,
    )
    played = []
    with process_pool(settings.operations.processes):
        for row in _months(market, months, settings, store):
            played.append(row)
            line = pd.DataFrame([row]).to_csv(
                None, index=False, header=len(played) == 1, float_format="%.2f"
            )
            print(line, end="", flush=True)
    title = f"Simulated market {market.kind}, seed {market.seed}: gain since the first load"
    store.write(store.root / "year.svg", year_chart(pd.DataFrame(played), title).encode())
    print(f"Chart: {store.root / 'year.svg'}", file=sys.stderr)
    print(f"Report: {store.report_folder(months[-1]) / PAGE}", file=sys.stderr)


def _months(
    market: Market, months: Sequence[str], settings: Settings, store: Store
) -> Iterator[dict[str, Any]]:
    from rm_pipeline.orchestration.launch import launch

    rules = default_rules(market, months[0], settings)
    posted, since, totals = None, None, np.zeros(3)
    for month in months:
        market.write(settings.operations.extracts[0], [month], posted)
        launch(settings, None, None, Progress())
        folder = store.report_folder(month)
        summary = json.loads((folder / SUMMARY).read_bytes())
        if posted is not None:
            own, ours = (
                rows.loc[rows["departure_date"] >= since, "revenue"].sum()
                for rows in (market.expected(month), market.expected(month, posted))
            )
            best = market.best_attainable(rules, month).score.gain_pct
            totals += own, 100 * (ours - own), own * best
            yield {
                "through": month,
                "attainable_pct": totals[2] / totals[0],
                "true_pct": totals[1] / totals[0],
                **{name: (summary["realised"] or {}).get(name, np.nan) for name in _REALISED},
            }
        day = pd.Timestamp(summary["to_post"]["load_on"])
        file = pd.read_csv(folder / TO_POST, parse_dates=["departure_date"])
        posted, since = after_loading(posted, file, day), since or day
