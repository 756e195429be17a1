"""The month's report: a page that works offline, fares to load, and a summary for programs."""

from rm_pipeline.reporting.results import MonthResults
from rm_pipeline.reporting.writing import write_report, year_chart

__all__ = ["MonthResults", "write_report", "year_chart"]
