"""Adopt a schedule where the evidence supports a gain, and otherwise hold and say why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Bools, Floats
from rm_pipeline.fares.recommended.revenue import RevenueModel
from rm_pipeline.fares.recommended.schedule import best_schedule, price_points
from rm_pipeline.fares.rules import FareRules, Limits
from rm_pipeline.models.response.posterior import DRAWS
from rm_pipeline.models.response.station_response import INTERVAL, StationResponse

# The optimiser sees only these draws, and the gain is judged only on the others.
_CHOOSING, JUDGING = slice(0, 48), slice(48, DRAWS)
# A smaller gain than this share of revenue is not worth a change of fares.
_LEAST_GAIN = 0.001
# The standard error of a gain from the model's form, as shares of revenue and of the gain.
_MISFIT_OF_REVENUE, _MISFIT_OF_GAIN = 0.003, 0.15
# Without a price test, a larger gain or a stronger elasticity is likelier a fault of the data.
_MOST_GAIN, _STRONGEST = 0.2, -3.0
_RUN_A_TEST = "A price test would measure it, and so would exploration."


@dataclass(frozen=True)
class Prudence:
    """How sure a gain must be, how far doubt shortens a move, and the longest move."""

    confidence: float
    caution: float
    max_change: float


@dataclass(frozen=True)
class Decision:
    """A station's rows of the tables `fare_summary`, `fare_schedule` and `gain_draws`."""

    summary: pd.DataFrame
    schedule: pd.DataFrame
    gain_draws: pd.DataFrame


class _Verdict(NamedTuple):
    decision: str
    finding: str
    figures: str = ""


@dataclass(frozen=True)
class _Proposal:
    """What each weekday would earn. Arrays are (draws, 7) or (7, booking days)."""

    current: Floats
    gain: Floats
    fares: Floats
    verdicts: list[_Verdict]


def decide(
    response: StationResponse,
    rules: FareRules,
    station: Limits,
    dates: Sequence[date],
    prudence: Prudence,
) -> Decision:
    """One station's decisions for the coming departure `dates`, under its own limits."""
    frozen = set(station.frozen_dates)
    days = [pd.Timestamp(day).date() for day in dates]
    departures = np.bincount([day.weekday() for day in days], minlength=7)
    free = np.bincount([day.weekday() for day in days if day not in frozen], minlength=7)
    all_frozen = (departures > 0) & (free == 0)
    proposal = _propose(response, rules.bounded(station), station, all_frozen, prudence)
    adopted = np.array([verdict.decision == "adopt" for verdict in proposal.verdicts])
    gain, current = proposal.gain * adopted, proposal.current.mean(axis=0)
    uplift = 100 * gain / np.maximum(current, 1e-12)
    low, high = np.quantile(uplift, INTERVAL, axis=0)
    summary = (
        pd.DataFrame(proposal.verdicts)
        .drop(columns="figures")
        .assign(
            reason=[f"{each.figures} {each.finding}".strip() for each in proposal.verdicts],
            expected_revenue=current + gain.mean(axis=0),
            current_revenue=current,
            uplift_pct=uplift.mean(axis=0) + 0.0,
            uplift_low_pct=low + 0.0,
            uplift_high_pct=high + 0.0,
        )
    )
    summary.insert(0, "weekday", np.arange(1, 8))
    weekday, day = np.nonzero(np.broadcast_to(adopted[:, None], proposal.fares.shape))
    schedule = {
        "weekday": weekday + 1,
        "booking_day": day + 1,
        "fare": proposal.fares[weekday, day],
    }
    draws = {
        "draw": np.arange(DRAWS)[JUDGING],
        "gain": 0.0,
        "current_revenue": current @ departures,
    }
    if adopted.any():
        draws["gain"] = gain @ free
    return Decision(summary, pd.DataFrame(schedule), pd.DataFrame(draws))


def total_uplift(gain_draws: pd.DataFrame | Iterable[pd.DataFrame]) -> tuple[float, float, float]:
    """The gain in percent of all stations' revenue within the horizon, and its 90% interval.

    Takes every station's `gain_draws`, in one frame or in several.
    """
    frames = [gain_draws] if isinstance(gain_draws, pd.DataFrame) else list(gain_draws)
    if not any(frame["gain"].any() for frame in frames):
        return 0.0, 0.0, 0.0
    rows = pd.concat(frames).sort_values(["draw", "gain", "current_revenue"])
    totals = rows.groupby("draw")[["gain", "current_revenue"]].sum()
    uplift = 100 * totals["gain"] / totals["current_revenue"]
    low, high = np.quantile(uplift, INTERVAL)
    return float(uplift.mean()), float(low), float(high)


