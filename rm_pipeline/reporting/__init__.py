"""The month's report: a page that works offline, fares to load, and a summary for programs."""

from rm_pipeline.reporting.results import MonthResults
from rm_pipeline.reporting.writing import REPORT_FILES, write_report

__all__ = ["REPORT_FILES", "MonthResults", "write_report"]
