"""What a reader must know before trusting the month's figures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from rm_pipeline.bookings.archive.merging import refund_warnings
from rm_pipeline.bookings.archive.sources import Source
from rm_pipeline.common.wording import counted
from rm_pipeline.evidence.loop.offers import Kind
from rm_pipeline.evidence.loop.realised import PAUSE_MONTHS
from rm_pipeline.reporting import loop
from rm_pipeline.reporting.results import MonthResults, Status

# A smaller step than this share of the fare leaves schedules all but flat.
_LEAST_STEP = 0.005
# A station's departures in a month that may look overruled for who happened to buy.
_MISREAD = 1.5


def warnings(results: MonthResults) -> list[str]:
    """Each with its remedy."""
    found = list(results.warnings)
    if results.status is Status.LOAD:
        before_loading = [*_small_step(results), *_loading(results), *_price_test(results)]
        found = [*_loss(results), *found, *before_loading]
    if results.settings.line:
        found.append(
            "This line is priced every night, by `rm-pipeline reprice`. While you load its "
            "offers.csv, load none of this report's files, which cover one origin."
        )
    if results.stations_not_run:
        found.append(
            f"The figures leave out {', '.join(results.stations_not_run)}: not priced in any run."
        )
    found += reading_warnings(results.sources)
    strays = results.row_accounting[results.row_accounting["outcome"] == "unmatched_refund"]
    return found + refund_warnings(strays["rows"].sum(), strays["fares"].sum())


def reading_warnings(sources: Iterable[Source]) -> list[str]:
    """The last few doubts about how these files were read, each with its latest file."""
    latest = {warning: each.path.name for each in sources for warning in each.reading.warnings}
    return [f"In {name}, {warning}" for warning, name in latest.items()][-5:]


def _loss(results: MonthResults) -> list[str]:
    if not (names := loop.stopped(results)):
        return []
    where = "every station" if names == sorted(results.stations) else ", ".join(names)
    return [
        f"The control group shows that the posted fares lost money, so to_post.csv goes back to "
        f"your own fares at {where}. Load it. Ours are tried again {PAUSE_MONTHS} months after "
        "the loss showed."
    ]


def _loading(results: MonthResults) -> list[str]:
    """Where the fares paid are not those of a `to_post.csv`, though some are."""
    rows, found = results.table("loading"), []
    posting = rows["file"] == Kind.TO_POST.value
    # A file that has no fare for a station leaves no trace there.
    missing = rows.loc[
        rows["file"].isna() & ~rows["station"].isin(loop.stopped(results)), "station"
    ]
    if posting.any() and len(missing):
        found.append(
            f"The fares paid at {', '.join(missing)} are not those of to_post.csv, so they count "
            "as your own. If they were meant to be loaded, check the load."
        )
    overruled = int(rows.loc[posting, "overruled"].sum())
    if overruled > _MISREAD * posting.sum():
        found.append(
            f"On {counted(overruled, 'departure')} other fares were paid than those of "
            "to_post.csv. Put dates that you price yourself in frozen_dates."
        )
    if (rows["file"] == Kind.FARES.value).any():
        found.append(
            "The fares paid are those of fares.csv, which has no exploration and no control "
            "group, so nothing is learnt and no gain is measured. Load to_post.csv instead."
        )
    return found


def _price_test(results: MonthResults) -> list[str]:
    """Where the arms that this month's fares followed are those of a `price_test.csv`."""
    tests = results.table("price_test_result")
    ran = (tests["status"] == "applied") & (tests["last_date"] >= pd.Timestamp(results.month))
    # The arms of a `to_post.csv` count as a test too.
    if not ran.any() or results.table("loading")["first_sale"].notna().any():
        return []
    return [
        "The fares paid are those of a price_test.csv. Loading to_post.csv ends that test, so if "
        "its plan has dates left, let it finish first."
    ]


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
