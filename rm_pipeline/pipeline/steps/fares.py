"""The response to fares, and both methods' schedules."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from rm_pipeline import recommended
from rm_pipeline.choice import day_choice
from rm_pipeline.config import Settings
from rm_pipeline.months import dates_of, shift
from rm_pipeline.pipeline.batch import Batch, Fact
from rm_pipeline.pipeline.step import Need, Stations, Step
from rm_pipeline.pipeline.steps.bookings import daily_aggregates
from rm_pipeline.pipeline.steps.models import CHOICE_TERMS, choice_model, demand_model
from rm_pipeline.pipeline.steps.price_tests import price_test_result
from rm_pipeline.pipeline.tables import FARE_SCHEDULE, FARE_SUMMARY
from rm_pipeline.pricing.paper import PaperProblems, fare_problems, price_station, station_rules
from rm_pipeline.recommended.tables import GAIN_DRAWS, RESPONSE_TABLES

PAPER_PROBLEM = (*CHOICE_TERMS, "choice.model", "demand.periods", "fares")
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
        day_choice(fit, settings.choice.model, fares, settings),
        batch.catalog.covered_dates(month),
        settings,
    )


def stored_response(batch: Batch, station: str, month: str) -> "recommended.StationResponse":
    """A month's response to fares."""
    frames = {table: batch.read(table, station, month) for table in RESPONSE_TABLES}
    return recommended.StationResponse.from_frames(frames)


def _of_both_methods(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table from each method's rows."""
    parts = [frame.assign(method=method) for method, frame in frames.items() if not frame.empty]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _estimate(batch: Batch) -> None:
    facts = batch.catalog.facts
    responses = recommended.estimate_response(
        batch.read_all("sales_cells"),
        batch.month,
        batch.coverage(),
        batch.settings,
        facts and pd.read_parquet(batch.store.parsed / facts.key / "facts.parquet"),
        batch.read_all("price_test_evidence"),
        batch.read_all("price_test_changes"),
    )
    for station in batch.stations:
        if station not in responses:
            batch.put(station, {}, note="Nothing was sold.")
            continue
        overall = responses[station].price_response.set_index("period").loc["all"]
        shown = {
            name: overall[name] for name in ("elasticity", "elasticity_low", "elasticity_high")
        }
        note = None if overall["identified"] else overall["identified_by"]
        batch.put(station, responses[station].to_frames(), shown, note)


def _price(batch: Batch) -> None:
    settings = batch.settings
    for station in batch.stations:
        average_fares = batch.read("average_fares", station)
        problems = paper_problems(batch, station, batch.month)
        paper_summary, paper_schedule = price_station(problems, average_fares)
        # With nothing sold, both methods exclude every weekday for the same reason.
        summary, schedule, draws = paper_summary, paper_schedule, None
        if not average_fares.empty:
            rules, limits = station_rules(average_fares, settings), settings.station(station)
            response = stored_response(batch, station, batch.month)
            dates = coming_dates(batch.month, settings)
            decision = recommended.decide(response, rules, limits, dates, settings)
            rules = rules.bounded(limits)
            schedule, draws = decision.schedule, decision.gain_draws
            summary = decision.summary.assign(
                capacity=limits.capacity, fare_floor=rules.floor, fare_ceiling=rules.ceiling
            )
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


price_response = Step(
    "price_response",
    "fares",
    "The recommended method's elasticities with their intervals, today's posted fares, and the "
    "draws that carry the uncertainty. Pooled over stations and recent months.",
    RESPONSE_TABLES,
    _estimate,
    (
        Need(daily_aggregates, Stations.SERVED, lambda s: range(s.recommended.history_months + 1)),
        Need(price_test_result, Stations.SERVED),
    ),
    ("horizon", "demand.periods", "recommended.history_months", "stations.capacity"),
    reads_outside_facts=True,
)

fare_schedule = Step(
    "fare_schedule",
    "fares",
    "Fares by departure weekday and booking day, from the recommended method and from the paper's "
    "(equations 6 to 11), with a decision and its reason for each weekday.",
    {"fare_schedule": FARE_SCHEDULE, "fare_summary": FARE_SUMMARY, "gain_draws": GAIN_DRAWS},
    _price,
    (Need(daily_aggregates), Need(choice_model), Need(demand_model), Need(price_response)),
    (
        *(*PAPER_PROBLEM, "stations", "backtest.lag_months"),
        *("recommended.confidence", "recommended.caution", "recommended.max_change"),
    ),
    coming_span,
)
