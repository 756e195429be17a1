"""Write a month's report files."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.parquet as pq
from jinja2 import Environment, PackageLoader, StrictUndefined

from rm_pipeline.common.months import WEEKDAYS, month_name
from rm_pipeline.common.wording import counted
from rm_pipeline.reporting import exports, files, findings, loop, model_tables, numbers, sections
from rm_pipeline.reporting.dates import date_strips
from rm_pipeline.reporting.results import MonthResults
from rm_pipeline.reporting.stations import station_views, table_days
from rm_pipeline.reporting.summary import summarise

_REJECTED_ROWS_SHOWN = 50
_CLAIMED_AND_REALISED = {"paper": "claimed_pct", "recommended": "gain_pct"}
_EXPORTS = {
    files.TO_POST: exports.to_post,
    files.FARES: exports.coming_fares,
    files.PRICE_TEST: exports.test_fares,
}


def write_report(results: MonthResults, folder: Path) -> dict[str, Any]:
    """Write the month's report into a folder, and return the summary, which lists its files."""
    summary = summarise(results)
    (folder / files.PAGE).write_text(_page(results, summary), encoding="utf-8")
    for name, export in _EXPORTS.items():
        if name in summary["files"]:
            exports.write_csv(export(results), folder / name)
    document = json.dumps(summary, indent=2, allow_nan=False)
    (folder / files.SUMMARY).write_text(document + "\n", encoding="utf-8")
    return summary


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
        numbers.short_day,
        counted,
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

    def money(value: float, decimals: int = 0, signed: bool = False) -> str:
        return numbers.money(value, results.settings.currency, decimals, signed)

    totals = ["rows", "rows_within_horizon", "fares", "accommodation_charges"]
    template = environment().get_template("page.html")
    return template.render(
        results=results,
        settings=results.settings,
        summary=summary,
        money=money,
        weekdays=WEEKDAYS,
        stations=stations,
        realised_chart=summary["realised"]
        and loop.gain_chart(pd.DataFrame(summary["realised"]["by_month"]), _CLAIMED_AND_REALISED),
        file=summary["to_post"],
        in_file={each["station"]: each for each in summary["to_post"]["stations"]},
        anchors={view["name"]: f"station-{place}" for place, view in enumerate(stations, 1)},
        strips=date_strips(results),
        loaded=loop.loaded_by_station(results),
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
