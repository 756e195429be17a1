"""Both methods' schedules."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import pandas as pd

from rm_pipeline.common.months import dates_of, shift
from rm_pipeline.fares.paper.schedules import PaperProblems, fare_problems, price_station
from rm_pipeline.fares.recommended.decision import Decision, decide
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.fares.tables import FARE_SCHEDULE, FARE_SUMMARY, GAIN_DRAWS
from rm_pipeline.models.choice.stored_model import day_choice
from rm_pipeline.models.response.station_response import StationResponse
from rm_pipeline.pipeline import parameters
from rm_pipeline.pipeline.batch import Batch, Fact
from rm_pipeline.pipeline.step import Need, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.models import choice_model, demand_model
from rm_pipeline.pipeline.steps.response import price_response, stored_response
from rm_pipeline.settings import Settings

PAPER_PROBLEM = (*parameters.UTILITY, *parameters.PAPER_METHOD)
"""The settings that `paper_problems` reads."""


def coming_dates(month: str, settings: Settings) -> list[date]:
    """The departures that a month's fares are for: the ones that the backtest will score."""
    return dates_of(shift(month, settings.backtest.lag_months))


def coming_span(month: str, settings: Settings) -> tuple[date, date]:
    """The first and last of those."""
    dates = coming_dates(month, settings)
    return dates[0], dates[-1]


def paper_problems(batch: Batch, station: str, month: str) -> PaperProblems:
    """The paper's fare problems under a month's stored models."""
    settings, fares = batch.settings, batch.read("average_fares", station, month)
    fit = batch.read("choice_model", station, month)
    return fare_problems(
        batch.read("daily_bookings", station, month),
        fares,
        batch.read("demand_model", station, month),
        day_choice(fit, settings.choice.model, fares, parameters.utility(settings)),
        batch.catalog.covered_dates(month),
        parameters.paper_method(settings),
    )


def _of_both_methods(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table from each method's rows."""
    parts = [frame.assign(method=method) for method, frame in frames.items() if not frame.empty]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def own_rules(batch: Batch, station: str, response: StationResponse) -> FareRules:
    """The rules, with the default bounds that the operator's own fares would have given."""
    averages = batch.read("average_fares", station)["average_fare"].to_numpy()
    own = averages * response.curve("own_fare_ratio")[0] if len(response.demand_curve) else averages
    return parameters.policy(batch.settings).rules(own)


def recommend(batch: Batch, station: str) -> Decision:
    """The recommended method's decisions for a station that sold something."""
    settings, response = batch.settings, stored_response(batch, station, batch.month)
    limits, dates = parameters.limits(settings, station), coming_dates(batch.month, settings)
    rules = own_rules(batch, station, response).bounded(limits)
    decision = decide(response, rules, limits, dates, parameters.prudence(settings))
    bounds = {"capacity": limits.capacity, "fare_floor": rules.floor, "fare_ceiling": rules.ceiling}
    return replace(decision, summary=decision.summary.assign(**bounds))


def _price(batch: Batch) -> None:
    for station in batch.stations:
        average_fares = batch.read("average_fares", station)
        problems = paper_problems(batch, station, batch.month)
        paper_summary, paper_schedule = price_station(problems, average_fares)
        # With nothing sold, both methods exclude every weekday for the same reason.
        summary, schedule, draws = paper_summary, paper_schedule, None
        if not average_fares.empty:
            decision = recommend(batch, station)
            summary, schedule, draws = decision.summary, decision.schedule, decision.gain_draws
        summaries = {"recommended": summary, "paper": paper_summary}
        facts: dict[str, Fact] = {
            f"{method}: weekdays adopted": int((frame["decision"] == "adopt").sum())
            for method, frame in summaries.items()
        }
        frames = {
            "fare_summary": _of_both_methods(summaries).reindex(columns=FARE_SUMMARY.names),
            "fare_schedule": _of_both_methods({"recommended": schedule, "paper": paper_schedule}),
            "gain_draws": draws,
        }
        batch.put(station, frames, facts, None if problems.by_weekday else problems.reason)


fare_schedule = Step(
    "fare_schedule",
    "fares",
    "Fares by departure weekday and booking day, from the recommended method and from the paper's "
    "(equations 6 to 11), with a decision and its reason for each weekday.",
    {"fare_schedule": FARE_SCHEDULE, "fare_summary": FARE_SUMMARY, "gain_draws": GAIN_DRAWS},
    _price,
    (Need(daily_aggregates), Need(choice_model), Need(demand_model), Need(price_response)),
    (*PAPER_PROBLEM, *parameters.PRUDENCE, "stations", "backtest.lag_months"),
    coming_span,
)
