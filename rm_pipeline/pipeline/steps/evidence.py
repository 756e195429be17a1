"""Earlier months' models and fares, scored on this month."""

from collections import defaultdict

import pandas as pd

from rm_pipeline.bookings.archive.periods import Span
from rm_pipeline.common.months import dates_of, month_name, shift
from rm_pipeline.evidence.backtest.improvement import total_improvement, with_improvement
from rm_pipeline.evidence.backtest.paper import paper_backtest
from rm_pipeline.evidence.backtest.recommended import recommended_backtest
from rm_pipeline.evidence.choice_validation import validate_choice
from rm_pipeline.evidence.tables import BACKTEST, CHOICE_VALIDATION, CHOICE_VALIDATION_SHARES
from rm_pipeline.fares.rules import Limits
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch, Fact
from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.fares import PAPER_PROBLEM, fare_schedule, paper_problems
from rm_pipeline.pipeline.steps.models import choice_model, demand_model
from rm_pipeline.pipeline.steps.response import price_response, stored_response
from rm_pipeline.settings import Settings


def _absence(month: str) -> str:
    return f"There are no bookings for {month_name(month)}, so there is no out-of-sample test."


def _validate(batch: Batch) -> None:
    earlier = shift(batch.month, -1)
    for station in batch.stations:
        if not batch.has("choice_model", station, earlier):
            batch.put(station, {}, note=_absence(earlier))
            continue
        scores, shares = validate_choice(
            batch.read("choice_model", station, earlier),
            batch.read("average_fares", station, earlier),
            batch.read("average_fares", station),
            parameters.utility(batch.settings),
        )
        facts = dict(zip(scores["model"], scores["log_likelihood_per_booking"], strict=True))
        batch.put(station, {"choice_validation": scores, "choice_validation_shares": shares}, facts)


def _score(batch: Batch, station: str, fitted_on: str) -> dict[str, pd.DataFrame]:
    """Each method's rows for one fit. The scored month lends only its fares and outcomes."""
    fitted_fares = batch.read("average_fares", station, fitted_on)
    if fitted_fares.empty:
        return {}
    dates, scored_fares = dates_of(batch.month), batch.read("average_fares", station)
    schedule = batch.read("fare_schedule", station, fitted_on)
    own = batch.settings.station(station)
    is_paper = schedule["method"].to_numpy() == "paper"
    schedule = schedule[["weekday", "booking_day", "fare"]]
    return {
        "recommended": recommended_backtest(
            stored_response(batch, station, fitted_on),
            schedule[~is_paper],
            Limits(capacity=own.capacity, frozen_dates=own.frozen_dates),
            batch.read("sales_cells", station),
            batch.read("sales_cells", station, fitted_on),
            dates,
        ),
        "paper": paper_backtest(
            paper_problems(batch, station, fitted_on),
            schedule[is_paper],
            batch.read("daily_bookings", station, fitted_on),
            batch.read("daily_bookings", station),
            fitted_fares if scored_fares.empty else scored_fares,
            batch.catalog.covered_dates(fitted_on),
            dates,
        ),
    }


def _backtest(batch: Batch) -> None:
    earlier = shift(batch.month, -batch.settings.backtest.lag_months)
    scored = {
        (station, fitted_on, method): rows
        for station in batch.stations
        for fitted_on in (earlier, batch.month)
        if batch.has("fare_schedule", station, fitted_on)
        for method, rows in _score(batch, station, fitted_on).items()
        if len(rows)
    }
    by_station: dict[str, pd.DataFrame] = {}
    facts: dict[str, dict[str, Fact]] = defaultdict(dict)
    if scored:
        keys = ["station", "fitted_on", "method"]
        rows = with_improvement(pd.concat(scored, names=keys).reset_index(keys))
        covered = pd.DatetimeIndex(batch.catalog.covered_dates(batch.month))
        rows["covered"] = rows["departure_date"].isin(covered)
        by_station = dict(iter(rows.groupby("station")))
        totals = total_improvement(rows, keys)[["forecast_error_pct", "pricing_gain_pct"]]
        for (station, fitted_on, method, name), value in totals.stack().items():
            facts[station][f"{method}, fitted on {fitted_on}: {name}"] = value
    for station in batch.stations:
        note = None if batch.has("fare_schedule", station, earlier) else _absence(earlier)
        batch.put(station, {"backtest": by_station.get(station)}, facts[station], note)


def _this_month_and_the_fitted_one(settings: Settings) -> range:
    lag = settings.backtest.lag_months
    return range(0, lag + 1, lag)


choice_validation = Step(
    "choice_validation",
    "evidence",
    "Last month's choice models on this month's bookings, beside last month's plain shares.",
    {"choice_validation": CHOICE_VALIDATION, "choice_validation_shares": CHOICE_VALIDATION_SHARES},
    _validate,
    (
        Need(daily_aggregates, months_back=lambda _: range(2)),
        Need(choice_model, months_back=lambda _: range(1, 2)),
    ),
    parameters.UTILITY,
)

backtest = Step(
    "backtest",
    "evidence",
    "Each departure date's revenue beside the model's (Tables 5 and 6): in sample, and with last "
    "month's fares. The improvement is split into forecast error and pricing gain.",
    {"backtest": BACKTEST},
    _backtest,
    tuple(
        Need(step, months_back=_this_month_and_the_fitted_one)
        for step in (daily_aggregates, choice_model, demand_model, price_response, fare_schedule)
    ),
    (*PAPER_PROBLEM, "backtest.lag_months", "stations.capacity", "stations.frozen_dates"),
    lambda month, _: Span.of_month(month),
)
