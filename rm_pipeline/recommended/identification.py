"""Whether the data measure the response to fares at all. Without that, nothing is adopted."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from rm_pipeline.arrays import Floats
from rm_pipeline.recommended.likelihood import MonthFit
from rm_pipeline.recommended.prior import HIDDEN, moments
from rm_pipeline.recommended.shape import LOST, TERMS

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


def identify(fits: list[MonthFit], observed: Floats, tested: Floats) -> Basis:
    """Judge the likelihood of the months' own fares, and that of the price tests."""
    obstacle = _obstacle(fits, observed)
    precision = tested[..., LOST, LOST].sum()
    test = f"A randomised price test (standard error {max(precision, 1e-12) ** -0.5:.2f})"
    if obstacle is None:
        words = _sources(fits) + (f" {test} adds to that." if precision else "")
        return Basis(True, bool(precision), words)
    if precision >= _TEST_ERROR**-2:
        return Basis(False, True, f"{test} alone measures the response. {obstacle}")
    so_far = f" {test} is not yet precise enough." if precision else ""
    return Basis(False, False, obstacle + so_far)


def _obstacle(fits: list[MonthFit], observed: Floats) -> str | None:
    bookings = sum(_sizes(fits))
    if bookings < _LEAST_BOOKINGS:
        return f"Too few bookings ({bookings:.0f} at all stations) to measure a response to fares."
    by_chance = chdtrc(_FREEDOM * len(fits), sum(fit.fares.clarity**2 for fit in fits))
    if np.hypot(*_moves(fits)) < _LEAST_MOVE or by_chance > _FALSE_MOVE:
        return (
            "Posted fares did not move between comparable departures, beyond any reaction to "
            "bookings on hand, so the data say nothing about the response to fares."
        )
    if _lumpy(fits):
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


def _lumpy(fits: list[MonthFit]) -> bool:
    """Whether fares may be low because a booking is large, and not the other way round."""
    months = [
        (
            fit.shocks.variation.sampling - 1,
            fit.shocks.variation.cell + np.diag(fit.shocks.variation.drift).mean(),
            fit.panel.noise.mean(),
        )
        for fit in fits
    ]
    sampling, cell, noise = np.average(months, axis=0, weights=_sizes(fits))
    return bool(sampling / _LUMPY_SAMPLING + cell / _LUMPY_CELL > 1 and noise > _SCATTER**2)


def _sizes(fits: list[MonthFit]) -> list[float]:
    return [fit.panel.bookings.sum() for fit in fits]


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


def _moves(fits: list[MonthFit]) -> Floats:
    """The standard deviations of log fares' lasting moves, and of their one-day moves."""
    variances = [
        (np.diag(fit.fares.variation.lasting).mean(), fit.fares.variation.cell) for fit in fits
    ]
    return np.asarray(np.sqrt(np.average(variances, axis=0, weights=_sizes(fits))))


def _sources(fits: list[MonthFit]) -> str:
    lasting, brief = _moves(fits)
    months = "one month" if len(fits) == 1 else f"{len(fits)} months"
    return (
        f"Posted fares differed by about {lasting:.1%} between departures of the same station and "
        f"weekday, and by {brief:.1%} on single booking days, over {months}, pooled over stations."
    )
