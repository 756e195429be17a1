"""The usual bookings and the usual fare of each station, weekday and booking block."""

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats, ratio, weighted_mean
from rm_pipeline.models.sales.panel import Panel
from rm_pipeline.models.sales.shrinkage import reliability, shrink

SHOCK = 0.02
"""A typical variance of log demand between departures, for weights that need only be near."""

_SWEEPS = 4
_FARE_MARGIN = 0.3


def usual_bookings(panel: Panel, bookings: Floats, exposure: Floats) -> Floats:
    """(stations, 7, blocks): expected bookings for one unit of exposure.

    Booking curves are fitted beside a size for every departure, so that a busy departure which
    stops selling early does not bend them. Thin stations and weekdays borrow the pooled curve.
    """
    pooled = np.ones((1, 1, len(panel.blocks)))
    by_station, by_weekday = np.ones_like(bookings[:, :1]), np.ones((1, 7, len(panel.blocks)))
    sold = bookings.sum(axis=2, keepdims=True)
    # Where every sale had ended, demand is taken to stay as it was last seen.
    always_closed = exposure.sum(axis=(0, 1)) < 0.02 * panel.exposure.sum(axis=(0, 1))
    always_closed[exposure.sum(axis=(0, 1)).argmax()] = False
    for _ in range(_SWEEPS):
        curve = exposure * pooled * by_station * by_weekday[:, panel.weekday]
        size = exposure * ratio(sold, curve.sum(axis=2, keepdims=True))
        others = size * by_station * by_weekday[:, panel.weekday]
        pooled = ratio(bookings.sum((0, 1)) + 0.01, others.sum((0, 1)))[None, None]
        pooled = _filled(pooled, ~always_closed)
        expected = size * pooled * by_weekday[:, panel.weekday]
        by_station = _multiplier(panel, bookings.sum(axis=1), expected.sum(axis=1))[:, None]
        expected = panel.by_weekday(size * pooled * by_station).sum(axis=0)
        by_weekday = _multiplier(panel, panel.by_weekday(bookings).sum(axis=0), expected)[None]
    curve = pooled * by_station * by_weekday
    seen = (exposure * curve[:, panel.weekday]).sum(axis=2, keepdims=True)
    # The weights of a negative binomial fit. Sales that stopped early were the busy ones, and
    # pooling their bookings and days, as a Poisson fit does, would count them for less.
    size = ratio(panel.by_weekday(sold), panel.by_weekday(seen))
    weight = 1 / (1 + SHOCK * seen * size[:, panel.weekday])
    size = ratio(panel.by_weekday(weight * sold), panel.by_weekday(weight * seen))
    return size * curve


def usual_log_fare(panel: Panel, log_fare: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """(stations, 7, blocks): the usual log fare; and each cell's leverage on it.

    `weight` is the inverse variance of a cell's log fare around its departure's own level.
    """
    by_station, by_weekday = np.zeros_like(weight[:, :1]), np.zeros((1, 7, len(panel.blocks)))
    pooled = np.zeros((1, 1, len(panel.blocks)))
    station_weight, weekday_weight = weight.sum(axis=1), panel.by_weekday(weight).sum(axis=0)
    for _ in range(_SWEEPS):
        rest = log_fare - by_weekday[:, panel.weekday]
        rest = rest - weighted_mean(rest - pooled - by_station, weight, 2)
        pooled = _filled(weighted_mean(rest - by_station, weight, (0, 1)), weight.sum((0, 1)))
        gaps = weighted_mean(rest - pooled, weight, 1)[:, 0]
        trend = _trend(panel, gaps, station_weight)
        kept = reliability(gaps - trend, station_weight)
        by_station = (trend + kept * (gaps - trend))[:, None]
        rest = rest + by_weekday[:, panel.weekday] - pooled - by_station
        gaps = ratio(panel.by_weekday(rest * weight).sum(axis=0), weekday_weight)
        trend = _trend(panel, gaps, weekday_weight)
        by_weekday = (trend + shrink(gaps - trend, weekday_weight))[None]
    curve = pooled + by_station + by_weekday
    leverage = weight * (
        ratio(kept, station_weight)[:, None] + ratio(1 - kept, weight.sum((0, 1)))[:, None]
    )
    usual = curve + _weekday_levels(panel, log_fare - curve[:, panel.weekday], weight)
    return _near_those_paid(panel, usual), leverage


def _near_those_paid(panel: Panel, log_fare: Floats) -> Floats:
    """A curve borrowed from other stations must not take a thin one far from its own fares."""
    paid = np.where(panel.bookings > 0, panel.log_fare, np.nan)
    low, high = (end(paid, axis=(1, 2), keepdims=True) for end in (np.nanmin, np.nanmax))
    return np.asarray(np.clip(log_fare, low - _FARE_MARGIN, high + _FARE_MARGIN))


def _weekday_levels(panel: Panel, gaps: Floats, weight: Floats) -> Floats:
    """(stations, 7, 1). A weekday without a sale takes the station's level."""
    level, precision = weighted_mean(gaps, weight, 2), weight.sum(axis=2, keepdims=True)
    station = weighted_mean(level, precision, 1)
    spread = weighted_mean((level - station) ** 2, precision, (0, 1))
    precision = precision / (1 + spread * precision)
    sums = panel.by_weekday(precision * (level - station))
    return station + ratio(sums, panel.by_weekday(precision))


def _filled(curve: Floats, weight: Floats | Bools) -> Floats:
    """The curve, interpolated over blocks without weight."""
    known = np.flatnonzero(weight)
    return np.interp(np.arange(len(weight)), known, curve.ravel()[known]).reshape(curve.shape)


def _trend(panel: Panel, gaps: Floats, precision: Floats) -> Floats:
    """(groups, blocks): each group's level and its shrunken slope and bend over the horizon."""
    fitted = weighted_mean(gaps, precision, 1) + np.zeros_like(gaps)
    earlier = [np.ones_like(gaps)]
    for power in 1, 2:
        term = panel.blocks.position**power * earlier[0]
        for other in earlier:
            term = term - other * weighted_mean(
                ratio(term * other, other**2), precision * other**2, 1
            )
        information = (precision * term**2).sum(axis=1, keepdims=True)
        information[information < 1e-9] = 0
        slope = ratio((precision * term * gaps).sum(axis=1, keepdims=True), information)
        fitted = fitted + shrink(slope, information) * term
        earlier.append(term)
    return fitted


def _multiplier(panel: Panel, bookings: Floats, expected: Floats) -> Floats:
    """(groups, blocks): bookings over expected bookings, smoothed and shrunk toward one."""
    gaps = ratio(bookings - expected, expected)
    trend = np.maximum(_trend(panel, gaps, expected), -0.9)
    return 1 + trend + 0.999 * shrink(gaps - trend, expected)
