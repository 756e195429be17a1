"""Estimate the elasticity from a price test, with the assigned arm as the instrument."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, ratio
from rm_pipeline.common.days import as_dates
from rm_pipeline.common.frames import Row, stations_frame
from rm_pipeline.evidence.price_test import tables
from rm_pipeline.evidence.price_test.application import SHARES, find_application
from rm_pipeline.evidence.price_test.pairs import (
    MIN_BOOKINGS,
    critical_t,
    effective_pairs,
)
from rm_pipeline.evidence.price_test.summary_rows import date_span, with_pooled
from rm_pipeline.evidence.price_test.trial import Trial
from rm_pipeline.models.sales.changes import FARE_CHANGES

_NOTES = {
    "waiting": "No extract yet covers both dates of a planned pair.",
    "not_applied": "The fares paid show no sign that the test was run.",
    "unconfirmed": "The test may have been run, but there are too few sales so far to confirm it.",
    "applied": "The test was run: the fares paid show {share_applied:.0%} of the planned gap.",
}
_TAIL = 0.05


@dataclass(frozen=True)
class PriceTestResult:
    """The tables `PRICE_TEST_RESULT` and `FARE_CHANGES`, each with a `station` column."""

    results: pd.DataFrame
    changes: pd.DataFrame


@dataclass(frozen=True)
class _Estimates:
    """By station. They mean nothing where the station has no pair in use."""

    shares: Floats
    elasticities: Floats
    variances: Floats
    degrees: Floats
    bookings: Floats

    @classmethod
    def of(cls, trial: Trial, used: Bools) -> Self:
        """The Wald ratio: the arms' difference in bookings over their difference in fares paid."""
        sizes, differences = trial.pairs.sizes * used, trial.pairs.differences() * used
        shares = trial.share_applied(used)
        unseen = shares[:, None] * trial.planned_gaps
        doses = sizes * np.where(np.isnan(trial.paid_gaps), unseen, trial.paid_gaps)
        elasticities = ratio(differences.sum(axis=1), doses.sum(axis=1))
        # A residual understates a pair's noise by the pair's own part in the estimate.
        leverages = ratio(sizes, sizes.sum(axis=1, keepdims=True))
        residuals = ratio(differences - elasticities[:, None] * doses, np.sqrt(1 - leverages))
        squares = np.maximum((residuals**2).sum(axis=1), 2 * sizes.sum(axis=1))
        degrees = effective_pairs(sizes) - 1
        return cls(
            shares=shares,
            elasticities=elasticities,
            variances=ratio(squares, doses.sum(axis=1) ** 2),
            degrees=np.maximum(degrees, 1),
            bookings=ratio(sizes.sum(axis=1), used.sum(axis=1)),
        )

    def joint(self, stations: Bools) -> Row:
        """The elasticity of these stations' total bookings."""
        weights = self.bookings * stations / (self.bookings @ stations)
        parts = weights**2 * self.variances
        elasticity, error = weights @ self.elasticities, np.sqrt(parts.sum())
        margin = error * critical_t(parts.sum() ** 2 / (parts**2 / self.degrees).sum(), _TAIL)
        return {
            "share_applied": weights @ self.shares,
            "elasticity": elasticity,
            "std_error": error,
            "elasticity_low": elasticity - margin,
            "elasticity_high": elasticity + margin,
        }


def analyse_price_test(
    plans: pd.DataFrame, daily_bookings: pd.DataFrame, posted: pd.DataFrame | None = None
) -> PriceTestResult:
    """What the tests planned so far show.

    `plans` holds earlier months' `PriceTestPlan.fares`, with that month in `planned_in`, and
    `daily_bookings` every month since the first planned departure, for all stations. `posted` is
    `posted_fares` of those months. A file in force displaces the plans, and its arms are a test.
    """
    if posted is not None and len(posted):
        explored = posted[posted["arm"].isin(["low", "high"])].rename(columns={"fare": "test_fare"})
        plans = pd.concat([_outside(plans, posted), explored.assign(planned_in=explored["month"])])
    trial = Trial.of(plans, daily_bookings)
    application, complete = find_application(trial), trial.pairs.signs != 0
    ran = application.running & complete
    sold = 2 * (trial.pairs.sizes * ran).sum(axis=1)
    applied = (sold >= MIN_BOOKINGS) & (trial.share_applied(ran) >= SHARES[0])
    shown = np.where(applied[:, None], ran, complete)
    estimates = _Estimates.of(trial, ran & applied[:, None])
    statuses = np.select(
        [applied, application.hinted | ran.any(axis=1), complete.any(axis=1)],
        ["applied", "unconfirmed", "not_applied"],
        "waiting",
    )

    def row(stations: Bools, status: str) -> Row:
        days = trial.days[trial.on_dates(shown)[stations].any(axis=0)]
        found = estimates.joint(stations) if status == "applied" else {}
        return {
            "status": status,
            **found,
            "dates": len(days),
            **date_span(days),
            "note": _NOTES[status].format(**found),
        }

    places = np.arange(len(statuses))
    rows = {name: row(places == at, str(statuses[at])) for at, name in enumerate(trial.stations)}
    if applied.any():
        pooled = dict(row(applied, "applied"))
        pooled["note"] += f" The estimate pools {applied.sum()} of {len(applied)} stations."
    else:
        pooled = dict(row(~applied, "not_applied" if complete.any() else "waiting"))
    changes = _changes(trial, application.running & applied[:, None], estimates.shares)
    return PriceTestResult(
        results=with_pooled(rows, pooled, tables.PRICE_TEST_RESULT),
        changes=changes if posted is None else _outside(changes, posted),
    )


def _outside(rows: pd.DataFrame, posted: pd.DataFrame) -> pd.DataFrame:
    """The rows of the departures that had no loaded file's lot or fare."""
    keys = ["station", "departure_date"]
    ours = posted.loc[posted["fare"].notna() | (posted["lot"] != 0), keys].drop_duplicates()
    return rows[~pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(ours))]


def _changes(trial: Trial, running: Bools, shares: Floats) -> pd.DataFrame:
    changes = trial.half_gaps * np.minimum(shares, 1)[:, None, None]
    station, date, day = np.nonzero(trial.on_dates(running)[..., None] & ~np.isnan(changes))
    frame = pd.DataFrame(
        {
            "station": pd.Index(trial.stations, dtype=str).take(station),
            "departure_date": as_dates(trial.days[date]),
            "booking_day": day + 1,
            "log_change": changes[station, date, day],
            "random_change": changes[station, date, day],
            "random_square": 0.0,
            "lot": 0.0,
            "posted": False,
        }
    )
    return stations_frame(frame, FARE_CHANGES)
