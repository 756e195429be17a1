"""Stored plans set beside what was then sold, as arrays by station and pair of dates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats, Ints, ratio
from rm_pipeline.common.days import WEEK, day_numbers
from rm_pipeline.evidence.price_test.assignment import FORTNIGHT, in_second_week, partners
from rm_pipeline.evidence.price_test.pairs import Pairs, covered_days


@dataclass(frozen=True)
class Trial:
    """Pairs are in order of date, and fill whole fortnights."""

    stations: list[str]
    days: Ints
    half_gaps: Floats
    """log(test fare / middle of the arms) by station, date and booking day. NaN if unplanned."""
    pairs: Pairs
    """The planned pairs whose dates have both departed."""
    planned_gaps: Floats
    """log(high arm's fare / low arm's fare) for the mean booking, as planned."""
    paid_gaps: Floats
    """The same as paid. NaN unless both dates had a sale."""

    @classmethod
    def of(cls, plans: pd.DataFrame, daily_bookings: pd.DataFrame) -> Self:
        """Where plans overlap, the latest holds."""
        names = pd.Index(sorted(plans["station"].unique()))
        covered = covered_days(daily_bookings)
        fortnights = np.intersect1d(
            covered // FORTNIGHT, np.unique(day_numbers(plans["departure_date"]) // FORTNIGHT)
        )
        days = (fortnights[:, None] * FORTNIGHT + np.arange(FORTNIGHT)).ravel()
        shape = len(names), len(days), int(plans["booking_day"].to_numpy().max(initial=1))

        def spread(frame: pd.DataFrame, values: Floats) -> Floats:
            place = np.array(
                [
                    names.get_indexer(frame["station"]),
                    pd.Index(days).get_indexer(day_numbers(frame["departure_date"])),
                    frame["booking_day"].to_numpy(dtype=int) - 1,
                ]
            )
            known = (place >= 0).all(axis=0) & (place[-1] < shape[-1])
            cells = np.full(shape, np.nan)
            cells[tuple(place[:, known])] = values[known]
            return cells

        fares = np.full(shape, np.nan)
        for _, plan in plans.groupby("planned_in"):
            newer = spread(plan, np.log(plan["test_fare"].to_numpy(dtype=float)))
            fares = np.where(np.isnan(newer).all(axis=-1, keepdims=True), fares, newer)
        other = np.searchsorted(days, partners(days))
        half_gaps = (fares - fares[:, other]) / 2
        departed = np.isin(days, covered)
        counted = ~np.isnan(half_gaps) & (departed & departed[other])[:, None]

        counts = spread(daily_bookings, daily_bookings["bookings"].to_numpy(dtype=float))
        counts = np.nan_to_num(counts) * counted
        paid = spread(daily_bookings, np.log(daily_bookings["mean_fare"].to_numpy(dtype=float)))
        sold = counts.sum(axis=-1)
        weights = np.where(sold[..., None] > 0, counts, counted)
        planned, paid = (
            ratio(np.nansum(weights * logs, axis=-1), weights.sum(axis=-1))
            for logs in (half_gaps, paid - (fares - half_gaps))
        )
        first, second = (in_second_week(days) == week for week in (0, 1))
        signs = np.sign(np.nansum(half_gaps * counted, axis=-1))[:, first]
        both_sold = (sold[:, first] > 0) & (sold[:, second] > 0) & (signs != 0)
        return cls(
            stations=list(names),
            days=days,
            half_gaps=np.where(departed[:, None], half_gaps, np.nan),
            pairs=Pairs(sold[:, first] * abs(signs), sold[:, second] * abs(signs), signs),
            planned_gaps=signs * (planned[:, first] - planned[:, second]),
            paid_gaps=np.where(both_sold, signs * (paid[:, first] - paid[:, second]), np.nan),
        )

    def on_dates(self, chosen: Bools) -> Bools:
        """Marks by station and pair, as marks by station and date."""
        weeks = chosen.reshape(len(self.stations), len(self.days) // FORTNIGHT, WEEK)
        return np.tile(weeks, 2).reshape(len(self.stations), len(self.days))

    def share_applied(self, chosen: Bools) -> Floats:
        """By station, the gap paid over the gap planned on these pairs. 0 if none shows it."""
        weights = self.pairs.sizes * (chosen & ~np.isnan(self.paid_gaps))
        planned = (weights * self.planned_gaps).sum(axis=1)
        paid = np.nansum(weights * self.paid_gaps, axis=1)
        return ratio(paid, planned)
