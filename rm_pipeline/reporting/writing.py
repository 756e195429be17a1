"""Write a month's report files."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from jinja2 import Environment, PackageLoader, StrictUndefined

from rm_pipeline.common.months import WEEKDAYS, month_name
from rm_pipeline.reporting import exports, findings, loop, model_tables, numbers, sections
from rm_pipeline.reporting.files import REPORT_FILES
from rm_pipeline.reporting.results import MonthResults
from rm_pipeline.reporting.stations import station_views, table_days
from rm_pipeline.reporting.summary import summarise

_REJECTED_ROWS_SHOWN = 50
_CLAIMED_AND_REALISED = {"paper": "claimed_pct", "recommended": "gain_pct"}


def write_report(results: MonthResults, folder: Path) -> dict[str, Any]:
    """Write `REPORT_FILES` into a folder, and return the headline figures."""
    summary = summarise(results)
    page, to_post, fares, price_test, document = (folder / name for name in REPORT_FILES)
    page.write_text(_page(results, summary), encoding="utf-8")
    exports.write_csv(exports.to_post(results), to_post)
    exports.write_csv(exports.coming_fares(results), fares)
    exports.write_csv(exports.test_fares(results), price_test)
    document.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    return {"headline": summary["headline"], "uplift_pct": summary["recommended"]["uplift_pct"]}


def year_chart(months: pd.DataFrame, title: str) -> str:
    """An SVG picture of a simulated year: `realised`'s `by_month`, with the truth beside it."""
    lines = {"today": "attainable_pct", **_CLAIMED_AND_REALISED, "actual": "true_pct"}
    template = environment().get_template("year.svg")
    return template.render(chart=loop.gain_chart(months, lines), title=title)


@cache
def environment() -> Environment:
    """The templates, with the filters that write numbers."""
    templates = Environment(
        loader=PackageLoader("rm_pipeline.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters = (
        numbers.number,
        numbers.percent,
        numbers.share,
        numbers.coefficient,
        numbers.roughly,
        month_name,
        numbers.day_name,
    )
    templates.filters |= {function.__name__: function for function in filters}
    return templates


def _page(results: MonthResults, summary: dict[str, Any]) -> str:
    stations = [
        view
        | {
            "demand": model_tables.demand_table(results, view["name"]),
            "segments": sections.segments(results, view["name"]),
        }
        for view in station_views(results)
    ]
    loop_stations = loop.by_station(results)
    notes = ((row["station"], row["note"]) for row in loop_stations if pd.notna(row["note"]))
    totals = ["rows", "rows_within_horizon", "fares", "accommodation_charges"]
    template = environment().get_template("page.html")
    return template.render(
        results=results,
        settings=results.settings,
        summary=summary,
        money=lambda value, decimals=0: numbers.money(value, results.settings.currency, decimals),
        weekdays=WEEKDAYS,
        stations=stations,
        realised_chart=summary["realised"]
        and loop.gain_chart(pd.DataFrame(summary["realised"]["by_month"]), _CLAIMED_AND_REALISED),
        loop_stations=loop_stations,
        loop_notes=findings.once(notes, results.stations),
        not_adopted={m: findings.why_not_adopted(results, m) for m in ("recommended", "paper")},
        response_findings=findings.of_response(results),
        table_days=table_days(results),
        choice_models=model_tables.choice_tables(results),
        improvements=model_tables.improvement_tables(results),
        validation=sections.validation(results),
        cancellations=sections.cancellations(results),
        test_plan=sections.price_test(results, "price_test_summary"),
        test_result=sections.price_test(results, "price_test_result"),
        outcomes=results.row_accounting.groupby("outcome")[totals].sum().to_dict("index"),
        rejected=_rejected(results),
    )


def _rejected(results: MonthResults) -> list[dict[str, Any]]:
    hashes = [source.sha256 for source in results.sources if source.reading.rejected]
    if not hashes:
        return []
    rows = pq.read_table(
        results.rejected_rows,
        columns=["file", "line", "reason"],
        filters=[("file_sha256", "in", hashes)],
        partitioning=None,
    )
    return list(rows.slice(0, _REJECTED_ROWS_SHOWN).to_pylist())
