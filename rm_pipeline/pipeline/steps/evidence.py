"""Earlier months' models and fares, scored on this month."""

import pandas as pd

from rm_pipeline import recommended
from rm_pipeline.choice import validate_choice
from rm_pipeline.choice.tables import CHOICE_VALIDATION, CHOICE_VALIDATION_SHARES
from rm_pipeline.config import Settings
from rm_pipeline.evaluation.improvement import total_improvement, with_improvement
from rm_pipeline.evaluation.paper import paper_backtest
from rm_pipeline.months import dates_of, month_name, shift
from rm_pipeline.pipeline.batch import Batch, Fact
from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.fares import (
    fare_schedule,
    of_both_methods,
    paper_problems,
    price_response,
    stored_response,
)
from rm_pipeline.pipeline.steps.models import choice_model, demand_model
from rm_pipeline.pipeline.tables import BACKTEST


def _absence(batch: Batch, month: str) -> str:
    if month in batch.catalog.months:
        return f"{month_name(month)} is not materialised or not up to date, so it is not tested."
    return f"There are no bookings for {month_name(month)}, so there is no out-of-sample test."


def _validate(batch: Batch) -> None:
    earlier = shift(batch.month, -1)
    for station in batch.stations:
        if not batch.has("choice_model", station, earlier):
            batch.put(station, {}, note=_absence(batch, earlier))
            continue
        scores, shares = validate_choice(
            batch.read("choice_model", station, earlier),
            batch.read("average_fares", station, earlier),
            batch.read("average_fares", station),
            batch.settings,
        )
        facts = dict(zip(scores["model"], scores["log_likelihood_per_booking"], strict=True))
        batch.put(station, {"choice_validation": scores, "choice_validation_shares": shares}, facts)


def _score(batch: Batch, station: str, fitted_on: str) -> pd.DataFrame:
    """Both methods' rows for one fit. The scored month lends only its fares and outcomes."""
    fitted_fares = batch.read("average_fares", station, fitted_on)
    if fitted_fares.empty:
        return pd.DataFrame()
    dates, scored_fares = dates_of(batch.month), batch.read("average_fares", station)
    schedule = batch.read("fare_schedule", station, fitted_on)
    frames = {
        "recommended": recommended.backtest(
            stored_response(batch, station, fitted_on),
            schedule[schedule["method"] == "recommended"],
            batch.settings.station(station),
            batch.read("sales_cells", station),
            batch.read("sales_cells", station, fitted_on),
            dates,
            batch.settings,
        ),
        "paper": paper_backtest(
            paper_problems(batch, station, fitted_on),
            schedule[schedule["method"] == "paper"],
            batch.read("daily_bookings", station, fitted_on),
            batch.read("daily_bookings", station),
            fitted_fares if scored_fares.empty else scored_fares,
            batch.catalog.covered_dates(fitted_on),
            dates,
        ),
    }
    return of_both_methods(frames).assign(fitted_on=fitted_on)


def _backtest(batch: Batch) -> None:
    earlier = shift(batch.month, -batch.settings.backtest.lag_months)
    covered = pd.DatetimeIndex(batch.catalog.covered_dates(batch.month))
    for station in batch.stations:
        fits = [
            month for month in (earlier, batch.month) if batch.has("fare_schedule", station, month)
        ]
        scored = [rows for month in fits if not (rows := _score(batch, station, month)).empty]
        if not scored:
            batch.put(station, {}, note="The station has no fares to test.")
            continue
        rows = with_improvement(pd.concat(scored, ignore_index=True))
        rows["covered"] = rows["departure_date"].isin(covered)
        totals = total_improvement(rows, ["method", "fitted_on"])
        facts: dict[str, Fact] = {
            f"{method}, fitted on {month}: {name}": total[name]
            for (method, month), total in totals.iterrows()
            for name in ("forecast_error_pct", "pricing_gain_pct")
        }
        note = None if earlier in fits else _absence(batch, earlier)
        batch.put(station, {"backtest": rows}, facts, note)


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
)
