"""The files of a month's report."""

from rm_pipeline.common.frames import TEXT, described
from rm_pipeline.evidence.loop.offers import Kind

REPORT = described(file=(TEXT, "A report file that covers the partition, from the folder."))

PAGE, SUMMARY = "index.html", "summary.json"
TO_POST, FARES, PRICE_TEST = LOADED_FILES = tuple(kind.value for kind in Kind)
"""Those that an operator loads. Every version of them is kept."""
REPORT_FILES = (PAGE, *LOADED_FILES, SUMMARY)
