"""What a reader must know before trusting the month's figures."""

import numpy as np

from rm_pipeline.bookings.archive.merging import refund_warnings
from rm_pipeline.reporting.results import MonthResults

# A smaller step than this share of the fare leaves schedules all but flat.
_LEAST_STEP = 0.005


def warnings(results: MonthResults) -> list[str]:
    """Each with its remedy."""
    found = [*results.warnings, *_small_step(results)]
    if results.stations_not_run:
        found.append(
            f"The figures leave out {', '.join(results.stations_not_run)}: not priced in any run."
        )
    files: dict[str, list[str]] = {}
    for source in results.sources:
        for warning in source.reading.warnings:
            files.setdefault(warning, []).append(source.path.name)
    found += [f"In {names[-1]}, {warning}" for warning, names in files.items()][-5:]
    strays = results.row_accounting[results.row_accounting["outcome"] == "unmatched_refund"]
    return found + refund_warnings(strays["rows"].sum(), strays["fares"].sum())


def _small_step(results: MonthResults) -> list[str]:
    sold, rules = results.table("daily_bookings"), results.settings.fares
    if sold.empty or rules.max_step_pct is not None:
        return []
    median = np.quantile(sold["mean_fare"], 0.5, weights=sold["bookings"], method="inverted_cdf")
    warning = (
        f"fares.max_step is {rules.max_step:g}, which is {rules.max_step / median:.2%} of the "
        f"median fare of {median:,.0f}, so every new schedule is all but flat. Set "
        "fares.max_step_pct, or raise max_step, before loading these fares."
    )
    return [warning] if rules.max_step < _LEAST_STEP * median else []
