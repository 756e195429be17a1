"""The files of a month's report."""

from rm_pipeline.common.frames import TEXT, described

REPORT = described(file=(TEXT, "A report file that covers the partition, from the folder."))

PAGE, FARES, PRICE_TEST, SUMMARY = "index.html", "fares.csv", "price_test.csv", "summary.json"
REPORT_FILES = (PAGE, FARES, PRICE_TEST, SUMMARY)
LOADED_FILES = (FARES, PRICE_TEST)
"""Those that an operator loads. Every version of them is kept."""
