"""Tell who bought from what was posted, by comparing passengers who faced the same posted fare."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from rm_pipeline.common.arrays import Floats, Ints

_MOST_PLANS = 40


@dataclass(frozen=True)
class FareMix:
    """What fare plans and hours of departure explain of the fares paid."""

    standard_plan: str | None
    """The plan whose fare is called the posted fare. None where there is no choice of plan."""
    parameters: int
    """How many effects were estimated."""


def separate_mix(rows: pd.DataFrame, cell: Ints, log_fare: Floats) -> tuple[FareMix, Floats]:
    """The mix, and how far it puts each row's log fare from the posted one.

    The posted fare is that of the commonest plan, averaged over the hours of departure.
    """
    count = rows["bookings"].to_numpy(dtype=float)
    plan, names = _plans(rows["fare_plan"], count)
    hour = rows["departure_hour"].to_numpy(dtype=float, na_value=24).astype(np.int64)
    timing = np.unique(hour * 7 + rows["departure_date"].dt.day_of_week, return_inverse=True)[1]
    design = scipy.sparse.hstack([_indicators(plan), _indicators(timing)], format="csr")
    effects, parameters = _within_cells(design, cell, count, log_fare)
    by_plan, by_timing = effects[: len(names)], effects[len(names) :][timing]
    # Peak supplements are part of a weekday's level, so hours are compared within the weekday.
    weekday = rows["departure_date"].dt.day_of_week.to_numpy()
    usual = np.bincount(weekday, count * np.exp(by_timing)) / np.bincount(weekday, count).clip(1)
    offset = (by_plan - by_plan[0])[plan] + by_timing - np.log(usual[weekday])
    return FareMix(names[0] if len(names) > 1 else None, parameters), offset


def _plans(plans: pd.Series, count: Floats) -> tuple[Ints, list[str]]:
    """Codes and names, the commonest first. Rare plans share the last code."""
    codes, names = pd.factorize(plans.astype(object).where(plans.notna(), "(none)"), sort=True)
    order = np.argsort(-np.bincount(codes, count), kind="stable")
    rank = np.minimum(np.argsort(order), _MOST_PLANS - 1)
    return rank[codes], [str(name) for name in names[order[:_MOST_PLANS]]]


def _indicators(codes: Ints) -> "scipy.sparse.csr_array":
    return scipy.sparse.csr_array((np.ones(len(codes)), codes, np.arange(len(codes) + 1)))


def _within_cells(
    design: "scipy.sparse.csr_array", cell: Ints, count: Floats, log_fare: Floats
) -> tuple[Floats, int]:
    """Weighted least squares with an effect for every cell, and the rank of the design."""
    sold = np.maximum(np.bincount(cell, count), 1)
    weighted = scipy.sparse.diags_array(count) @ design
    sums = _indicators(cell).T @ weighted
    gram = (design.T @ weighted - sums.T @ scipy.sparse.diags_array(1 / sold) @ sums).toarray()
    centred = log_fare - (np.bincount(cell, count * log_fare) / sold)[cell]
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-6
    effects = vectors[:, kept] @ (vectors[:, kept].T @ (weighted.T @ centred) / values[kept])
    return effects, int(kept.sum())