def _propose(
    response: StationResponse,
    rules: FareRules,
    station: Limits,
    all_frozen: Bools,
    prudence: Prudence,
) -> _Proposal:
    basis = response.price_response["identified_by"].iloc[0]
    nothing, no_fares = np.zeros((1, 7)), np.zeros((7, response.horizon))
    if response.demand_curve.empty:
        return _Proposal(nothing, nothing, no_fares, [_Verdict("excluded", basis)] * 7)
    model = RevenueModel.of(response, station.capacity)
    judge = model.with_draws(JUDGING) if response.identified else model
    current, gain, fares = judge.current_revenue(), nothing, no_fares
    cents = price_points(rules, station.ladder, model.fare, prudence.max_change)
    if not response.identified:
        verdicts = [_Verdict("hold", f"{basis} {_RUN_A_TEST}")] * 7
    elif not len(cents):
        verdicts = [_Verdict("hold", _no_price(rules, station))] * 7
    else:
        fares = best_schedule(
            model.with_draws(_CHOOSING),
            cents,
            rules,
            prudence.max_change,
            prudence.caution,
        )
        gain = _with_misfit(judge.revenue(fares) - current, current, response)
        limits = _limits(judge, rules, station, cents / 100)
        shares = gain / np.maximum(current.mean(axis=0), 1e-12)
        confidence = _required(response, prudence.confidence)
        verdicts = [
            _out_of_proportion(share, response) or _verdict(share, limit, confidence)
            for share, limit in zip(shares.T, limits, strict=True)
        ]
    for weekday in np.flatnonzero(all_frozen):
        verdicts[weekday] = _Verdict("hold", "Every coming departure is in frozen_dates.")
    for weekday in np.flatnonzero(model.bookings[0].sum(axis=1) == 0):
        verdicts[weekday] = _Verdict("excluded", "Nothing was sold for these departures.")
    return _Proposal(current, gain, fares, verdicts)


def _required(response: StationResponse, confidence: float) -> float:
    """The burden of proof, which rises to certainty as the answer comes to rest on the prior."""
    return float(
        confidence + (1 - confidence) * response.price_response["prior_share"].iloc[0] ** 2
    )


def _with_misfit(gain: Floats, current: Floats, response: StationResponse) -> Floats:
    """The gain's draws, widened for what the model leaves out. Their mean does not change."""
    misfit = response.response_draws["misfit"].to_numpy()[JUDGING, None]
    size = np.hypot(_MISFIT_OF_REVENUE * current.mean(axis=0), _MISFIT_OF_GAIN * gain.mean(axis=0))
    return np.asarray(gain + size * (misfit - misfit.mean()))


def _out_of_proportion(gain: Floats, response: StationResponse) -> _Verdict | None:
    """The hold on a claim that only a price test could make credible."""
    overall = response.price_response.iloc[0]
    if overall["tested"] or (gain.mean() <= _MOST_GAIN and overall["elasticity"] >= _STRONGEST):
        return None
    return _Verdict(
        "hold",
        "The gain is out of all proportion: extra sales at a special fare look the same. "
        + _RUN_A_TEST,
        f"The data suggest an elasticity of {overall['elasticity']:.1f} and a gain of "
        f"{gain.mean():+z.0%}.",
    )


def _verdict(gain: Floats, limit: str | None, confidence: float) -> _Verdict:
    """The decision and its reason, from draws of the gain as a share of revenue."""
    chance, (low, high) = (gain > 0).mean(), np.quantile(gain, INTERVAL)
    figures = f"{gain.mean():+z.1%} (90% interval {low:+z.1%} to {high:+z.1%})"
    if gain.mean() >= _LEAST_GAIN and chance > confidence:
        likely = f"a gain is {min(chance, 0.99):.0%} likely"
        return _Verdict("adopt", "", f"Expected gain {figures}; {likely}.")
    if gain.mean() >= _LEAST_GAIN:
        return _Verdict(
            "hold",
            "A gain is not yet likely enough. A price test would narrow the interval.",
            f"The best schedule would earn {figures}, and a gain is only {chance:.0%} likely.",
        )
    return _Verdict(
        "hold",
        limit or "Today's fares are about right, as far as is known; a price test would tell more.",
        f"The best schedule that the rules allow would earn {figures}.",
    )


def _limits(
    model: RevenueModel, rules: FareRules, station: Limits, prices: Floats
) -> list[str | None]:
    """For each weekday, the rule that most plainly stands in the way of a gain, if one does."""
    fares = model.fare[0]
    bounds = f"{rules.floor:.2f} to {rules.ceiling:.2f}"
    if (
        station.ladder
        and len(prices) > 1
        and (np.diff(prices) > rules.largest_rise(prices[:-1]) + 1e-9).all()
        and not rules.max_fall_pct
    ):
        return [
            f"The ladder's price points are more than {rules.step_setting} apart, so only "
            "one fare for the whole sale is allowed. Add price points or raise that limit."
        ] * 7
    if station.ladder:
        return [
            "Add price points to the ladder, or widen floor and ceiling, to leave more room."
        ] * 7
    if rules.ceiling < 1.03 * rules.floor:
        return [f"The bounds ({bounds}) leave no room. Set floor and ceiling."] * 7
    outside = (fares < 0.99 * rules.floor) | (fares > 1.01 * rules.ceiling)
    steep = np.diff(fares) > 1.5 * rules.largest_rise(fares[:, :-1])
    return [
        f"Today's fares lie outside the bounds ({bounds}). Set floor and ceiling to leave room."
        if outside[weekday].any()
        else f"Today's fares rise faster than {rules.step_setting} allows. Raise it."
        if steep[weekday].any()
        else None
        for weekday in range(7)
    ]


def _no_price(rules: FareRules, station: Limits) -> str:
    what = "No price point of the ladder" if station.ladder else "No whole number of cents"
    return (
        f"{what} lies between {rules.floor:.2f} and {rules.ceiling:.2f}, so the rules leave no "
        "schedule. Set floor and ceiling."
    )
