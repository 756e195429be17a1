"""Plan a price test from one month's bookings."""

from dataclasses import dataclass
from math import ceil
from statistics import NormalDist

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats, Ints
from rm_pipeline.common.days import WEEK, as_dates, day_numbers
from rm_pipeline.common.frames import Row, stations_frame
from rm_pipeline.common.months import shift
from rm_pipeline.evidence.price_test.arm_fares import Exemption
from rm_pipeline.evidence.price_test.assignment import FORTNIGHT, arms, partners
from rm_pipeline.evidence.price_test.design import Design
from rm_pipeline.evidence.price_test.history import History
from rm_pipeline.evidence.price_test.offer import Offer
from rm_pipeline.evidence.price_test.pairs import MIN_BOOKINGS
from rm_pipeline.evidence.price_test.summary_rows import date_span, with_pooled
from rm_pipeline.evidence.price_test.tables import PRICE_TEST_PLAN, PRICE_TEST_SUMMARY

_MIN_WEEKS = 4
_MIN_GAP = 0.01
_MAX_GAP_OVER_WANTED = 3
_LONG_SALE_DAYS = 60
_Z = NormalDist().inv_cdf(0.95)


@dataclass(frozen=True)
class PriceTestPlan:
    """The tables `PRICE_TEST_PLAN` and `PRICE_TEST_SUMMARY`, each with a `station` column."""

    fares: pd.DataFrame
    summary: pd.DataFrame


def plan_price_test(
    month: str,
    daily_bookings: pd.DataFrame,
    average_fares: pd.DataFrame,
    current_fares: pd.DataFrame,
    design: Design,
) -> PriceTestPlan:
    """Plan the test that follows `month`, from that month's tables for all stations.

    `current_fares` has station, weekday, booking_day and fare: today's posted fares.
    """
    history = History.of(daily_bookings, average_fares, current_fares, design)
    start = _first_day(month, history.today.shape[-1], design)
    offers: dict[str, Offer] = {}
    rows: dict[str, Row] = {}
    for place, station in enumerate(history.stations):
        offer = _offer_or_reason(history, place, start, design)
        if isinstance(offer, Offer):
            offers[station] = offer
        else:
            rows[station] = {"status": "not_planned", "note": offer}
    if not offers:
        nothing = {"status": "not_planned", "note": "No station can be tested."}
        return PriceTestPlan(
            stations_frame([], PRICE_TEST_PLAN), with_pooled(rows, nothing, PRICE_TEST_SUMMARY)
        )

    places = [history.stations.index(station) for station in offers]
    variances = history.pair_variances(design.seed)[places]
    variances /= [offer.gap**2 for offer in offers.values()]
    sold = history.bookings[places].sum(axis=(1, 2))
    shares = sold / sold.sum()
    needed = _weeks_needed(shares**2 @ variances, design)
    weeks = min(max(needed, _MIN_WEEKS), design.max_weeks)
    days = {station: _open_days(station, start, weeks, design) for station in offers}

    for (station, offer), variance in zip(offers.items(), variances, strict=True):
        figures = _figures([offer], [days[station]], np.ones(1), np.array([variance]), design)
        rows[station] = {**figures, "weeks_planned": weeks, "note": _station_note(offer)}
    pooled = {
        **_figures(list(offers.values()), list(days.values()), shares, variances, design),
        "weeks_planned": weeks,
        "note": _pooled_note(needed, weeks, history.today.shape[-1], design),
    }
    drawn = arms(design.seed, history.stations, start + np.arange(weeks * WEEK))
    fares = [
        _fares(station, offer, days[station], drawn[place, days[station] - start], design)
        for place, (station, offer) in zip(places, offers.items(), strict=True)
    ]
    return PriceTestPlan(
        stations_frame(pd.concat(fares), PRICE_TEST_PLAN),
        with_pooled(dict(sorted(rows.items())), pooled, PRICE_TEST_SUMMARY),
    )


def _first_day(month: str, sale_days: int, design: Design) -> int:
    """The start of the first fortnight whose tested days all come after the notice."""
    (next_month,) = day_numbers(pd.DatetimeIndex([f"{shift(month, 1)}-01"]))
    earliest = next_month + design.notice_days + sale_days - 1
    return ceil(earliest / FORTNIGHT) * FORTNIGHT


