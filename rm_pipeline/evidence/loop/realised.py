"""What loading has earned since it began, and where a loss sends fares back to the operator."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.frames import Row, stations_frame
from rm_pipeline.common.months import between
from rm_pipeline.evidence.loop.design import LoopDesign
from rm_pipeline.evidence.loop.tables import REALISED_GAIN

LOOKS = 120
"""The months that the gain reaches back, and for which its interval holds at once."""
PAUSE_MONTHS = 3

# The boundary is that of a normal mixture, tightest after about a year. The constant makes a
# random walk cross it within `LOOKS` steps one time in ten.
_MIXTURE_MONTHS, _CONSTANT = 3, 3.35
# A loss over the last months alone, in standard errors, that chance gives once in fifty years.
_RECENT_MONTHS, _RECENT_LOSS = 12, 3.3
_LEAST_CONTROLS = 5
_LEAST_CONTROL, _MOST_CONTROL = 0.05, 0.25
_SUMS = ["revenue", "treated", "controls", "contrast", "dose", "variance", "claimed"]
_NORMAL = NormalDist()


def boundary(looks: int) -> float:
    """The interval's half-width in standard errors, at the look of this number."""
    share = looks / _MIXTURE_MONTHS
    return float(np.sqrt((1 + 1 / share) * (_CONSTANT + np.log1p(share))))


def realised_gain(sums: pd.DataFrame, loading: pd.DataFrame, month: str) -> pd.DataFrame:
    """`REALISED_GAIN` up to `month`, from `control_sums` and `loading` with `month` and `station`.

    A row needs evidence, so a station that never loaded has only the pooled ones.
    """
    loaded = loading.dropna(subset="first_sale")
    if loaded.empty:
        return stations_frame([], REALISED_GAIN)
    months, stations = between(loaded["month"].min(), month), sorted(set(sums["station"]))
    first = sums["month"] == months[0]
    sums = sums.assign(revenue=sums["revenue_since_load"].where(first, sums["revenue"]))
    every = pd.MultiIndex.from_product([stations, months])
    table = sums.set_index(["station", "month"])[_SUMS].astype(float).reindex(every, fill_value=0)
    by_station = table.to_numpy().reshape(len(stations), len(months), -1)
    pooled = by_station.sum(axis=0)
    everywhere = _stops(pooled, 1.0)
    shared = {"first_sale": loaded["first_sale"].min().date()}
    pooled_rows = list(_rows(pooled, months, everywhere))
    rows: list[Row] = []
    for station, own in zip(stations, by_station, strict=True):
        # Stations divide the chance of a false alarm among them, by revenue.
        stops = _stops(own, own[:, 0].sum() / max(pooled[:, 0].sum(), 1e-9))
        own_rows = _rows(own, months, list(map(max, stops, everywhere)))
        for scope, found in ("station", own_rows), ("pooled", pooled_rows):
            rows += [{"station": station, "scope": scope, **shared, **row} for row in found]
    return stations_frame(rows, REALISED_GAIN)


def _effect(sums: Floats) -> tuple[float, float] | None:
    """The money gained over these months and its standard error, if they hold evidence."""
    _, treated, controls, contrast, dose, variance, _ = sums.sum(axis=0)
    if controls < _LEAST_CONTROLS or dose <= 0 or variance <= 0:
        return None
    return contrast / dose * treated, np.sqrt(variance) / dose * treated


def _looks(sums: Floats) -> int:
    return int(np.count_nonzero(sums[:, _SUMS.index("treated")]))


def _rows(sums: Floats, months: list[str], stops: list[bool]) -> Iterator[Row]:
    for count, (month, stopped) in enumerate(zip(months, stops, strict=True), 1):
        if (effect := _effect(sums[:count])) is None:
            continue
        total = dict(zip(_SUMS, sums[:count].sum(axis=0), strict=True))
        gain, margin = effect[0], effect[1] * boundary(_looks(sums[:count]))
        if gain + margin < total["revenue"]:
            gains = gain + np.array([0, -margin, margin])
            middle, low, high = 100 * gains / (total["revenue"] - gains)
            yield {
                "through": month,
                "gain_pct": middle,
                "gain_low_pct": low,
                "gain_high_pct": high,
                "gain": gain,
                "usual_revenue": total["revenue"] - gain,
                "claimed_pct": 100 * total["claimed"] / (total["revenue"] - gain),
                "control_departures": int(total["controls"]),
                "stopped": stopped,
            }


def _stops(sums: Floats, share_of_error: float) -> list[bool]:
    """For each month, whether its file pauses. After a pause the evidence starts afresh."""

    def shows_loss(months: Floats, errors: float) -> bool:
        effect = _effect(months)
        tail = max(_NORMAL.cdf(-errors) * share_of_error, 1e-12)
        return effect is not None and effect[0] < effect[1] * _NORMAL.inv_cdf(tail)

    stops, start = [], 0
    for count in range(1, len(sums) + 1):
        since = sums[start:count]
        recent = (since[-months:] for months in range(1, _RECENT_MONTHS + 1))
        if _looks(since) and (
            shows_loss(since, boundary(_looks(since)))
            or any(shows_loss(months, _RECENT_LOSS) for months in recent)
        ):
            start = count + PAUSE_MONTHS
        stops.append(count < start)
    return stops


def control_chance(sums: pd.DataFrame, design: LoopDesign, most: float = _MOST_CONTROL) -> float:
    """As it is set, or else the share with which a year like this month is precise enough."""
    if design.control_pct is not None:
        return round(design.control_pct / 100, 4)
    shares, precision = sums["revenue"] / sums["revenue"].sum(), design.precision_pct / 100
    odds = ((shares * sums["noise"]) ** 2).sum() / 365 * (boundary(12) / precision) ** 2
    return round(float(np.clip(odds / (1 + odds), _LEAST_CONTROL, most)), 2)
