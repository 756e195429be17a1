"""Whether the data measure the response to fares at all. Without that, nothing is adopted."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.response.prior import HIDDEN, moments
from rm_pipeline.models.response.substitution import TERMS

_LEAST_BOOKINGS = 300
_LEAST_MOVE = 0.01
# The chance that the mix of who bought passes for moves in fares. Where nothing moved, a month's
# squared clarity is about chi-squared, with this many degrees of freedom.
_FALSE_MOVE, _FREEDOM = 0.001, 4
# Standard errors by which bookings must fall where fares rise.
_LEAST_T = 2.0
# Bookings come in lumps when a cell's variance is this much above a Poisson's, as a multiple of
# the mean or of its square; and lumps may have fares of their own when fares scatter this much.
_LUMPY_SAMPLING, _LUMPY_CELL, _SCATTER = 0.5, 0.16, 0.1
# The largest standard error with which a price test stands on its own.
_TEST_ERROR = 0.5


@dataclass(frozen=True)
class Basis:
    """What the estimate rests on."""

    from_history: bool
    from_test: bool
    words: str
    confirmed: bool = False
    """Whether the price tests are precise enough to stand on their own."""


def identify(months: pd.DataFrame, observed: Floats, precision: float) -> Basis:
    """Judge the likelihood of the operator's own fares, and the precision of those drawn by lot.

    `months` has one row of `month_evidence` for each month.
    """
    obstacle = _obstacle(months, observed)
    test = f"A randomised price test (standard error {max(precision, 1e-12) ** -0.5:.2f})"
    if obstacle is None:
        words = _sources(months) + (f" {test} adds to that." if precision else "")
        return Basis(True, bool(precision), words, precision >= _TEST_ERROR**-2)
    if precision >= _TEST_ERROR**-2:
        return Basis(False, True, f"{test} alone measures the response. {obstacle}", True)
    so_far = f" {test} is not yet precise enough." if precision else ""
    return Basis(False, False, obstacle + so_far)


def _obstacle(months: pd.DataFrame, observed: Floats) -> str | None:
    if months.empty:
        return "No recent month was sold at the operator's own fares."
    bookings = months["bookings"].sum()
    if bookings < _LEAST_BOOKINGS:
        return f"Too few bookings ({bookings:.0f} at all stations) to measure a response to fares."
    by_chance = scipy.special.chdtrc(_FREEDOM * len(months), (months["clarity"] ** 2).sum())
    if np.hypot(*_moves(months)) < _LEAST_MOVE or by_chance > _FALSE_MOVE:
        return (
            "Posted fares did not move between comparable departures, beyond any reaction to "
            "bookings on hand, so the data say nothing about the response to fares."
        )
    if _lumpy(months):
        return (
            "Bookings come in parties or blocks, which may have fares of their own, so a "
            "difference in the fares paid cannot be taken for a change in the posted fare."
        )
    if _strength(observed) < _LEAST_T:
        return (
            "Bookings were not measurably lower where fares were higher. Fares may have moved "
            "too little, or followed demand, or the fares paid may differ only by who bought."
        )
    return None


def _lumpy(months: pd.DataFrame) -> bool:
    """Whether fares may be low because a booking is large, and not the other way round."""
    sampling, cell, noise = _means(months, "party_size", "cell_shocks", "paid_scatter")
    return bool((sampling - 1) / _LUMPY_SAMPLING + cell / _LUMPY_CELL > 1 and noise > _SCATTER**2)


def _means(months: pd.DataFrame, *columns: str) -> Floats:
    return np.average(months[list(columns)].to_numpy(float), axis=0, weights=months["bookings"])


def _strength(gram: Floats) -> float:
    """The t-statistic of a typical response, with or without hidden demand controlled for.

    Hidden demand masks a response and does not feign one, so the largest counts.
    """
    typical = np.zeros(len(gram))
    typical[:TERMS] = moments()[0][:TERMS]
    columns = [typical]
    # The terms for departures and dates are tried alone, and with those for parts of the sale.
    for first in -2, 1:
        hidden = np.eye(len(gram))[:, HIDDEN][:, first:]
        inner = hidden.T @ gram @ hidden + 0.1 * np.eye(hidden.shape[1])
        columns.append(typical - hidden @ np.linalg.solve(inner, hidden.T @ gram @ typical))
    return max(
        float(column @ gram[:, -1] / np.sqrt(np.maximum(column @ gram @ column, 1e-12)))
        for column in columns
    )


def _moves(months: pd.DataFrame) -> Floats:
    """The standard deviations of log fares' lasting moves, and of their one-day moves."""
    return np.sqrt(_means(months, "lasting_moves", "brief_moves"))


def _sources(months: pd.DataFrame) -> str:
    lasting, brief = _moves(months)
    span = "one month" if len(months) == 1 else f"{len(months)} months"
    return (
        f"Posted fares differed by about {lasting:.1%} between departures of the same station and "
        f"weekday, and by {brief:.1%} on single booking days, over {span}, pooled over stations."
    )
