"""The files of a month's report."""

from rm_pipeline.common.frames import TEXT, described
from rm_pipeline.evidence.loop.offers import Kind

REPORT = described(file=(TEXT, "A report file that covers the partition, from the folder."))

PAGE, SUMMARY = "index.html", "summary.json"
TO_POST, FARES, PRICE_TEST = LOADED_FILES = tuple(kind.value for kind in Kind)
"""Those that an operator loads. Every version of them is kept."""
REPORT_FILES = (PAGE, *LOADED_FILES, SUMMARY)
"""A month with nothing to load has only some of them, which its summary lists."""

OFFERS, BID_PRICES, CURVES = "offers.csv", "bid_prices.csv", "bid_price_curves.parquet"
KEPT_NIGHT_FILES = (BID_PRICES, CURVES, OFFERS)
NIGHT_FILES = (PAGE, SUMMARY, *KEPT_NIGHT_FILES)
"""The offers come last, so that whoever sees them finds the rest."""
