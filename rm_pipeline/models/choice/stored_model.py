"""Turn the stored `choice_model` table back into a model of one station."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from rm_pipeline.common.arrays import Floats
from rm_pipeline.models.choice.day_choice import DayChoice
from rm_pipeline.models.choice.utility import (
    ADVANCE,
    FARE,
    StationSales,
    Term,
    Utility,
    paper_terms,
)
from rm_pipeline.models.logit.latent_class import class_term, share_term
from rm_pipeline.models.logit.likelihood import softmax
from rm_pipeline.models.logit.mixed_logit import normal_draws, spread_term


def day_choice(
    choice_model: pd.DataFrame, model: str, station_fares: pd.DataFrame, utility: Utility
) -> DayChoice | None:
    """One station's model, whether or not the fit saw that station.

    There is none if the model was not fitted or did not converge, or if the station has no rows.
    Components come in rising order of their `advance` coefficient.
    """
    # A model that did not converge is stored without estimates.
    used = (choice_model["model"].to_numpy() == model) & pd.notna(choice_model["estimate"].array)
    if not used.any() or station_fares.empty:
        return None
    names, periods, values, components = (
        choice_model[column].to_numpy()[used]
        for column in ("term", "period", "estimate", "components")
    )
    # Dropped terms, and terms that this kind of model does not have, count as zero.
    estimates: dict[str, float] = defaultdict(float)
    for name, period, value in zip(names, periods, values, strict=True):
        estimates[Term(name, None if pd.isna(period) else int(period)).label] = value

    sales = StationSales.from_frame(station_fares, utility)
    base, slope = _shared_utility(estimates, sales, utility)
    if pd.notna(closed := choice_model["closed_days"].to_numpy()[used][0]):
        base[np.array(json.loads(closed).get(sales.name, []), dtype=int) - 1] = -np.inf
    numbers = range(1, int(components[0]) + 1)
    own_advance = np.array([estimates[class_term(ADVANCE, number)] for number in numbers])
    own_advance += estimates[spread_term(ADVANCE)] * np.sort(normal_draws(len(numbers), 1)[:, 0])
    own_fare = np.array([estimates[class_term(FARE, number)] for number in numbers])
    log_odds = [estimates[share_term(n)] + estimates[share_term(n, sales.name)] for n in numbers]
    return DayChoice(
        weights=softmax(np.array(log_odds)),
        base_utility=base + np.outer(own_advance, Term(ADVANCE).values(sales, utility)),
        fare_slope=slope + own_fare[:, None],
    )


def _shared_utility(
    estimates: Mapping[str, float], sales: StationSales, utility: Utility
) -> tuple[Floats, Floats]:
    """By day, for all passengers: the utility at a fare of zero, and that of one unit of fare."""
    at_one_unit = replace(sales, fares=np.ones(utility.horizon))
    base, slope = np.zeros(utility.horizon), np.zeros(utility.horizon)
    for term in paper_terms(utility):
        part = slope if term.name == FARE else base
        part += estimates[term.label] * term.values(at_one_unit, utility)
    return base, slope
