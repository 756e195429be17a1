"""The paper's fares for one station: a schedule, or a reason, for each departure weekday."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.common.months import Periods
from rm_pipeline.fares.paper.optimiser import optimise_fares
from rm_pipeline.fares.paper.problem import FareProblem
from rm_pipeline.fares.rules import Policy
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.models.demand import LinearDemand, why_unusable


@dataclass(frozen=True)
class PaperMethod:
    """The choices that the paper's method leaves to the operator."""

    choice_model: str
    demand_periods: Periods
    load_factor: float
    policy: Policy


@dataclass(frozen=True)
class PaperProblems:
    """A station's fare problems by weekday (1 is Monday), and why any weekday has none."""

    by_weekday: dict[int, FareProblem]
    reason: str


def mean_by_weekday(daily_bookings: pd.DataFrame, dates: Sequence[date]) -> Floats:
    """Bookings a departure, from Monday, over `dates` whether or not they had a sale."""
    weekday, bookings = (daily_bookings[name].to_numpy() for name in ("weekday", "bookings"))
    departures = np.bincount([day.weekday() for day in dates], minlength=7)
    return np.bincount(weekday - 1, bookings, minlength=7) / np.maximum(departures, 1)


def fare_problems(
    daily_bookings: pd.DataFrame,
    average_fares: pd.DataFrame,
    demand_model: pd.DataFrame,
    choice: DayChoice | None,
    dates: Sequence[date],
    method: PaperMethod,
) -> PaperProblems:
    """Set up one station's problems. `dates` are the departures that the data cover."""
    if daily_bookings.empty:
        return PaperProblems({}, "Nothing was sold within the horizon.")
    if reason := why_unusable(demand_model):
        return PaperProblems({}, reason)
    if choice is None:
        return PaperProblems({}, f"The {method.choice_model} choice model could not be fitted.")

    demand = LinearDemand.from_table(demand_model, method.demand_periods)
    rules = method.policy.rules(average_fares["average_fare"].to_numpy())
    capacity = mean_by_weekday(daily_bookings, dates) / method.load_factor
    problems = {
        day + 1: FareProblem(demand.intercept[day], demand.slope, capacity[day], choice, rules)
        for day in range(7)
        if capacity[day]
    }
    return PaperProblems(problems, "Nothing was sold for this weekday, so it has no capacity.")


def price_station(
    problems: PaperProblems, average_fares: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The station's rows of `fare_summary` and of `fare_schedule`."""
    summary: list[dict[str, object]] = []
    schedules: dict[int, Floats] = {}
    for weekday in range(1, 8):
        problem = problems.by_weekday.get(weekday)
        if problem is None:
            summary.append({"weekday": weekday, "decision": "excluded", "reason": problems.reason})
            continue
        schedules[weekday] = fares = optimise_fares(problem)
        revenue = float(problem.revenue(fares))
        current = float(problem.revenue(average_fares["average_fare"].to_numpy()))
        summary.append(
            {
                "weekday": weekday,
                "decision": "adopt",
                "reason": "The best schedule under the paper's model, which weighs no uncertainty.",
                "expected_revenue": revenue,
                "current_revenue": current,
                "uplift_pct": 100 * (revenue / current - 1) if current else None,
                "capacity": problem.capacity,
                "fare_floor": problem.rules.floor,
                "fare_ceiling": problem.rules.ceiling,
            }
        )
    schedule = [
        (weekday, day, fare)
        for weekday, fares in schedules.items()
        for day, fare in enumerate(fares, start=1)
    ]
    return pd.DataFrame(summary), pd.DataFrame(schedule, columns=["weekday", "booking_day", "fare"])
