"""The two arms' fares for one station and weekday.

The arms keep one ratio on every booking day, so that they differ in level and not in shape.
Where a bound leaves no room on one side of today's fare, both arms move to the other side.
"""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.fares.rules import FareRules, Limits, Policy

_CENT = 0.01
_TOLERANCE = 1e-9


class Exemption(Enum):
    """A rule that a test may break, because it could not otherwise stay near today's fares."""

    OUTSIDE = (
        "Today's fares lie outside the range of the average fares, "
        "so the test may go as far as they do, and no further."
    )
    NARROW = "The average fares span too little for a test, so it goes beyond their range."
    SHAPE = (
        "No small change to today's fares keeps to the limits on rises and falls, "
        "so the test keeps their shape."
    )


@dataclass(frozen=True)
class ArmFares:
    """Fares by booking day, and the rules that they break."""

    low: Floats
    high: Floats
    exemptions: frozenset[Exemption]


def arm_fares(
    today: Floats, average_fares: Floats, policy: Policy, analyst: Limits, change_pct: float
) -> ArmFares:
    """The arms nearest to today's fares. They are equal where the analyst's rules leave no room."""
    change = np.log1p(change_pct / 100)

    def bounded(floor: float, ceiling: float) -> FareRules:
        return policy.rules(np.array([floor, ceiling])).bounded(analyst)

    rules = bounded(average_fares.min(), average_fares.max())
    spanned = bounded(min(rules.floor, today.min()), max(rules.ceiling, today.max()))
    hard = bounded(_CENT, np.inf)
    room = _widened(spanned, hard, change)
    rungs = _rungs(analyst.ladder, room, hard)

    half_gap = min(change, np.log(room.ceiling / room.floor) / 2)
    middle = np.clip(today, room.floor * np.exp(half_gap), room.ceiling * np.exp(-half_gap))
    middle = _mended(middle, _tightened(rules, half_gap, middle.min()), change)
    low, high = middle * np.exp(-half_gap), middle * np.exp(half_gap)
    if not analyst.ladder:
        low, high = (np.clip(arm.round(2), room.floor, room.ceiling) for arm in (low, high))
    elif len(rungs) > 1:
        low, high = (_mended(arm, rules, change, rungs) for arm in _snapped(low, high, rungs))
    else:
        low = high = today

    tested = np.array([low, high])
    broken = {
        Exemption.OUTSIDE: spanned != rules and not _within(tested, rules).all(),
        Exemption.NARROW: not _within(tested, spanned).all(),
        Exemption.SHAPE: not replace(rules, floor=0, ceiling=np.inf).allow(tested),
    }
    return ArmFares(low, high, frozenset(rule for rule, is_so in broken.items() if is_so))


def _widened(rules: FareRules, hard: FareRules, change: float) -> FareRules:
    """Bounds that hold both arms, as far as those that the analyst set allow."""
    width = np.exp(2 * change)
    if rules.ceiling >= rules.floor * width:
        return rules
    floor = min(np.sqrt(rules.floor * rules.ceiling / width), hard.ceiling / width)
    floor = max(np.floor(floor / _CENT) / 100, hard.floor)
    ceiling = min(np.ceil(floor * width / _CENT) / 100, hard.ceiling)
    return replace(rules, floor=floor, ceiling=ceiling)


def _within(fares: Floats, rules: FareRules) -> Bools:
    return (fares >= rules.floor - _TOLERANCE) & (fares <= rules.ceiling + _TOLERANCE)


def _rungs(ladder: tuple[float, ...], room: FareRules, hard: FareRules) -> Floats:
    """The price points within the room or, if that holds no two, within the analyst's bounds."""
    rungs = np.unique(np.array(ladder, dtype=float))
    inside = rungs[_within(rungs, room)]
    return inside if len(inside) > 1 else rungs[_within(rungs, hard)]


def _snapped(low: Floats, high: Floats, rungs: Floats) -> tuple[Floats, Floats]:
    """The nearest price points, or where those coincide the two around the middle."""
    below = np.clip(np.searchsorted(rungs, np.sqrt(low * high)) - 1, 0, len(rungs) - 2)
    lower, higher = (np.abs(arm[:, None] - rungs).argmin(axis=1) for arm in (low, high))
    same = lower == higher
    return rungs[np.where(same, below, lower)], rungs[np.where(same, below + 1, higher)]


def _tightened(rules: FareRules, half_gap: float, lowest: float) -> FareRules:
    """Steps for the middle of the arms, such that both arms keep to the rules once rounded."""
    spare_pct = 200 * _CENT / (lowest * np.exp(-half_gap))
    return replace(
        rules,
        max_step=max(rules.max_step - _CENT, 0) * np.exp(-half_gap),
        max_step_pct=rules.max_step_pct and max(rules.max_step_pct - spare_pct, 0),
        max_fall_pct=max(rules.max_fall_pct - spare_pct, 0),
    )


def _mended(fares: Floats, rules: FareRules, limit: float, rungs: Floats | None = None) -> Floats:
    """Fares that keep to the rules' steps, unless that moves a logarithm beyond `limit`."""
    mended = fares.tolist()
    for day in range(len(mended) - 2, -1, -1):
        least, most = rules.before(float(mended[day + 1]))
        if rungs is not None:
            least = rungs[np.searchsorted(rungs, least - _TOLERANCE)]
            most = rungs[np.searchsorted(rungs, most + _TOLERANCE) - 1]
        mended[day] = min(max(mended[day], least), most)
    return np.array(mended) if np.abs(np.log(mended / fares)).max() <= limit else fares