def _open_days(station: str, start: int, weeks: int, design: Design) -> Ints:
    """The dates to test: all but the frozen ones, and those that would be compared with them."""
    days = start + np.arange(weeks * WEEK)
    frozen = day_numbers(pd.DatetimeIndex(design.limits[station].frozen_dates))
    return days[~np.isin(days, [frozen, partners(frozen)])]


def _offer_or_reason(history: History, place: int, start: int, design: Design) -> Offer | str:
    if len(history.days) < FORTNIGHT:
        return f"The month has {len(history.days)} of the {FORTNIGHT} dates that a plan needs."
    if (sold := history.bookings[place].sum()) < MIN_BOOKINGS:
        return f"The month has {sold:.0f} of the {MIN_BOOKINGS} bookings that a plan needs."
    if not len(_open_days(history.stations[place], start, _MIN_WEEKS, design)):
        return f"Frozen dates leave nothing to compare in the test's first {_MIN_WEEKS} weeks."
    offer = Offer.of(history, place, design)
    if offer.gap < _MIN_GAP:
        return "The floor, ceiling and ladder leave no room for two levels of fare. Widen them."
    if offer.gap > _MAX_GAP_OVER_WANTED * 2 * np.log1p(design.change_pct / 100):
        return (
            f"The ladder's price points are {np.expm1(offer.gap):.0%} apart, which is no small "
            "change. Add points between them, or raise price_test.change_pct."
        )
    return offer


def _weeks_needed(pair_variance: float, design: Design) -> int:
    pairs = pair_variance * (_Z / design.precision) ** 2
    return 2 * max(ceil(pairs / WEEK), 1)


def _figures(
    offers: list[Offer], days: list[Ints], shares: Floats, variances: Floats, design: Design
) -> Row:
    """The promise for these stations together. `variances` is of one pair's elasticity."""
    tests = list(zip(offers, days, strict=True))
    revenue = sum(offer.revenue[dates % WEEK].sum() for offer, dates in tests)
    cost, *others = np.sum([offer.costs(dates) for offer, dates in tests], axis=0)
    percent = 100 / revenue if revenue else 0.0
    pairs = np.array([len(dates) / 2 for dates in days])
    return {
        "status": "planned",
        **date_span(np.concatenate(days)),
        "weeks_needed": _weeks_needed(float(shares**2 @ variances), design),
        "precision": _Z * np.sqrt(shares**2 @ (variances / pairs)),
        "gap_pct": 100 * np.expm1(shares @ [offer.gap for offer in offers]),
        "revenue": revenue,
        "expected_cost": cost,
        "expected_cost_pct": cost * percent,
        "cost_low_pct": min(cost, *others) * percent,
        "cost_high_pct": max(cost, *others) * percent,
    }


def _station_note(offer: Offer) -> str:
    span = f"Test fares run from {offer.rises.min():+.0%} to {offer.rises.max():+.0%} of today's."
    broken = [rule.value for rule in Exemption if rule in offer.exemptions]
    return " ".join([span, *(broken or ["They obey every fare rule."])])


def _pooled_note(needed: int, weeks: int, sale_days: int, design: Design) -> str:
    note = (
        f"Knowing the stations' joint elasticity to within {design.precision:g} "
        f"takes {needed} weeks of departures."
    )
    if needed > weeks:
        note += (
            f" This plan holds the first {weeks}, and later plans carry on from it. "
            "Twice the price_test.change_pct takes a quarter of the time."
        )
    if sale_days < design.horizon:
        note += (
            f" Only the last {sale_days} days of each sale are tested, "
            "so the fare may fall or jump on the first of them."
        )
    elif sale_days > _LONG_SALE_DAYS:
        note += (
            f" It starts late because a sale lasts {sale_days} days; "
            "price_test.sale_days brings it forward."
        )
    return note


def _fares(station: str, offer: Offer, days: Ints, signs: Ints, design: Design) -> pd.DataFrame:
    sale_days, weekdays = offer.today.shape[-1], days % WEEK
    test_fares = np.where(signs[:, None] > 0, offer.high[weekdays], offer.low[weekdays])
    return pd.DataFrame(
        {
            "station": station,
            "departure_date": as_dates(days.repeat(sale_days)),
            "booking_day": np.tile(np.arange(1 - sale_days, 1) + design.horizon, len(days)),
            "arm": pd.Index(["low", "high"]).take((signs > 0).astype(int).repeat(sale_days)),
            "current_fare": offer.today[weekdays].ravel(),
            "test_fare": test_fares.ravel(),
        }
    )
