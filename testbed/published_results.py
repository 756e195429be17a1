"""The paper's Tables 1 to 4 as model inputs."""

from pathlib import Path

import numpy as np
import pandas as pd

from rm_pipeline.fares.paper.problem import FareProblem
from rm_pipeline.fares.rules import FareRules
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.models.demand import LinearDemand
from rm_pipeline.settings import Settings

TABLES = Path(__file__).parent / "paper_tables"
# The paper hides which station is which, and prints no fares: these are plausible guesses.
STATIONS = {
    "station1": (("BOS", "LONG"), 150, 225),
    "station5": (("NYP", "LONG"), 135, 215),
    "station8": (("PHL",), 95, 140),
}


def demand_table(station):
    table = pd.read_csv(TABLES / "demand_functions.csv")
    return table[(table.station == station) & (table.term != "r_squared")]


def table_1(dummies):
    table = pd.read_csv(TABLES / "choice_model.csv")
    period = np.repeat(np.arange(6), [11, 9, 5, 4, 1, 1])
    beta = {term: rows.estimate.to_numpy() for term, rows in table.groupby("term")}
    base = beta["advance"] * np.arange(30, -1, -1) + sum(beta[name][period] for name in dummies)
    return DayChoice(np.ones(1), base[None], beta["fare"][period][None])


def problem(station, weekday, load_factor=0.8):
    dummies, floor, ceiling = STATIONS[station]
    demand = LinearDemand.from_table(demand_table(station), Settings().demand_periods)
    intercept = demand.intercept[weekday - 1]
    usual = np.maximum(intercept + demand.slope * np.linspace(floor, ceiling, 31) * 0.85, 0).sum()
    rules = FareRules(floor, ceiling, 5.0)
    return FareProblem(intercept, demand.slope, usual / load_factor, table_1(dummies), rules)
